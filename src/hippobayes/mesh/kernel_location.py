"""Compiled searches for the tetrahedra that hold scattered points, or a grid's voxels."""

import numpy as np
from numba import njit

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.numerics.jit import cached_njit

OUTSIDE = -1
_ON_FACE = 1e-9  # how negative a barycentric coordinate may be, for rounding
_Triple = tuple[float, float, float]
_inline = njit(forceinline=True, error_model="numpy")


@cached_njit(error_model="numpy")
def claim(
    corners: FloatArray, points: FloatArray, order: IntArray, starts: IntArray, shape: IntArray
) -> tuple[IntArray, FloatArray]:
    """Let each tetrahedron claim the points in the unit cells that its bounding box touches.

    `points` is (3, points), sorted by cell, and `order` has the number of each.
    """
    owners = np.full(len(order), OUTSIDE, np.int32)
    weights = np.zeros((len(order), 4))
    for t in range(len(corners)):
        x0, x1 = _span(corners, t, 0, shape[0])
        y0, y1 = _span(corners, t, 1, shape[1])
        z0, z1 = _span(corners, t, 2, shape[2])
        by_b, by_c, by_d = _slopes(corners, t)
        x, y, z = corners[t, 0, 0], corners[t, 0, 1], corners[t, 0, 2]
        for i in range(x0, x1):
            for j in range(y0, y1):
                row = (i * shape[1] + j) * shape[2]
                for n in range(np.uint64(starts[row + z0]), np.uint64(starts[row + z1])):
                    at = points[0, n] - x, points[1, n] - y, points[2, n] - z
                    b, c, d = _dot(at, by_b), _dot(at, by_c), _dot(at, by_d)
                    a = 1 - b - c - d
                    if min(min(a, b), min(c, d)) >= -_ON_FACE and owners[order[n]] == OUTSIDE:
                        owners[order[n]] = t
                        for corner, weight in enumerate((a, b, c, d)):
                            weights[order[n], corner] = max(weight, 0.0)
    return owners, weights


@cached_njit(error_model="numpy")
def paint(corners: FloatArray, values: FloatArray, owners: IntArray, image: FloatArray) -> None:
    """Along a row of voxels each weight is linear, so the stretch inside can be solved for."""
    for t in range(len(corners)):
        x0, x1 = _span(corners, t, 0, owners.shape[0])
        y0, y1 = _span(corners, t, 1, owners.shape[1])
        by_b, by_c, by_d = _slopes(corners, t)
        steps = -by_b[2] - by_c[2] - by_d[2], by_b[2], by_c[2], by_d[2]
        for i in range(x0, x1):
            for j in range(y0, y1):
                at = i - corners[t, 0, 0], j - corners[t, 0, 1], -corners[t, 0, 2]
                b, c, d = _dot(at, by_b), _dot(at, by_c), _dot(at, by_d)
                first, last, value, rise = 0.0, owners.shape[2] - 1.0, 0.0, 0.0
                for corner, weight in enumerate((1 - b - c - d, b, c, d)):
                    step = steps[corner]
                    value, rise = (
                        value + weight * values[t, corner],
                        rise + step * values[t, corner],
                    )
                    if step > 0:
                        first = max(first, -(weight + _ON_FACE) / step)
                    elif step < 0:
                        last = min(last, -(weight + _ON_FACE) / step)
                    elif weight < -_ON_FACE:
                        last = -1.0
                if first <= last:
                    for k in range(int(np.ceil(first)), int(last) + 1):
                        if owners[i, j, k] == OUTSIDE:
                            owners[i, j, k], image[i, j, k] = t, value + rise * k


@_inline
def _slopes(corners: FloatArray, t: int) -> tuple[_Triple, _Triple, _Triple]:
    """The gradients of the barycentric weights of a tetrahedron's last three corners."""
    u, v, w = _edge(corners, t, 1), _edge(corners, t, 2), _edge(corners, t, 3)
    scale = 1 / _dot(u, _cross(v, w, 1.0))
    return _cross(v, w, scale), _cross(w, u, scale), _cross(u, v, scale)


@_inline
def _span(corners: FloatArray, t: int, axis: int, cells: int) -> tuple[int, int]:
    """The range of cells that tetrahedron `t` touches along an axis."""
    a, b, c, d = corners[t, 0, axis], corners[t, 1, axis], corners[t, 2, axis], corners[t, 3, axis]
    low, high = np.floor(min(a, b, c, d) - _ON_FACE), np.floor(max(a, b, c, d) + _ON_FACE)
    return min(max(int(low), 0), cells), min(max(int(high) + 1, 0), cells)


@_inline
def _edge(corners: FloatArray, t: int, corner: int) -> _Triple:
    return (
        corners[t, corner, 0] - corners[t, 0, 0],
        corners[t, corner, 1] - corners[t, 0, 1],
        corners[t, corner, 2] - corners[t, 0, 2],
    )


@_inline
def _cross(a: _Triple, b: _Triple, scale: float) -> _Triple:
    x, y, z = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
    return scale * x, scale * y, scale * z


@_inline
def _dot(a: _Triple, b: _Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@cached_njit()
def blend(corners: IntArray, weights: FloatArray, values: FloatArray) -> FloatArray:
    blended = np.zeros((len(corners), values.shape[1]), values.dtype)
    for point in range(len(corners)):
        for corner in range(4):
            weight, vertex = weights[point, corner], corners[point, corner]
            for column in range(values.shape[1]):
                blended[point, column] += weight * values[vertex, column]
    return blended
