"""The config's `voxelwise` section. Its schema describes each setting."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class VoxelwiseSettings:
    voxel_mm: float = 1.5
    mask_threshold: float = 0.2
    covariates: Sequence[str] = ()
    strengths: Sequence[float] = (1.0, 0.5, 0.2, 0.08, 0.03)
    folds: int = 5
    tolerance: float = 1e-4
    max_iterations: int = 20_000
