"""B-spline displacement fields over a voxel grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Grid, Image
from hippobayes.numerics.interpolation import sample_coordinates
from hippobayes.numerics.jit import cached_njit
from hippobayes.registration.splines import Knots, Lattice


def jacobian_determinants(slopes: Sequence[FloatArray], directions: FloatArray) -> FloatArray:
    """det J, from the displacement's derivatives (3, x, y, z) along each of a grid's `directions`.

    It is 1 for no displacement, whatever the grid's handedness.
    """
    a, b, c = (slope.reshape(3, -1) for slope in slopes)
    return _determinants(a, b, c, directions.astype(a.dtype)).reshape(slopes[0].shape[1:])


@cached_njit(error_model="numpy", fastmath={"contract", "arcp"})
def _determinants(a: FloatArray, b: FloatArray, c: FloatArray, axes: FloatArray) -> FloatArray:
    (ax, bx, cx), (ay, by, cy), (az, bz, cz) = axes
    unmoved = ax * (by * cz - bz * cy) + ay * (bz * cx - bx * cz) + az * (bx * cy - by * cx)
    result = np.empty(a.shape[1], a.dtype)
    for n in range(len(result)):
        p, q, r = b[0, n] + bx, b[1, n] + by, b[2, n] + bz
        s, t, u = c[0, n] + cx, c[1, n] + cy, c[2, n] + cz
        first = (a[0, n] + ax) * (q * u - r * t) + (a[1, n] + ay) * (r * s - p * u)
        result[n] = (first + (a[2, n] + az) * (p * t - q * s)) / unmoved
    return result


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
        return jacobian_determinants(self.lattice.gradient(self.coefficients), self.grid.directions)

    def resample(self, source: Image) -> FloatArray:
        """(x, y, z): `source` on the target's grid, by trilinear interpolation; NaN outside it."""
        return sample_coordinates(
            source, self.grid.coordinates() + self.lattice.evaluate(self.coefficients), np.nan
        )
