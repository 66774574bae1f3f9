"""B-spline displacement fields over a voxel grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Grid, Image
from hippobayes.numerics.interpolation import sample_coordinates
from hippobayes.registration.splines import Knots, Lattice


def jacobian_columns(
    lattice: Lattice, directions: FloatArray, coefficients: FloatArray
) -> list[FloatArray]:
    """The warp's derivative along each of the grid's axes: three arrays (3, x, y, z)."""
    columns = lattice.gradient(coefficients)
    for column, direction in zip(columns, directions.T, strict=True):
        for component in np.flatnonzero(direction):
            column[component] += float(direction[component])
    return columns


def relative_determinant(columns: Sequence[FloatArray], directions: FloatArray) -> FloatArray:
    """det J from `jacobian_columns`: 1 for no displacement, whatever the grid's handedness."""
    a, b, c = columns
    determinant = a[0] * (b[1] * c[2] - b[2] * c[1])
    determinant += a[1] * (b[2] * c[0] - b[0] * c[2])
    determinant += a[2] * (b[0] * c[1] - b[1] * c[0])
    determinant /= float(np.linalg.det(directions))
    return determinant


@dataclass(frozen=True)
class Warp:
    """A map from the target's `grid` to the source: point + displacement, both in world mm."""

    grid: Grid
    knot_spacing: float
    coefficients: FloatArray  # (3, knots x, y, z), world mm

    @property
    def knots(self) -> Knots:
        return Knots.covering(self.grid, self.knot_spacing)

    @property
    def lattice(self) -> Lattice:
        return self.knots.lattice(self.grid.positions())

    def displacement(self) -> FloatArray:
        """(x, y, z, 3) at the target's voxel centres."""
        return np.moveaxis(self.lattice.evaluate(self.coefficients), 0, -1)

    def jacobian(self) -> FloatArray:
        """(x, y, z): det J, the volume in the source of a unit volume of the target."""
        directions = self.grid.directions
        columns = jacobian_columns(self.lattice, directions, self.coefficients)
        return relative_determinant(columns, directions)

    def resample(self, source: Image) -> FloatArray:
        """(x, y, z): `source` on the target's grid, by trilinear interpolation; NaN outside it."""
        return sample_coordinates(
            source, self.grid.coordinates() + self.lattice.evaluate(self.coefficients), np.nan
        )
