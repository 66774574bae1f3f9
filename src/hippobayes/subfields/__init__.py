"""Hippocampal subfield segmentation with error bars (Iglesias et al. 2012, 2013)."""

from hippobayes.analysis import Analysis, Config, Cost, always
from hippobayes.atlas.settings import AtlasSettings
from hippobayes.subfields.sampling.schedule import Schedule
from hippobayes.subfields.settings import SamplingSettings, SubfieldSettings


def _sampling_cost(config: Config) -> Cost:
    """Chains usually end at a fifth more draws than their first test."""
    sampling = SamplingSettings(**config["sampling"])
    schedule = Schedule.of(sampling)
    ends = schedule.ends_up_to(max(schedule.tests[0], sampling.min_draws))
    chains = 2 * sampling.chains * (1 + sampling.fixed_intensities)
    seconds = chains * sum(schedule.chunk_seconds(end, sampling) for end in ends)
    return Cost(3 + 1.2 * seconds, 1 + 0.6 * chains)


ANALYSES = (
    Analysis(
        "map",
        settings={"atlas": AtlasSettings, "subfields": SubfieldSettings},
        needs=("tissues",),
        runs_unasked=always,
        scan_steps=("map",),
        gives_volumes=True,
        cost=lambda config: Cost(cpu_seconds=7, megabytes=7),
    ),
    Analysis(
        "volumes",
        settings={"sampling": SamplingSettings},
        needs=("map",),
        scan_steps=("posterior",),
        reads=("fit-L", "fit-R"),
        gives_volumes=True,
        cost=_sampling_cost,
    ),
)
