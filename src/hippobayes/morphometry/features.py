"""Features of a warp, and their distribution under its posterior (Simpson 2013, II-D and II-E)."""

from dataclasses import dataclass, replace

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.io.images import Image
from hippobayes.morphometry.draws import FeatureDraws
from hippobayes.morphometry.regions import CROP_MM, inset
from hippobayes.numerics.grid import Grid, rescaled, transform
from hippobayes.numerics.interpolation import sample_linear
from hippobayes.registration.posterior import WarpPosterior
from hippobayes.registration.splines import Knots, Lattice, contract
from hippobayes.registration.warp import Warp, jacobian_determinants

BLOCK_MM = 4
LEAST_JACOBIAN = 0.05  # a Gaussian draw can fold where the mean does not
_CHECKED = 20  # draws
_BATCH = 200  # draws of the coefficients held at once


@dataclass(frozen=True)
class FeatureMap:
    """From coefficients to block averages of log det J, or of `grey` warped and times det J."""

    grid: Grid  # cropped
    lattice: Lattice
    averages: list[FloatArray]  # for each axis, (blocks, points)
    grey: Image | None
    indices: FloatArray  # (3, x, y, z), of the grid's points in `grey`

    @classmethod
    def of(cls, warp: Warp, grey: Image | None) -> "FeatureMap":
        grid = inset(warp.grid, CROP_MM)
        averages = _averages(grid, round(BLOCK_MM / grid.voxel_size[0]))
        lattice = warp.knots.lattice(grid.positions())
        indices = transform(np.linalg.inv((grey or grid).affine), grid.coordinates())
        return cls(grid, lattice, averages, grey, indices.astype(np.float32))

    def by_quadrature(self, knots: Knots) -> "FeatureMap":
        """At two Gauss points along each side of a block, which suffice for a smooth log det J."""
        offsets = np.array([-1, 1]) * np.sqrt((BLOCK_MM**2 - self.grid.step_mm**2) / 12)
        centres = (rows @ at for rows, at in zip(self.averages, self.grid.positions(), strict=True))
        lattice = knots.lattice([np.add.outer(at, offsets).ravel() for at in centres])
        return replace(self, lattice=lattice, averages=_averages(self.grid, 2))

    @property
    def affine(self) -> FloatArray:
        """From the blocks' indices to template mm."""
        return rescaled(self.grid.affine, BLOCK_MM / self.grid.step_mm)

    def __call__(self, coefficients: FloatArray) -> tuple[FloatArray, float]:
        """The features (x, y, z), and the share of points at which the warp folds."""
        single, directions = coefficients.astype(np.float32), self.grid.directions
        values = jacobian_determinants(self.lattice.gradient(single), directions)
        folded = np.count_nonzero(values <= 0) / values.size
        np.maximum(values, LEAST_JACOBIAN, out=values)
        if self.grey is None:
            np.log(values, out=values)
        else:
            to_grey = np.linalg.inv(self.grey.affine[:3, :3]).astype(np.float32)
            indices = self.lattice.evaluate(np.tensordot(to_grey, single, 1))
            indices += self.indices
            values *= sample_linear(self.grey.data, indices)
        return contract(values, self.averages), folded


def _averages(grid: Grid, points: int) -> list[FloatArray]:
    """For so many `points` along each side of a block."""
    blocks = np.rint(grid.shape * grid.voxel_size / BLOCK_MM).astype(int)
    return [np.repeat(np.eye(count, dtype=np.float32), points, axis=1) / points for count in blocks]


def draw_features(
    posterior: WarpPosterior, grey: Image | None, count: int, rng: np.random.Generator
) -> tuple[FeatureDraws, float]:
    """`count` draws of TBM features, or VBM ones given `grey`; and the share of folded points.

    Quadrature gives the TBM draws, less its mean error in the first few.
    """
    exact = features = FeatureMap.of(posterior.mean, grey)
    error: FloatArray | float = 0.0
    if grey is None:
        features, first = exact.by_quadrature(posterior.mean.knots), posterior.draw(rng, _CHECKED)
        error = np.mean([features(draw)[0] - exact(draw)[0] for draw in first], axis=0)
    batches = (posterior.draw(rng, min(_BATCH, count - done)) for done in range(0, count, _BATCH))
    images, folded = zip(*(features(draw) for batch in batches for draw in batch), strict=True)
    return FeatureDraws.encode(np.array(images) - error, features.affine), float(np.mean(folded))
