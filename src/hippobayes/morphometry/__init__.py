"""Morphometry around each hippocampus under registration uncertainty (Simpson 2013)."""

from hippobayes.analysis import Analysis
from hippobayes.morphometry.settings import MorphometrySettings

ANALYSES = (
    Analysis(
        "morphometry",
        settings={"morphometry": MorphometrySettings},
        needs=("tissues",),
        compares_groups=True,
        scan_steps=("registration", "features"),
        reads=("tissues",),
        has_cohort_step=True,
    ),
)
