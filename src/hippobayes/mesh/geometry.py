"""Tetrahedral meshes, and finding the tetrahedron that holds a point."""

from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mesh.kernel_location import OUTSIDE, blend, claim, paint
from hippobayes.numerics.grid import Grid, to_indices


@dataclass(frozen=True)
class Location:
    """Where points lie in a mesh."""

    owners: IntArray  # (points,) the tetrahedron, or OUTSIDE
    corners: IntArray  # (points, 4) its vertices
    weights: FloatArray  # (points, 4) barycentric coordinates, all zero outside

    def interpolate(self, values: FloatArray) -> FloatArray:
        """(vertices, columns) to (points, columns), linearly; zero outside the mesh."""
        return blend(self.corners, self.weights, np.ascontiguousarray(values))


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
    owners, weights = claim(corners, scaled.take(order, axis=1), order, starts, shape)
    return Location(owners, tetrahedra.take(owners, axis=0), weights)


def rasterise(
    vertices: FloatArray, tetrahedra: IntArray, values: FloatArray, grid: Grid
) -> tuple[IntArray, FloatArray]:
    """Each voxel's tetrahedron or OUTSIDE, and there the (vertices,) `values` interpolated or 0.

    This is `locate` for the points of a grid, which need neither listing nor sorting.
    """
    corners = to_indices(grid.affine, np.asarray(vertices, np.float64)).take(tetrahedra, axis=0)
    owners, image = np.full(grid.shape, OUTSIDE, np.int32), np.zeros(grid.shape, np.float32)
    paint(corners, np.asarray(values, np.float64)[tetrahedra], owners, image)
    return owners, image
