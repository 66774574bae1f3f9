"""Υ, the precision matrix of a warp's coefficients: assembly, factorisation and inverse.

Two knots interact only if they lie within three places along every axis, and their entry is a sum
over voxels of a product that separates by axis. So each distinct entry is stored once, in a
*stencil* (6 pairs of components, pairs of knots along x, y, z), and JᵀJ takes three matrix
products. Ordered by planes across the longest axis, Υ is block-banded.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.registration.banded import BandedCholesky
from hippobayes.registration.splines import SUPPORT, Knots, Lattice, contract

_COMPONENT_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_PAIR_OF_COMPONENTS = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


def _knot_pairs(count: int) -> tuple[IntArray, ...]:
    """The pairs (a ≤ b) of knots along an axis whose supports overlap."""
    gap = np.arange(count) - np.arange(count)[:, None]
    return np.nonzero((gap >= 0) & (gap < SUPPORT))


def _pair_numbers(count: int) -> IntArray:
    """(knots, knots): each pair's place in `_knot_pairs`, or -1."""
    first, second = _knot_pairs(count)
    numbers = np.full((count, count), -1)
    numbers[first, second] = numbers[second, first] = np.arange(len(first))
    return numbers


def _pair_products(lattice: Lattice) -> list[FloatArray]:
    """For each axis, (points, pairs): the products of two knots' basis functions."""
    bases = lattice.matrices()
    return [basis[:, _knot_pairs(basis.shape[1])].prod(axis=1) for basis in bases]


def data_stencil(lattice: Lattice, gradients: FloatArray) -> FloatArray:
    """JᵀJ, from the warped source's gradients (3, x, y, z) at the lattice's points."""
    products = [matrix.T for matrix in _pair_products(lattice)]
    return np.stack([contract(gradients[a] * gradients[b], products) for a, b in _COMPONENT_PAIRS])


def bending_stencil(knots: Knots) -> FloatArray:
    """Λ for one component: (pairs x, y, z), to be added to the first three rows of a stencil."""
    terms = [
        [weight, *(gram[_knot_pairs(len(gram))] for gram in grams)]
        for weight, grams in knots.bending_terms
    ]
    return np.einsum("t,ti,tj,tk->ijk", *map(np.array, zip(*terms, strict=True)), optimize=True)


def diagonal_places(shape: tuple[int, ...]) -> tuple[IntArray, ...]:
    """The index into (pairs x, y, z) of each knot's pair with itself."""
    return np.ix_(*(np.diag(_pair_numbers(count)) for count in shape))


@dataclass(frozen=True)
class BandOrder:
    """The order of unknowns that keeps Υ's band narrow, for knots of this `shape`."""

    shape: tuple[int, ...]

    @property
    def axis(self) -> int:
        return int(np.argmax(self.shape))

    @property
    def block(self) -> int:
        return 3 * int(np.prod(self.shape)) // self.shape[self.axis]

    @property
    def factor_bytes(self) -> int:
        return 8 * SUPPORT * self.block**2 * self.shape[self.axis]

    def flatten(self, coefficients: FloatArray) -> FloatArray:
        """(columns, 3, knots x, y, z) to (unknowns, columns)."""
        return np.moveaxis(coefficients, (2 + self.axis, 0), (0, -1)).reshape(-1, len(coefficients))

    def unflatten(self, vectors: FloatArray) -> FloatArray:
        """The inverse of `flatten`."""
        planes = vectors.reshape(self.shape[self.axis], 3, *self._across, -1)
        return np.ascontiguousarray(np.moveaxis(planes, (0, -1), (2 + self.axis, 0)), float)

    def columns(self, stencil: FloatArray, dtype: DTypeLike) -> Iterator[FloatArray]:
        """The block columns of the matrix that `stencil` stands for."""
        rows = np.moveaxis(stencil, 1 + self.axis, 0)
        padded = np.zeros((len(rows), rows[0].size + 1), dtype)
        padded[:, :-1] = rows.reshape(len(rows), -1)
        for plane, pairs in enumerate(_pair_numbers(self.shape[self.axis])):
            blocks = padded[pairs[plane : plane + SUPPORT]].take(self._places, axis=1, mode="clip")
            yield blocks.reshape(-1, self.block)

    def gather(self, columns: Iterator[FloatArray]) -> FloatArray:
        """Sum the entries of a symmetric matrix that share a place in the stencil.

        `columns` are its block columns, last first.
        """
        sizes = [len(_knot_pairs(count)[0]) for count in self._across]
        rows = [
            np.bincount(self._places.ravel(), block.ravel())[: 6 * sizes[0] * sizes[1]]
            * (2 if distance else 1)
            for column in columns
            for distance, block in reversed([*enumerate(column.reshape(-1, *self._places.shape))])
        ]
        return np.moveaxis(np.reshape(rows[::-1], (-1, 6, *sizes)), 0, 1 + self.axis)

    @property
    def _across(self) -> list[int]:
        return [count for axis, count in enumerate(self.shape) if axis != self.axis]

    @cached_property
    def _places(self) -> IntArray:
        """(block, block): each entry's place in one plane of a stencil, or one past its end."""
        first, second = (_pair_numbers(count) for count in self._across)
        rows, columns = first.max() + 1, second.max() + 1
        first, second = first[:, None, None, :, None], second[:, None, None, :]
        places = (_PAIR_OF_COMPONENTS[:, None, None, :, None, None] * rows + first) * columns
        places = np.where((first < 0) | (second < 0), 6 * rows * columns, places + second)
        return places.reshape(self.block, self.block)


@dataclass(frozen=True)
class Precision:
    """A factorised Υ, which takes and gives arrays of coefficients (..., 3, knots x, y, z)."""

    order: BandOrder
    factor: BandedCholesky

    @classmethod
    def factorise(
        cls, order: BandOrder, stencil: FloatArray, dtype: DTypeLike = np.float64
    ) -> "Precision":
        return cls(order, BandedCholesky.factorise(order.columns(stencil, dtype)))

    @cached_property
    def single(self) -> "Precision":
        """The same in single precision, which is enough to draw with, and twice as fast."""
        return Precision(self.order, BandedCholesky([p.astype("f") for p in self.factor.panels]))

    @property
    def unknowns(self) -> int:
        return 3 * int(np.prod(self.order.shape))

    def solve(self, right: FloatArray) -> FloatArray:
        """Υ⁻¹ right."""
        return self.order.unflatten(self.factor.solve(self.order.flatten(right[None])))[0]

    def colour(self, white: FloatArray) -> FloatArray:
        """Turn rows (count, unknowns) of covariance I into coefficients of covariance Υ⁻¹."""
        return self.order.unflatten(self.factor.colour(white.T))

    def variance(self, lattice: Lattice) -> FloatArray:
        """(3, x, y, z): the exact variance of each component of the spline under Υ⁻¹."""
        stencil = self.order.gather(self.factor.inverse_columns())
        return contract(stencil[:3], _pair_products(lattice))
