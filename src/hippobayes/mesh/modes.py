"""Smooth modes of variation: a Gaussian process on the mesh's box, in a sine basis.

The fold-free prior alone cannot be both stiff enough for single tetrahedra and soft enough for
whole structures, whose volumes it holds to a few percent. These modes supply the large scales.
"""

import numpy as np

from hippobayes.arrays import BoolArray, FloatArray, IntArray
from hippobayes.mesh.geometry import OUTSIDE, face_neighbours

_MOST_MODES = 256
_KEPT_VARIANCE = 0.995


def _surface_faces(tetrahedra: IntArray) -> IntArray:
    owners, opposite = np.nonzero(face_neighbours(tetrahedra) == OUTSIDE)
    corners = (opposite[:, None] + np.arange(1, 4)) % 4
    return np.take_along_axis(tetrahedra[owners], corners, axis=1)


def inner_vertices(count: int, tetrahedra: IntArray) -> BoolArray:
    """Which of `count` vertices belong to a tetrahedron and are not on the mesh's surface."""
    inner = np.zeros(count, bool)
    inner[tetrahedra] = True
    inner[_surface_faces(tetrahedra)] = False
    return inner


def _box_axes(vertices: FloatArray, tetrahedra: IntArray) -> FloatArray:
    """The normals of the box's faces, as rows: of the largest surface triangles that differ."""
    a, b, c = vertices[_surface_faces(tetrahedra).T]
    normals = np.cross(b - a, c - a)
    areas = np.linalg.norm(normals, axis=1)
    normals /= areas[:, None]
    axes = []
    for _ in range(3):
        axes.append(normals[areas.argmax()])
        areas[np.abs(normals @ axes[-1]) > 0.7] = 0
    return np.array(axes)


def smooth_modes(
    vertices: FloatArray, tetrahedra: IntArray, sd: float, length: float
) -> FloatArray:
    """B, (vertices, modes): for standard normal z, B z is a displacement along one axis.

    Away from the box's faces, where it vanishes, its covariance at distance r is
    sd² exp(−r² / 2 length²) (Solin and Särkkä 2020). `sd` and `length` are in mm.
    """
    if sd == 0:
        return np.zeros((len(vertices), 0), np.float32)
    along = vertices @ _box_axes(vertices, tetrahedra).T
    along -= along.min(axis=0)
    sides = along.max(axis=0)
    frequencies = np.pi * (np.indices((24, 24, 24)).reshape(3, -1).T + 1) / sides
    squared = (frequencies**2).sum(axis=1)
    order = np.argsort(squared, kind="stable")
    density = sd**2 * (2 * np.pi * length**2) ** 1.5 * np.exp(-squared[order] * length**2 / 2)
    count = min(np.searchsorted(density.cumsum(), _KEPT_VARIANCE * density.sum()) + 1, _MOST_MODES)
    sines = np.sin(along.T[:, None] * (np.pi * np.arange(1, 25) / sides[:, None])[..., None])
    x, y, z = np.unravel_index(order[:count], (24, 24, 24))
    waves = (sines[0, x] * sines[1, y] * sines[2, z]).T
    modes = waves * np.sqrt(density[:count] * 8 / sides.prod())
    return (modes * inner_vertices(len(vertices), tetrahedra)[:, None]).astype(np.float32, "C")
