"""Hippocampal subfield segmentation with error bars (Iglesias et al. 2012, 2013)."""

from hippobayes.analysis import Analysis, always

ANALYSES = (
    Analysis(
        "map",
        needs=("tissues",),
        runs_unasked=always,
        scan_steps=("map",),
        gives_volumes=True,
    ),
    Analysis(
        "volumes",
        needs=("map",),
        scan_steps=("posterior",),
        reads=("fit-L", "fit-R"),
        gives_volumes=True,
    ),
)
