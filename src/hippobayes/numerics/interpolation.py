"""Compiled interpolation of (3, ...) coordinates, for the inner loops of registration.

Beyond its outermost voxel centres a volume is constant. ``benchmarks/interpolation.py`` measures
what these gain over `resampling.sample`.
"""

import numpy as np
from numba import njit
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Image, transform
from hippobayes.numerics.jit import cached_njit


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
    return np.ascontiguousarray(np.pad(coefficients, (1, 2), mode="reflect"), np.float64)


def sample_cubic(coefficients: FloatArray, indices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Values (...) and their gradients per voxel (3, ...) at voxel `indices` (3, ...)."""
    values, gradients = np.empty(indices.shape[1:]), np.empty(indices.shape)
    points = np.ascontiguousarray(indices, np.float64).reshape(3, -1)
    _sample_cubic(coefficients, points, values.reshape(-1), gradients.reshape(3, -1))
    return values, gradients


Four = tuple[float, float, float, float]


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


@njit(inline="always")
def _cubic_weights(t: float) -> tuple[Four, Four]:
    """The weights of four neighbouring coefficients, and their derivatives."""
    s = 1 - t
    weights = (s**3 / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t**3 / 6)
    return weights, (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2)


@njit(inline="always")
def _dot(a: Four, b: Four) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@njit(inline="always")
def _four(volume: FloatArray, i: int, j: int, k: int) -> Four:
    row = np.uintp(i), np.uintp(j)
    return (
        volume[*row, np.uintp(k)],
        volume[*row, np.uintp(k + 1)],
        volume[*row, np.uintp(k + 2)],
        volume[*row, np.uintp(k + 3)],
    )


@njit(inline="always")
def _blend(weights: Four, a: Four, b: Four, c: Four, d: Four) -> Four:
    return (
        _dot(weights, (a[0], b[0], c[0], d[0])),
        _dot(weights, (a[1], b[1], c[1], d[1])),
        _dot(weights, (a[2], b[2], c[2], d[2])),
        _dot(weights, (a[3], b[3], c[3], d[3])),
    )


@njit(inline="always")
def _plane(volume: FloatArray, i: int, j: int, k: int, y: tuple[Four, Four]) -> tuple[Four, Four]:
    """Four values along z, and their derivatives along y, in the plane of coefficients `i`."""
    a, b = _four(volume, i, j, k), _four(volume, i, j + 1, k)
    c, d = _four(volume, i, j + 2, k), _four(volume, i, j + 3, k)
    return _blend(y[0], a, b, c, d), _blend(y[1], a, b, c, d)


@cached_njit(fastmath={"contract", "reassoc", "arcp"})
def _sample_cubic(
    volume: FloatArray, points: FloatArray, values: FloatArray, gradients: FloatArray
) -> None:
    nx, ny, nz = volume.shape
    for point in range(len(values)):
        i, tx = _locate(points[0, point], nx - 3)
        j, ty = _locate(points[1, point], ny - 3)
        k, tz = _locate(points[2, point], nz - 3)
        x, y, z = _cubic_weights(tx), _cubic_weights(ty), _cubic_weights(tz)
        a, b = _plane(volume, i, j, k, y), _plane(volume, i + 1, j, k, y)
        c, d = _plane(volume, i + 2, j, k, y), _plane(volume, i + 3, j, k, y)
        line = _blend(x[0], a[0], b[0], c[0], d[0])
        values[point] = _dot(z[0], line)
        gradients[0, point] = _dot(z[0], _blend(x[1], a[0], b[0], c[0], d[0]))
        gradients[1, point] = _dot(z[0], _blend(x[0], a[1], b[1], c[1], d[1]))
        gradients[2, point] = _dot(z[1], line)
