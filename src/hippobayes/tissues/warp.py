"""The smooth, invertible map between a scan and the template."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import grid_points
from hippobayes.tissues import kernels

_CORNER_MM = np.array([-96.0, -132.0, -88.0])
_EXTENT_MM = np.array([192, 232, 192])
SMALLEST_JACOBIAN = 0.1


@dataclass(frozen=True)
class TemplateWarp:
    """template point = t + displacement(t), where t is the scan's point after `matrix`."""

    matrix: FloatArray  # (4, 4), scan mm to template mm
    displacement: FloatArray  # (3, x, y, z) in template mm, zero on the outer nodes

    @classmethod
    def affine(cls, matrix: FloatArray, spacing: int) -> "TemplateWarp":
        return cls(matrix, np.zeros((3, *(_EXTENT_MM // spacing + 1)), np.float32))

    @property
    def spacing(self) -> float:
        """Between nodes, in mm."""
        return float(_EXTENT_MM[0] / (self.displacement.shape[1] - 1))

    @property
    def lattice(self) -> FloatArray:
        """(4, 4), node indices to template mm before the displacement."""
        return from_matvec(self.spacing * np.eye(3), _CORNER_MM)

    @property
    def to_nodes(self) -> FloatArray:
        """(4, 4), scan mm to node indices."""
        return np.linalg.inv(self.lattice) @ self.matrix

    def nodes(self) -> FloatArray:
        """(x, y, z, 3) template mm before the displacement."""
        return grid_points(self.displacement.shape[1:], self.lattice)

    def to_template(self, points: FloatArray) -> FloatArray:
        """(n, 3) scan mm to template mm."""
        moved = apply_affine(self.matrix, points)
        return moved + self._displace(self._by_node, moved)

    def to_scan(self, points: FloatArray) -> FloatArray:
        """(n, 3) template mm to scan mm: the inverse of `to_template`, to about 0.001 mm."""
        field, inverses, targets = self._by_node, self._inverse_jacobians, np.asarray(points, float)
        moved, active = targets.copy(), np.arange(len(targets))
        for attempt in range(200):
            miss = targets[active] - moved[active] - self._displace(field, moved[active])
            open_ = np.abs(miss).max(axis=1, initial=0) > 1e-3
            active, miss = active[open_], miss[open_]
            if not len(active):
                break
            inverse = self._displace(inverses, moved[active]).reshape(-1, 3, 3)
            step = np.einsum("nij,nj->ni", inverse, miss) * (1.0 if attempt < 4 else 0.4)
            length = np.linalg.norm(step, axis=1, keepdims=True)
            moved[active] += step * np.minimum(1, self.spacing / length)
        return apply_affine(np.linalg.inv(self.matrix), moved)

    @cached_property
    def _inverse_jacobians(self) -> FloatArray:
        inverses = np.linalg.inv(jacobians(self.displacement, self.spacing))
        return inverses.reshape(*inverses.shape[:3], 9)

    @cached_property
    def _by_node(self) -> FloatArray:
        return np.ascontiguousarray(np.moveaxis(self.displacement, 0, -1))

    def _displace(self, field: FloatArray, moved: FloatArray) -> FloatArray:
        return kernels.interpolate(field, np.ascontiguousarray(moved - _CORNER_MM) / self.spacing)


def jacobians(displacement: FloatArray, spacing: float) -> FloatArray:
    """(x, y, z, 3, 3) at the nodes, by central differences."""
    slopes = np.stack(list(np.gradient(displacement, spacing, axis=(1, 2, 3))), axis=-1)
    return np.moveaxis(slopes, 0, -2) + np.eye(3, dtype=np.float32)


def unfold(displacement: FloatArray, spacing: float) -> FloatArray:
    """Smooth the field wherever it squeezes a cell nearly flat, until it does so nowhere."""
    for _ in range(50):
        shortfall = 2 - _cell_determinants(displacement, spacing) / SMALLEST_JACOBIAN
        if shortfall.max() <= 1:
            break
        weight = ndimage.maximum_filter(np.pad(shortfall.clip(0, 1), (0, 1)), 2)[1:-1, 1:-1, 1:-1]
        smooth = ndimage.uniform_filter(displacement, (1, 3, 3, 3))
        displacement = displacement + np.pad(weight, 1) * (smooth - displacement)
    return displacement


def _cell_determinants(displacement: FloatArray, spacing: float) -> FloatArray:
    """The lesser Jacobian determinant at two opposite corners of each cell."""
    edges = [np.diff(displacement, axis=1 + axis) / np.float32(spacing) for axis in range(3)]
    for axis, edge in enumerate(edges):
        edge[axis] += 1
    corners = []
    for side in (slice(None, -1), slice(1, None)):
        a, b, c = edges[0][:, :, side, side], edges[1][:, side, :, side], edges[2][:, side, side]
        corners.append(sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3)))
    return np.minimum(corners[0], corners[1])
