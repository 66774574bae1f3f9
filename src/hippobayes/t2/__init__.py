"""A visit's T2: aligning it to the T1 around each hippocampus, and judging whether to use it."""

from hippobayes.analysis import Analysis, Cost
from hippobayes.t2.settings import T2Settings

T1_ALONE, BOTH = "T1w", "T1w+T2w"  # the values of the column `contrasts`

ANALYSES = (
    Analysis(
        "t2",
        settings={"t2": T2Settings},
        needs=("tissues",),
        is_target=False,
        runs_unasked=lambda config: config["t2"]["use"],
        scan_steps=("t2",),
        reads=("tissues",),
        gives_volumes=True,
        cost=lambda config: Cost(cpu_seconds=35, megabytes=4),  # with what it adds to the chains
    ),
)
