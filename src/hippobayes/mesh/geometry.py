"""Tetrahedral meshes, and finding the tetrahedron that holds a point."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.numerics.grid import Grid, to_indices
from hippobayes.numerics.jit import cached_njit

OUTSIDE = -1
_ON_FACE = 1e-9  # how negative a barycentric coordinate may be, for rounding
_Triple = tuple[float, float, float]
_inline = njit(forceinline=True, error_model="numpy")


@dataclass(frozen=True)
class Location:
    """Where points lie in a mesh."""

    owners: IntArray  # (points,) the tetrahedron, or OUTSIDE
    corners: IntArray  # (points, 4) its vertices
    weights: FloatArray  # (points, 4) barycentric coordinates, all zero outside

    def interpolate(self, values: FloatArray) -> FloatArray:
        """(vertices, columns) to (points, columns), linearly; zero outside the mesh."""
        return _blend(self.corners, self.weights, np.ascontiguousarray(values))


def signed_volumes(vertices: FloatArray, tetrahedra: IntArray) -> FloatArray:
    """The volume of each tetrahedron, negative where it is inside out."""
    first, *others = vertices.take(tetrahedra.T, axis=0)
    a, b, c = (corner - first for corner in others)
    return np.einsum("ij,ij->i", a, np.cross(b, c)) / 6


def vertex_volumes(vertices: FloatArray, tetrahedra: IntArray) -> FloatArray:
    """(vertices,): a quarter of each tetrahedron that a vertex belongs to."""
    quarters = np.repeat(signed_volumes(vertices, tetrahedra) / 4, 4)
    return np.bincount(tetrahedra.ravel(), quarters, len(vertices)).astype(float)


def orient(vertices: FloatArray, tetrahedra: IntArray) -> IntArray:
    """The same tetrahedra with positive volumes, as a mirrored mesh needs."""
    inside_out = signed_volumes(vertices, tetrahedra) < 0
    return np.where(inside_out[:, None], tetrahedra[:, [0, 1, 3, 2]], tetrahedra).astype(np.int32)


def face_neighbours(tetrahedra: IntArray) -> IntArray:
    """(tetrahedra, 4): the tetrahedron across the face opposite each corner, or OUTSIDE."""
    a, b, c = (tetrahedra[:, n].ravel() for n in ([1, 0, 0, 0], [2, 2, 1, 1], [3, 3, 3, 2]))
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    base = np.int64(tetrahedra.max()) + 1
    faces = (high * base + (a + b + c - low - high)) * base + low
    order = np.argsort(faces)
    shared = faces[order[1:]] == faces[order[:-1]]
    first, second = order[:-1][shared], order[1:][shared]
    neighbours = np.full(len(faces), OUTSIDE, np.int32)
    neighbours[first], neighbours[second] = second // 4, first // 4
    return neighbours.reshape(-1, 4)


def locate(vertices: FloatArray, tetrahedra: IntArray, points: FloatArray) -> Location:
    """Find (points, 3) in any mesh, convex or not, in time linear in both."""
    points = np.ascontiguousarray(points, np.float64)
    tetrahedra = np.ascontiguousarray(tetrahedra, np.int32)
    if len(points) == 0:
        return Location(np.empty(0, np.int32), tetrahedra[:0], np.empty((0, 4)))
    by_axis = np.ascontiguousarray(points.T)
    origin = by_axis.min(axis=1)
    extent = by_axis.max(axis=1) - origin
    width = max(float(extent.max()), 1e-6) / np.cbrt(2 * len(points))
    shape = (extent / width).astype(np.int64) + 1
    scaled = (by_axis - origin[:, None]) / width
    cells = np.ravel_multi_index(tuple(scaled.astype(np.int64)), shape)
    starts = np.concatenate([[0], np.bincount(cells, minlength=shape.prod()).cumsum()])
    corners = ((np.asarray(vertices, np.float64) - origin) / width).take(tetrahedra, axis=0)
    order = np.argsort(cells, kind="stable")
    owners, weights = _claim(corners, scaled.take(order, axis=1), order, starts, shape)
    return Location(owners, tetrahedra.take(owners, axis=0), weights)


@cached_njit(error_model="numpy")
def _claim(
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


def rasterise(
    vertices: FloatArray, tetrahedra: IntArray, values: FloatArray, grid: Grid
) -> tuple[IntArray, FloatArray]:
    """Each voxel's tetrahedron or OUTSIDE, and there the (vertices,) `values` interpolated or 0.

    This is `locate` for the points of a grid, which need neither listing nor sorting.
    """
    corners = to_indices(grid.affine, np.asarray(vertices, np.float64)).take(tetrahedra, axis=0)
    owners, image = np.full(grid.shape, OUTSIDE, np.int32), np.zeros(grid.shape, np.float32)
    _paint(corners, np.asarray(values, np.float64)[tetrahedra], owners, image)
    return owners, image


@cached_njit(error_model="numpy")
def _paint(corners: FloatArray, values: FloatArray, owners: IntArray, image: FloatArray) -> None:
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
def _blend(corners: IntArray, weights: FloatArray, values: FloatArray) -> FloatArray:
    blended = np.zeros((len(corners), values.shape[1]), values.dtype)
    for point in range(len(corners)):
        for corner in range(4):
            weight, vertex = weights[point, corner], corners[point, corner]
            for column in range(values.shape[1]):
                blended[point, column] += weight * values[vertex, column]
    return blended
