"""Which voxels the likelihood sees, and how many measurements they are worth."""

import numpy as np
from scipy import ndimage

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mesh.geometry import OUTSIDE, locate
from hippobayes.numerics.grid import Grid

_CORE = 0.2  # the prior probability of hippocampus from which margins are measured
# The SD of the window within which errors are summed: about the width of an edge. Errors that
# are smoother than that shift both of its sides alike, and hardly move it.
_WINDOW_MM = 1.2


def near_hippocampus(
    grid: Grid, vertices: FloatArray, tetrahedra: IntArray, whole: FloatArray, margin: float
) -> IntArray:
    """The voxels inside the mesh and within `margin` mm of where `whole` is at all likely.

    They are flat indices, sorted by tetrahedron so that the kernel reads memory in order.
    """
    location = locate(vertices, tetrahedra, grid.points)
    core = location.interpolate(whole[:, None]).reshape(grid.shape) > _CORE
    spacing = grid.voxel_size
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
    for axis, spacing in enumerate(grid.voxel_size):
        reach = np.ceil(4 * _WINDOW_MM / spacing)
        window = np.exp(-0.5 * (np.arange(-reach, reach + 1) * spacing / _WINDOW_MM) ** 2)
        summed = ndimage.correlate1d(summed, window, axis, mode="constant")
    alone, together = float(residuals @ residuals), float(residuals @ summed.flat[voxels])
    return alone / together if together > alone else 1.0
