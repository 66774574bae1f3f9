"""q(w), the Gaussian posterior of a warp (Simpson 2013, eq. 3)."""

from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.numerics.grid import Image
from hippobayes.registration.precision import (
    BandOrder,
    Precision,
    bending_stencil,
    data_stencil,
    diagonal_places,
)
from hippobayes.registration.pyramid import Level, build_level
from hippobayes.registration.warp import Warp

# Bending costs an affine warp nothing. Where the images do not fix one either (a stack of equal
# slices, say), this prior on each coefficient keeps the posterior proper.
VAGUE_PRECISION = 1 / 300.0**2  # per mm²


@dataclass(frozen=True)
class WarpPosterior:
    mean: Warp
    precision: Precision

    def draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        """(count, 3, knots x, y, z): independent draws of the coefficients. A draw may fold."""
        white = rng.standard_normal((self.precision.unknowns, count), np.float32)
        return self.mean.coefficients + self.precision.single.colour(white.T)

    def displacement_sd(self) -> FloatArray:
        """(x, y, z, 3): the SD of each world component of the displacement, mm."""
        return np.moveaxis(np.sqrt(self.precision.variance(self.mean.lattice)), 0, -1)


def precision_stencil(
    level: Level, gradients: FloatArray, data_weight: float, stiffness: float
) -> FloatArray:
    """Υ = αφ JᵀJ + λΛ, where `data_weight` is αφ in the level's units."""
    stencil = data_weight * data_stencil(level.lattice, gradients.astype(float))
    stencil[:3] += stiffness * bending_stencil(level.knots)
    x, y, z = diagonal_places(level.knots.shape)
    stencil[:3, x, y, z] += VAGUE_PRECISION
    return stencil


def posterior_at(
    source: Image, target: Image, mean: Warp, data_weight: float, stiffness: float
) -> WarpPosterior:
    """Build q(w) from its mean, αφ and λ, which is all that need be stored of a registration."""
    level = build_level(source, target, mean, shrink=1)
    _, gradients = level.mismatch(mean.coefficients)
    stencil = precision_stencil(level, gradients, data_weight * level.scale**2, stiffness)
    return WarpPosterior(mean, Precision.factorise(BandOrder(level.knots.shape), stencil))
