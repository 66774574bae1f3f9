"""Compiled interpolation of (3, ...) coordinates, for the inner loops of registration.

Beyond its outermost voxel centres a volume is constant. ``benchmarks/interpolation.py`` measures
what these gain over SciPy's.
"""

import numpy as np
from numba import njit
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Image, transform
from hippobayes.numerics.jit import cached_njit
from hippobayes.numerics.simd import Vector, lane, load_quad, make_quad, quad_sums, zero_quad


def sample_coordinates(
    image: Image, coordinates: FloatArray, outside: float | None = None
) -> FloatArray:
    """Trilinear values at (3, ...) mm. Beyond the image's voxels: its faces, or `outside`."""
    indices = transform(np.linalg.inv(image.affine), coordinates)
    values = sample_linear(image.data, indices)
    if outside is not None:
        for along, length in zip(indices, image.data.shape, strict=True):
            values[np.abs(along - (length - 1) / 2) > length / 2] = outside
    return values


def sample_linear(volume: FloatArray, indices: FloatArray) -> FloatArray:
    """Trilinear values at voxel `indices` (3, ...), in single precision."""
    values = np.empty(indices.shape[1:], np.float32)
    _sample_linear(
        np.ascontiguousarray(volume, np.float32),
        np.ascontiguousarray(indices, np.float32).reshape(3, -1),
        values.reshape(-1),
    )
    return values


def cubic_coefficients(volume: FloatArray) -> FloatArray:
    """The cubic spline through the voxels of `volume`, for `sample_cubic`."""
    coefficients = ndimage.spline_filter(volume, order=3, mode="mirror")
    return np.ascontiguousarray(np.pad(coefficients, (1, 2), mode="reflect"), np.float32)


def sample_cubic(coefficients: FloatArray, indices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Values (...) and gradients per voxel (3, ...) at `indices` (3, ...), in single precision."""
    result = np.empty((4, *indices.shape[1:]), np.float32)
    points = np.ascontiguousarray(indices, np.float32).reshape(3, -1)
    _sample_cubic(np.ascontiguousarray(coefficients, np.float32), points, result.reshape(4, -1))
    return result[0], result[1:]


@njit(inline="always")
def _locate(index: float, length: int) -> tuple[int, float]:
    """The voxel at or below `index`, and the fraction beyond it. NaN goes to the first voxel."""
    inside = min(index, length - 1) if index > 0 else 0.0
    voxel = int(inside)
    return voxel, inside - voxel


@njit(inline="always")
def _along_row(volume: FloatArray, i: int, j: int, k: int, next_k: int, t: float) -> float:
    row = np.uintp(i), np.uintp(j)  # unsigned indices spare numba's test for negative ones
    return volume[*row, np.uintp(k)] * (1 - t) + volume[*row, np.uintp(next_k)] * t


@cached_njit(fastmath={"contract", "reassoc"})
def _sample_linear(volume: FloatArray, points: FloatArray, values: FloatArray) -> None:
    nx, ny, nz = volume.shape
    for point in range(len(values)):
        i, x = _locate(points[0, point], nx)
        j, y = _locate(points[1, point], ny)
        k, z = _locate(points[2, point], nz)
        # A neighbour with no weight is not read, so that it cannot pass on a NaN.
        p, q, r = i + (x > 0), j + (y > 0), k + (z > 0)
        near = _along_row(volume, i, j, k, r, z) * (1 - y) + _along_row(volume, i, q, k, r, z) * y
        far = _along_row(volume, p, j, k, r, z) * (1 - y) + _along_row(volume, p, q, k, r, z) * y
        values[point] = near * (1 - x) + far * x


@njit(forceinline=True)
def _cubic_weights(t: float) -> tuple[Vector, Vector]:
    """The weights of four neighbouring coefficients, and their derivatives."""
    cubic, square = make_quad(-1 / 6, 0.5, -0.5, 1 / 6) * t, make_quad(0.5, -1, 0.5, 0)
    linear, constant = make_quad(-0.5, 0, 0.5, 0), make_quad(1 / 6, 2 / 3, 1 / 6, 0)
    return ((cubic + square) * t + linear) * t + constant, (cubic * 3.0 + square * 2.0) * t + linear


@cached_njit(error_model="numpy")
def _sample_cubic(volume: FloatArray, points: FloatArray, result: FloatArray) -> None:
    """Each row of four coefficients along z is one vector."""
    nx, ny, nz = volume.shape
    for point in range(points.shape[1]):
        i, tx = _locate(points[0, point], nx - 3)
        j, ty = _locate(points[1, point], ny - 3)
        k, tz = _locate(points[2, point], nz - 3)
        (x, dx), (y, dy), (z, dz) = _cubic_weights(tx), _cubic_weights(ty), _cubic_weights(tz)
        line = by_x = by_y = zero_quad()
        for a in range(4):
            plane = slope = zero_quad()
            for b in range(4):
                row = load_quad(volume, ((i + a) * ny + j + b) * nz + k)
                plane, slope = plane + row * lane(y, b), slope + row * lane(dy, b)
            line, by_x = line + plane * lane(x, a), by_x + plane * lane(dx, a)
            by_y = by_y + slope * lane(x, a)
        sums = quad_sums(line * z, by_x * z, by_y * z, line * dz)
        for entry in range(4):
            result[entry, point] = lane(sums, entry)
