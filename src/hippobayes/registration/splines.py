"""Tensor-product cubic B-splines on a box, evaluated on regular lattices by matrix products."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Grid

SUPPORT = 4  # knots that reach one point along an axis
Orders = tuple[int, int, int]

# Row k holds the coefficients of 1, t, t², t³ for the k-th knot of a cell.
_PIECES = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
_FIRST_DERIVATIVES: tuple[Orders, ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
# Derivative orders and weights of the six terms of Simpson 2013, eq. 2.
_BENDING_TERMS: dict[Orders, int] = {
    (2, 0, 0): 1,
    (0, 2, 0): 1,
    (0, 0, 2): 1,
    (1, 1, 0): 2,
    (1, 0, 1): 2,
    (0, 1, 1): 2,
}


def contract(array: FloatArray, matrices: Sequence[FloatArray]) -> FloatArray:
    """Multiply each of the last three axes of `array` by its (new, old) matrix."""
    first, second, third = (matrix.astype(array.dtype, copy=False) for matrix in matrices)

    def along_first(block: FloatArray) -> FloatArray:
        *batch, length, rows, columns = block.shape
        return (first @ block.reshape(*batch, length, -1)).reshape(*batch, -1, rows, columns)

    def along_others(block: FloatArray) -> FloatArray:
        flat = block.reshape(-1, block.shape[-1]) @ third.T
        return second @ flat.reshape(*block.shape[:-1], -1)

    # The first axis makes the most efficient product, so it gets the largest array.
    grows = first.shape[0] > first.shape[1]
    return along_first(along_others(array)) if grows else along_others(along_first(array))


@dataclass(frozen=True)
class Lattice:
    """A spline's basis functions at the points of a regular lattice."""

    bases: list[list[FloatArray]]  # [axis][derivative order] (points, knots)

    def matrices(self, orders: Orders = (0, 0, 0)) -> list[FloatArray]:
        return [axis[order] for axis, order in zip(self.bases, orders, strict=True)]

    def evaluate(self, coefficients: FloatArray, orders: Orders = (0, 0, 0)) -> FloatArray:
        """(..., knots x, y, z) to (..., points x, y, z): the values, or a derivative per mm."""
        return contract(coefficients, self.matrices(orders))

    def adjoint(self, field: FloatArray, orders: Orders = (0, 0, 0)) -> FloatArray:
        """The transpose of `evaluate`."""
        return contract(field, [matrix.T for matrix in self.matrices(orders)])

    def gradient(self, coefficients: FloatArray) -> list[FloatArray]:
        """The derivatives along the three axes."""
        return [self.evaluate(coefficients, orders) for orders in _FIRST_DERIVATIVES]


@dataclass(frozen=True)
class Knots:
    """Evenly spaced knots over a box. Positions are mm from the box's centre, along its axes."""

    cells: tuple[int, ...]
    spacing: float

    @classmethod
    def covering(cls, grid: Grid, spacing: float) -> "Knots":
        """The fewest knots whose box holds that of `grid`."""
        extent = grid.voxel_size * grid.shape
        return cls(tuple(max(1, int(np.ceil(side / spacing - 1e-6))) for side in extent), spacing)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(cells + SUPPORT - 1 for cells in self.cells)

    def basis(self, axis: int, positions: FloatArray, order: int = 0) -> FloatArray:
        """(positions, knots): each knot's weight in the spline, or in its derivative."""
        scaled = positions / self.spacing + self.cells[axis] / 2
        cell = np.clip(np.floor(scaled).astype(int), 0, self.cells[axis] - 1)
        pieces = np.polynomial.polynomial.polyder(_PIECES.T, order, 1 / self.spacing)
        weights = np.polynomial.polynomial.polyval(scaled - cell, pieces)
        matrix = np.zeros((len(positions), self.shape[axis]))
        np.put_along_axis(matrix, cell[:, None] + np.arange(SUPPORT), weights.T, axis=1)
        return matrix

    def lattice(self, positions: Sequence[FloatArray]) -> Lattice:
        """The basis at every combination of the three axes' `positions`."""
        axes = enumerate(positions)
        return Lattice([[self.basis(axis, at), self.basis(axis, at, 1)] for axis, at in axes])

    def gram(self, axis: int, order: int) -> FloatArray:
        """(knots, knots): exact integrals over the box of products of basis derivatives."""
        positions, weights = self._quadrature(axis)
        basis = self.basis(axis, positions, order)
        return basis.T @ (weights[:, None] * basis)

    @cached_property
    def bending_terms(self) -> list[tuple[int, list[FloatArray]]]:
        """Λ, the bending energy with free boundaries, as a weighted sum of Kronecker products."""
        return [
            (weight, [self.gram(axis, order) for axis, order in enumerate(orders)])
            for orders, weight in _BENDING_TERMS.items()
        ]

    def bend(self, coefficients: FloatArray) -> FloatArray:
        """Λw, for coefficients w of shape (..., knots x, y, z)."""
        terms = [weight * contract(coefficients, grams) for weight, grams in self.bending_terms]
        return np.sum(terms, axis=0)

    def bending_energy(self, coefficients: FloatArray) -> float:
        """wᵀΛw (Simpson 2013, eq. 2), in mm for displacements in mm."""
        return float(np.vdot(coefficients, self.bend(coefficients)))

    def convert(self, coefficients: FloatArray, old: "Knots") -> FloatArray:
        """The spline on these knots nearest to one on `old`; the same spline if they nest."""
        transfers = []
        for axis in range(3):
            positions, _ = self._quadrature(axis)
            new_basis, old_basis = self.basis(axis, positions), old.basis(axis, positions)
            transfers.append(np.linalg.lstsq(new_basis, old_basis)[0])
        return contract(coefficients, transfers)

    def _quadrature(self, axis: int) -> tuple[FloatArray, FloatArray]:
        nodes, weights = np.polynomial.legendre.leggauss(SUPPORT)
        cells = self.cells[axis]
        positions = np.arange(cells)[:, None] + (nodes + 1) / 2 - cells / 2
        return self.spacing * positions.ravel(), np.tile(self.spacing * weights / 2, cells)
