"""Features of a warp, and their distribution under its posterior (Simpson 2013, II-D and II-E)."""

from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.io.images import Image
from hippobayes.morphometry.draws import FeatureDraws
from hippobayes.morphometry.regions import CROP_MM, inset
from hippobayes.numerics.grid import Grid, rescaled
from hippobayes.numerics.interpolation import sample_coordinates
from hippobayes.registration.posterior import WarpPosterior
from hippobayes.registration.splines import Lattice, contract
from hippobayes.registration.warp import Warp, jacobian_columns, relative_determinant

BLOCK_MM = 4
LEAST_JACOBIAN = 0.05  # a Gaussian draw can fold where the mean does not
_BATCH = 200  # draws of the coefficients held at once


@dataclass(frozen=True)
class FeatureMap:
    """From coefficients to block averages of log det J, or of `grey` warped and times det J."""

    grid: Grid  # cropped
    lattice: Lattice
    averages: list[FloatArray]  # for each axis, (blocks, voxels)
    grey: Image | None
    points: FloatArray  # (3, x, y, z), the grid's

    @classmethod
    def of(cls, warp: Warp, grey: Image | None) -> "FeatureMap":
        grid = inset(warp.grid, CROP_MM)
        block = round(BLOCK_MM / grid.voxel_size[0])
        averages = [np.repeat(np.eye(side // block), block, axis=1) / block for side in grid.shape]
        lattice = warp.knots.lattice(grid.positions())
        return cls(grid, lattice, averages, grey, grid.coordinates().astype(np.float32))

    @property
    def affine(self) -> FloatArray:
        """From the blocks' indices to template mm."""
        block = self.averages[0].shape[1] / self.averages[0].shape[0]
        return rescaled(self.grid.affine, block)

    def __call__(self, coefficients: FloatArray) -> tuple[FloatArray, float]:
        """The features (x, y, z), and the share of voxels at which the warp folds."""
        single, directions = coefficients.astype(np.float32), self.grid.directions
        values = relative_determinant(
            jacobian_columns(self.lattice, directions, single), directions
        )
        folded = np.count_nonzero(values <= 0) / values.size
        np.maximum(values, LEAST_JACOBIAN, out=values)
        if self.grey is None:
            np.log(values, out=values)
        else:
            points = self.points + self.lattice.evaluate(single)
            values *= sample_coordinates(self.grey, points)
        return contract(values, self.averages), folded


def draw_features(
    posterior: WarpPosterior, grey: Image | None, count: int, rng: np.random.Generator
) -> tuple[FeatureDraws, float]:
    """`count` draws of TBM features, or VBM ones given `grey`; and the share of folded voxels."""
    features = FeatureMap.of(posterior.mean, grey)
    batches = (posterior.draw(rng, min(_BATCH, count - done)) for done in range(0, count, _BATCH))
    images, folded = zip(*(features(draw) for batch in batches for draw in batch), strict=True)
    return FeatureDraws.encode(np.array(images), features.affine), float(np.mean(folded))
