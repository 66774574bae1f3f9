"""Morphometry around each hippocampus under registration uncertainty (Simpson 2013)."""

from hippobayes.analysis import Analysis, Config, Cost
from hippobayes.morphometry.settings import MorphometrySettings


def _cost(config: Config) -> Cost:
    own = config["morphometry"]
    seconds = (10 + 10 * (own["template"] == "study") + own["draws"] / 500) / own["voxel_mm"] ** 3
    return Cost(2 + seconds, 2 + own["draws"] / 250)


ANALYSES = (
    Analysis(
        "morphometry",
        settings={"morphometry": MorphometrySettings},
        needs=("tissues",),
        compares_groups=True,
        scan_steps=("registration", "features"),
        reads=("tissues",),
        has_cohort_step=True,
        cost=_cost,
    ),
)
