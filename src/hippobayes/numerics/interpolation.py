"""Compiled interpolation of (3, ...) coordinates, for the inner loops of registration.

Beyond its outermost voxel centres a volume is constant. ``benchmarks/interpolation.py`` measures
what these gain over SciPy's.
"""

import numpy as np
from numba import njit
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.numerics import simd
from hippobayes.numerics.grid import Image, transform
from hippobayes.numerics.jit import cached_njit
from hippobayes.numerics.simd import LANES, Vector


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
    points = np.ascontiguousarray(indices, np.float32).reshape(3, -1)
    count = points.shape[1]
    points = np.pad(points, [(0, 0), (0, -count % LANES)]) if count % LANES else points
    result = np.empty((4, points.shape[1]), np.float32)
    _sample_cubic(np.ascontiguousarray(coefficients, np.float32), points, result)
    result = result[:, :count].reshape(4, *indices.shape[1:])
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
def _cubic_weights(t: Vector) -> tuple[tuple[Vector, ...], tuple[Vector, ...]]:
    """The weights of four neighbouring coefficients, and their derivatives."""
    s = 1 - t
    second, third = t * t * (t * 0.5 - 1) + 2 / 3, s * s * (s * 0.5 - 1) + 2 / 3
    slopes = s * s * -0.5, t * (t * 1.5 - 2), s * (2 - s * 1.5), t * t * 0.5
    return (s * s * s * (1 / 6), second, third, t * t * t * (1 / 6)), slopes


@cached_njit(error_model="numpy")
def _sample_cubic(volume: FloatArray, points: FloatArray, result: FloatArray) -> None:
    """The weights of 16 points are found together. `points` and `result` hold whole blocks.

    Two rows of four coefficients along z, one x apart, then make an octet.
    """
    simd.align_stack()
    (_, ny, nz), count = volume.shape, points.shape[1]
    weights, firsts = np.empty((LANES, 3, 8), np.float32), np.empty((3, LANES), np.float32)
    sums, lanes = np.empty((LANES, 4), np.float32), np.arange(LANES).astype(np.int32)
    for start in range(0, count, LANES):
        for axis in range(3):
            index = simd.maximum(simd.load_block(points, axis * count + start), 0)
            index = simd.minimum(index, volume.shape[axis] - 4)
            whole = simd.truncate(index)
            simd.store(firsts, axis * LANES, whole)
            values, slopes = _cubic_weights(index - whole)
            simd.store_lanes(weights, 8 * axis, 24, values)
            simd.store_lanes(weights, 8 * axis + 4, 24, slopes)
        for n in range(LANES):
            at = (int(firsts[0, n]) * ny + int(firsts[1, n])) * nz + int(firsts[2, n])
            near, near_y = _two_planes(volume, at, weights, n)
            far, far_y = _two_planes(volume, at + 2 * ny * nz, weights, n)
            line = _across_planes(near, far, weights, n, 0)
            by_x = _across_planes(near, far, weights, n, 4)
            by_y = _across_planes(near_y, far_y, weights, n, 0)
            z, dz = simd.load_quad(weights, 24 * n + 16), simd.load_quad(weights, 24 * n + 20)
            simd.store(sums, 4 * n, simd.quad_sums(line * z, by_x * z, by_y * z, line * dz))
        for entry, block in enumerate(simd.gather_rows(sums, lanes, 0)):
            simd.store(result, entry * count + start, block)


@njit(forceinline=True)
def _two_planes(volume: FloatArray, at: int, weights: FloatArray, n: int) -> tuple[Vector, Vector]:
    """For two neighbouring x, the sums over y for point `n`'s value and for its slope along y."""
    row, plane = volume.shape[2], volume.shape[1] * volume.shape[2]
    value = slope = simd.zero_octet()
    for y in range(4):
        here = at + y * row
        rows = simd.join(simd.load_quad(volume, here), simd.load_quad(volume, here + plane))
        value, slope = value + rows * weights[n, 1, y], slope + rows * weights[n, 1, 4 + y]
    return value, slope


@njit(forceinline=True)
def _across_planes(near: Vector, far: Vector, weights: FloatArray, n: int, first: int) -> Vector:
    (a, b), (c, d) = simd.halves(near), simd.halves(far)
    nearer = a * weights[n, 0, first] + b * weights[n, 0, first + 1]
    return nearer + c * weights[n, 0, first + 2] + d * weights[n, 0, first + 3]
