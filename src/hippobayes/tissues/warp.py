"""The smooth, invertible map between a scan and the template."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import grid_points, moved_points, to_indices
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
        moved = moved_points(self.matrix, points)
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
        """(x, y, z, 9), by cofactors: LAPACK would be called once for every node."""
        m = np.moveaxis(jacobians(self.displacement, self.spacing), (3, 4), (0, 1))
        entries = np.array(
            [
                m[j - 2, i - 2] * m[j - 1, i - 1] - m[j - 2, i - 1] * m[j - 1, i - 2]
                for i, j in np.ndindex(3, 3)
            ]
        )
        return np.divide(
            np.moveaxis(entries, 0, -1), (entries[:3] * m[:, 0]).sum(0)[..., None], order="C"
        )

    @cached_property
    def _by_node(self) -> FloatArray:
        return np.ascontiguousarray(np.moveaxis(self.displacement, 0, -1))

    def _displace(self, field: FloatArray, moved: FloatArray) -> FloatArray:
        indices = np.ascontiguousarray(to_indices(self.lattice, moved))
        return kernels.interpolate(field.astype(np.float32, copy=False), indices)


def jacobians(displacement: FloatArray, spacing: float) -> FloatArray:
    """(x, y, z, 3, 3) at the nodes, by central differences."""
    slopes = np.stack(list(np.gradient(displacement, spacing, axis=(1, 2, 3))), axis=1)
    slopes[range(3), range(3)] += 1
    return np.moveaxis(slopes, (0, 1), (3, 4))


def unfold(displacement: FloatArray, spacing: float) -> FloatArray:
    """Smooth the field wherever it squeezes a cell nearly flat, until it does so nowhere."""
    displacement = np.array(displacement, np.float32, order="C")
    shape, by_node = displacement.shape[1:], displacement.reshape(3, -1)
    numbers = np.arange(by_node.shape[1]).reshape(shape)
    corners, around = numbers[:2, :2, :2].ravel(), numbers[:3, :3, :3].ravel() - numbers[1, 1, 1]
    inner = np.pad(np.ones(np.subtract(shape, 2), bool), 1).ravel()
    for _ in range(50):
        shortfall = 2 - kernels.cell_determinants(displacement, spacing) / SMALLEST_JACOBIAN
        if shortfall.max() <= 1:
            break
        cells = np.unravel_index(np.flatnonzero(shortfall > 0), shortfall.shape)
        weights = np.zeros(len(inner), np.float32)
        touched = numbers[cells][:, None] + corners
        np.maximum.at(weights, touched, np.minimum(shortfall[cells], 1)[:, None])
        nodes = np.flatnonzero((weights > 0) & inner)
        means = by_node[:, nodes[:, None] + around].mean(axis=2)
        by_node[:, nodes] += weights[nodes] * (means - by_node[:, nodes])
    return displacement
