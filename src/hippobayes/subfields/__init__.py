"""Hippocampal subfield segmentation with error bars (Iglesias et al. 2012, 2013)."""

from hippobayes.analysis import Analysis, always
from hippobayes.atlas.settings import AtlasSettings
from hippobayes.subfields.settings import SamplingSettings, SubfieldSettings

ANALYSES = (
    Analysis(
        "map",
        settings={"atlas": AtlasSettings, "subfields": SubfieldSettings},
        needs=("tissues",),
        runs_unasked=always,
        scan_steps=("map",),
        gives_volumes=True,
    ),
    Analysis(
        "volumes",
        settings={"sampling": SamplingSettings},
        needs=("map",),
        scan_steps=("posterior",),
        reads=("fit-L", "fit-R"),
        gives_volumes=True,
    ),
)
