"""Tetrahedral meshes, and finding the tetrahedron that holds a point."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.numerics.jit import cached_njit

OUTSIDE = -1
_ON_FACE = 1e-9  # how negative a barycentric coordinate may be, for rounding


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
    a, b, c = (vertices[tetrahedra[:, i]] - vertices[tetrahedra[:, 0]] for i in (1, 2, 3))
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
    opposite = [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]
    corners = np.sort(tetrahedra[:, opposite], axis=2).reshape(-1, 3)
    faces = corners @ (np.int64(tetrahedra.max()) + 1) ** np.arange(3)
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
    origin = points.min(axis=0)
    extent = points.max(axis=0) - origin
    width = max(float(extent.max()), 1e-6) / np.cbrt(len(points))
    shape = (extent / width).astype(np.int64) + 1
    cells = np.ravel_multi_index(tuple(((points - origin) / width).astype(np.int64).T), shape)
    starts = np.concatenate([[0], np.bincount(cells, minlength=shape.prod()).cumsum()])
    corners = (np.asarray(vertices, np.float64)[tetrahedra] - origin) / width
    order = np.argsort(cells, kind="stable")
    owners, weights = _claim(corners, (points - origin) / width, order, starts, shape)
    return Location(owners, tetrahedra[owners], weights)


@cached_njit(error_model="numpy")
def _claim(
    corners: FloatArray, points: FloatArray, order: IntArray, starts: IntArray, shape: IntArray
) -> tuple[IntArray, FloatArray]:
    """Let each tetrahedron claim the points in the unit cells that its bounding box touches."""
    owners = np.full(len(points), OUTSIDE, np.int32)
    weights = np.zeros((len(points), 4))
    low, high, inverse = np.empty(3, np.int64), np.empty(3, np.int64), np.empty((3, 3))
    for tetrahedron in range(len(corners)):
        own = corners[tetrahedron]
        for axis in range(3):
            low[axis] = min(max(int(np.floor(own[:, axis].min() - _ON_FACE)), 0), shape[axis])
            high[axis] = min(max(int(np.floor(own[:, axis].max() + _ON_FACE)) + 1, 0), shape[axis])
        _invert_edges(own, inverse)
        for x in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                row = (x * shape[1] + y) * shape[2]
                for point in order[starts[row + low[2]] : starts[row + high[2]]]:
                    if owners[point] == OUTSIDE and _holds(own, inverse, points, point, weights):
                        owners[point] = tetrahedron
    return owners, weights


@njit(inline="always")
def _invert_edges(corners: FloatArray, inverse: FloatArray) -> None:
    for row in range(3):
        a, b = (row + 1) % 3 + 1, (row + 2) % 3 + 1
        for axis in range(3):
            i, j = (axis + 1) % 3, (axis + 2) % 3
            inverse[row, axis] = (corners[a, i] - corners[0, i]) * (
                corners[b, j] - corners[0, j]
            ) - (corners[a, j] - corners[0, j]) * (corners[b, i] - corners[0, i])
    determinant = 0.0
    for axis in range(3):
        determinant += inverse[0, axis] * (corners[1, axis] - corners[0, axis])
    inverse /= determinant


@njit(inline="always")
def _holds(
    corners: FloatArray, inverse: FloatArray, points: FloatArray, point: int, weights: FloatArray
) -> bool:
    """Whether the point is inside; if so, its weights are stored."""
    x = points[point, 0] - corners[0, 0]
    y = points[point, 1] - corners[0, 1]
    z = points[point, 2] - corners[0, 2]
    b = inverse[0, 0] * x + inverse[0, 1] * y + inverse[0, 2] * z
    c = inverse[1, 0] * x + inverse[1, 1] * y + inverse[1, 2] * z
    d = inverse[2, 0] * x + inverse[2, 1] * y + inverse[2, 2] * z
    a = 1 - b - c - d
    if not (a >= -_ON_FACE and b >= -_ON_FACE and c >= -_ON_FACE and d >= -_ON_FACE):
        return False
    weights[point, 0], weights[point, 1] = max(a, 0.0), max(b, 0.0)
    weights[point, 2], weights[point, 3] = max(c, 0.0), max(d, 0.0)
    return True


@cached_njit()
def _blend(corners: IntArray, weights: FloatArray, values: FloatArray) -> FloatArray:
    blended = np.zeros((len(corners), values.shape[1]), values.dtype)
    for point in range(len(corners)):
        for corner in range(4):
            weight, vertex = weights[point, corner], corners[point, corner]
            for column in range(values.shape[1]):
                blended[point, column] += weight * values[vertex, column]
    return blended
