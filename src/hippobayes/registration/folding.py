"""A barrier that keeps a warp from folding.

Merely refusing a step that folds would stop the whole registration at the first place that is
squeezed. The barrier lets the rest go on, and is exactly zero for warps of plausible anatomy.
"""

from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Grid
from hippobayes.registration.kernel_jacobians import Axis, compact_axis, squeezing
from hippobayes.registration.splines import Knots

ONSET = 0.2  # det J below which the barrier acts
_POINTS_PER_CELL = 5
_STRENGTH = 300.0  # per knot cell, in units of log probability


@dataclass(frozen=True)
class FoldBarrier:
    x: Axis
    y: FloatArray  # (3, points, knots): the basis for the slopes along x, y and z
    z: FloatArray
    to_axes: FloatArray  # (3, 3), from world mm to mm along the grid's axes

    @classmethod
    def over(cls, grid: Grid, knots: Knots) -> "FoldBarrier":
        """Watch points across the whole of `grid`, at most a fifth of a knot cell apart."""
        gap = knots.spacing / _POINTS_PER_CELL
        positions = [
            np.linspace(at[0], at[-1], int(np.ceil(np.ptp(at) / gap - 1e-6)) + 1)
            for at in grid.positions()
        ]
        x, y, z = knots.lattice(positions).bases
        # Points that never move make each plane a whole number of the kernel's blocks.
        by_y, by_z = (
            np.pad(np.array(bases, np.float32), [(0, 0), (0, -len(bases[0]) % 4), (0, 0)])
            for bases in ([y[0], y[1], y[0]], [z[0], z[0], z[1]])
        )
        return cls(compact_axis(*x), by_y, by_z, np.linalg.inv(grid.directions))

    def __call__(self, coefficients: FloatArray) -> tuple[float, FloatArray]:
        """The sum of log²(det J / ONSET) over squeezed points, and its gradient; inf if folded."""
        _, nx, ny, nz = coefficients.shape
        local = (self.to_axes @ coefficients.swapaxes(0, 1).reshape(nx, 3, -1)).astype(np.float32)
        rows = (local.reshape(-1, nz) @ self.z.swapaxes(1, 2)).reshape(3, 3 * nx, ny, -1)
        planes = self.y[:, None] @ rows
        gradient, flat = np.zeros_like(planes), (3, nx, 3, -1)
        total = squeezing(planes.reshape(flat), self.x, ONSET, gradient.reshape(flat))
        if total in (0, np.inf):
            return total, np.zeros_like(coefficients)
        by_rows = (self.y.swapaxes(1, 2)[:, None] @ gradient).reshape(3, 3 * nx * ny, -1)
        world = self.to_axes.T @ (by_rows @ self.z).sum(axis=0).reshape(nx, 3, -1)
        weight = _STRENGTH / _POINTS_PER_CELL**3
        return weight * total, weight * world.swapaxes(0, 1).reshape(coefficients.shape)

    def unfolded(self, coefficients: FloatArray) -> FloatArray:
        """`coefficients`, scaled down until they do not fold."""
        while np.isinf(self(coefficients)[0]):
            coefficients = 0.9 * coefficients
        return coefficients
