"""A barrier that keeps a warp from folding.

Merely refusing a step that folds would stop the whole registration at the first place that is
squeezed. The barrier lets the rest go on, and is exactly zero for warps of plausible anatomy.
"""

from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Grid
from hippobayes.registration.splines import Knots, Lattice
from hippobayes.registration.warp import jacobian_determinants

ONSET = 0.2  # det J below which the barrier acts
_POINTS_PER_CELL = 5
_STRENGTH = 300.0  # per knot cell, in units of log probability


@dataclass(frozen=True)
class FoldBarrier:
    lattice: Lattice
    directions: FloatArray

    @classmethod
    def over(cls, grid: Grid, knots: Knots) -> "FoldBarrier":
        """Watch points across the whole of `grid`, at most a fifth of a knot cell apart."""
        gap = knots.spacing / _POINTS_PER_CELL
        positions = [
            np.linspace(at[0], at[-1], int(np.ceil(np.ptp(at) / gap - 1e-6)) + 1)
            for at in grid.positions()
        ]
        return cls(knots.lattice(positions), grid.directions)

    def __call__(self, coefficients: FloatArray) -> tuple[float, FloatArray]:
        """The sum of log²(det J / ONSET) over squeezed points, and its gradient; inf if folded."""
        columns = self.lattice.gradient(coefficients.astype(np.float32))
        determinant = jacobian_determinants(columns, self.directions)
        smallest = determinant.min()
        if smallest >= ONSET or not smallest > 0:
            return (0.0 if smallest > 0 else np.inf), np.zeros_like(coefficients)
        squeezed = np.flatnonzero(determinant < ONSET)
        values = determinant.ravel()[squeezed]
        excess = np.log(values / ONSET)
        slope = 2 * excess / values / np.linalg.det(self.directions)
        a, b, c = (
            np.array([c.reshape(3, -1)[:, squeezed] for c in columns])
            + self.directions.T[..., None]
        )
        for column, others in zip(columns, [(b, c), (c, a), (a, b)], strict=True):
            column[:] = 0
            column.reshape(3, -1)[:, squeezed] = slope * np.cross(*others, axis=0)
        weight = _STRENGTH / _POINTS_PER_CELL**3
        return weight * float(excess @ excess), weight * self.lattice.gradient_adjoint(columns)

    def unfolded(self, coefficients: FloatArray) -> FloatArray:
        """`coefficients`, scaled down until they do not fold."""
        while np.isinf(self(coefficients)[0]):
            coefficients = 0.9 * coefficients
        return coefficients
