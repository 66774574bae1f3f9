"""The unbiased average of registered volumes (Guimond 2000; Simpson 2013, section III-B)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import transform
from hippobayes.numerics.interpolation import sample_linear
from hippobayes.registration.warp import Warp

_INVERSION_STEPS = 100
_INVERSION_TOLERANCE = 0.005  # mm


def mean_warp(warps: Sequence[Warp]) -> Warp:
    """The average of warps that share their grid and knots."""
    return replace(warps[0], coefficients=np.mean([warp.coefficients for warp in warps], axis=0))


def map_points(warp: Warp, points: FloatArray) -> FloatArray:
    """Where `warp` takes world `points` (3, ...). Off its grid it moves them as at the edge."""
    return points + _displace(warp, warp.lattice.evaluate(warp.coefficients), points)


def inverse_points(warp: Warp) -> FloatArray:
    """(3, x, y, z): the points that `warp` takes to the voxel centres of its grid."""
    field = warp.lattice.evaluate(warp.coefficients).astype(np.float32)
    wanted = warp.grid.coordinates().astype(np.float32)
    points = wanted - field
    for _ in range(_INVERSION_STEPS):
        miss = points + _displace(warp, field, points) - wanted
        if np.abs(miss).max() < _INVERSION_TOLERANCE:
            break
        points -= 0.5 * miss  # damped, so that it converges for stretches of up to four times
    return points


def _displace(warp: Warp, field: FloatArray, points: FloatArray) -> FloatArray:
    indices = transform(np.linalg.inv(warp.grid.affine), points)
    return np.stack([sample_linear(component, indices) for component in field])
