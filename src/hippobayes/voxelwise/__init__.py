"""Prediction from every grey matter voxel with the TV-elastic net (Dubois 2014)."""

from hippobayes.analysis import Analysis, Columns, Config, Cost
from hippobayes.voxelwise.settings import VoxelwiseSettings


def _missing_covariate(config: Config, column: Columns) -> str | None:
    for name in config["voxelwise"]["covariates"]:
        if name != "icv_mm3" and not column(name):
            return f"the participants table has no column '{name}'"
    return None


ANALYSES = (
    Analysis(
        "voxelwise",
        settings={"voxelwise": VoxelwiseSettings},
        needs=("tissues",),
        obstacle=_missing_covariate,
        compares_groups=True,
        scan_steps=("modulate",),
        reads=("tissues",),
        has_cohort_step=True,
        cost=lambda config: Cost(4 + 40 / config["voxelwise"]["voxel_mm"] ** 3, megabytes=2),
    ),
)
