"""Which voxels the likelihood sees, and how many measurements they are worth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.io.images import Image
from hippobayes.mesh.geometry import OUTSIDE, locate
from hippobayes.registration.affine import grid_points

_CORE = 0.2  # the prior probability of hippocampus from which margins are measured
# The SD of the window within which errors are summed: about the width of an edge. Errors that
# are smoother than that shift both of its sides alike, and hardly move it.
_WINDOW_MM = 1.2


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...]
    affine: FloatArray  # (4, 4) voxel indices to the scan's world mm

    @classmethod
    def around(cls, points: FloatArray, affine: FloatArray, spacing: float | None = None) -> "Grid":
        """The part of the lattice `affine` that holds `points`, at `spacing` mm if given."""
        if spacing is not None:
            scales = spacing / np.linalg.norm(affine[:3, :3], axis=0)
            # Voxel edges line up, so that a voxel splits into whole smaller ones.
            finer = np.diag([*scales, 1.0])
            finer[:3, 3] = (scales - 1) / 2
            affine = affine @ finer
        indices = apply_affine(np.linalg.inv(affine), points)
        first, last = np.floor(indices.min(axis=0)), np.ceil(indices.max(axis=0))
        shifted = affine.copy()
        shifted[:3, 3] = apply_affine(affine, first)
        return cls(tuple((last - first + 1).astype(int)), shifted)

    @cached_property
    def points(self) -> FloatArray:
        """(voxels, 3) world mm, in C order."""
        return grid_points(self.shape, self.affine).reshape(-1, 3)


def intensities_at(scan: Image, points: FloatArray) -> FloatArray:
    """Linear interpolation, exact at voxel centres; NaN where the nearest voxel has no value."""
    indices = apply_affine(np.linalg.inv(scan.affine), points).round(4).T
    first = np.clip(np.floor(indices.min(axis=1)).astype(int), 0, np.array(scan.data.shape) - 1)
    last = np.maximum(np.ceil(indices.max(axis=1)).astype(int), first)
    crop = scan.data[tuple(slice(a, b + 1) for a, b in zip(first, last, strict=True))]
    sums, shares = (
        ndimage.map_coordinates(a, indices - first[:, None], np.float32, 1, "grid-constant")
        for a in (np.nan_to_num(crop), np.isfinite(crop).astype(np.float32))
    )
    return np.divide(sums, shares, out=np.full_like(sums, np.nan), where=shares >= 0.5)


def near_hippocampus(
    grid: Grid, vertices: FloatArray, tetrahedra: IntArray, whole: FloatArray, margin: float
) -> IntArray:
    """The voxels inside the mesh and within `margin` mm of where `whole` is at all likely.

    They are flat indices, sorted by tetrahedron so that the kernel reads memory in order.
    """
    location = locate(vertices, tetrahedra, grid.points)
    core = location.interpolate(whole[:, None]).reshape(grid.shape) > _CORE
    spacing = np.linalg.norm(grid.affine[:3, :3], axis=0)
    # The slack keeps rounding in the header from deciding about voxels exactly at the margin.
    near = ndimage.distance_transform_edt(~core, spacing) <= margin + 0.01
    voxels = np.flatnonzero(near.ravel() & (location.owners != OUTSIDE))
    return voxels[np.argsort(location.owners[voxels], kind="stable")]


def independent_share(residuals: FloatArray, grid: Grid, voxels: IntArray) -> float:
    """How many independent measurements each of the `voxels` is worth, at most one.

    Independent errors add up to the variance Σ rᵢ², and correlated ones to Σ wᵢⱼ rᵢ rⱼ, for a
    window w. The window is in mm, so upsampling a scan does not add to its worth.
    """
    summed = np.zeros(grid.shape)
    summed.flat[voxels] = residuals
    for axis, spacing in enumerate(np.linalg.norm(grid.affine[:3, :3], axis=0)):
        reach = np.ceil(4 * _WINDOW_MM / spacing)
        window = np.exp(-0.5 * (np.arange(-reach, reach + 1) * spacing / _WINDOW_MM) ** 2)
        summed = ndimage.correlate1d(summed, window, axis, mode="constant")
    alone, together = float(residuals @ residuals), float(residuals @ summed.flat[voxels])
    return alone / together if together > alone else 1.0
