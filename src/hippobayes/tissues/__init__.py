"""Whole-head analysis: conforming a scan, unified segmentation, ICV and mask volumetry."""

from hippobayes.analysis import Analysis, Cost, always
from hippobayes.tissues.settings import TissueSettings

ANALYSES = (
    Analysis(
        "tissues",
        settings={"tissues": TissueSettings},
        is_target=False,
        runs_unasked=always,
        scan_steps=("conform", "tissues"),
        gives_volumes=True,
        cost=lambda config: Cost(cpu_seconds=6, megabytes=9),
    ),
    Analysis(
        "tissue_priors",
        needs=("tissues",),
        is_target=False,
        runs_unasked=lambda config: config["tissues"]["make_priors"],
        has_cohort_step=True,
    ),
)
