"""Features of a warp, and their distribution under its posterior (Simpson 2013, II-D and II-E)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hippobayes.arrays import FloatArray
from hippobayes.io.images import Image
from hippobayes.morphometry.draws import FeatureDraws
from hippobayes.morphometry.kernel_features import Grey, block_sums
from hippobayes.morphometry.regions import CROP_MM, inset
from hippobayes.numerics.grid import Grid, rescaled
from hippobayes.numerics.simd import LANES
from hippobayes.registration.kernel_jacobians import Axis, compact_axis
from hippobayes.registration.posterior import WarpPosterior
from hippobayes.registration.warp import Warp

BLOCK_MM = 4
_BATCH = 15 * LANES  # draws of the coefficients held at once


@dataclass(frozen=True)
class FeatureMap:
    """From coefficients to block averages of log det J, or of `grey` warped and times det J."""

    grid: Grid  # cropped
    axes: tuple[Axis, Axis, Axis]
    grey: Grey

    @classmethod
    def of(cls, warp: Warp, grey: Image | None) -> "FeatureMap":
        grid = inset(warp.grid, CROP_MM)
        x, y, z = (compact_axis(*basis) for basis in warp.knots.lattice(grid.positions()).bases)
        to_grey, corners = np.linalg.inv((grey or grid).affine), np.empty((0, 0, 0, 8), np.float32)
        if grey is not None:
            cells = sliding_window_view(np.pad(grey.data, (0, 1), "edge"), (2, 2, 2))
            corners = np.array(cells, np.float32, order="C").reshape(*grey.data.shape, 8)
        matrices = to_grey @ grid.affine, to_grey[:3, :3] @ grid.directions
        return cls(grid, (x, y, z), Grey(corners, *(m.astype(np.float32) for m in matrices)))

    @property
    def affine(self) -> FloatArray:
        """From the blocks' indices to template mm."""
        return rescaled(self.grid.affine, BLOCK_MM / self.grid.step_mm)

    def __call__(self, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each draw's features, (draws, x, y, z), and the share of voxels at which it folds."""
        side, to_axes = (
            round(BLOCK_MM / self.grid.step_mm),
            np.linalg.inv(self.grid.directions).astype(np.float32),
        )
        spare = [(0, -len(draws) % LANES)] + [(0, 0)] * 4
        images, folded = [], []
        for lanes in np.pad(draws, spare).reshape(-1, LANES, *draws.shape[1:]):
            local = to_axes @ np.moveaxis(lanes, (0, 1), (4, 3)).astype(np.float32, "C")
            sums, products, folds = block_sums(local, *self.axes, side, self.grey)
            if not self.grey.corners.size:
                sums = np.log(2) * (sums + np.log2(products, dtype=float))
            images.append(np.moveaxis(sums / side**3, 3, 0).astype(np.float32))
            folded.append(folds / np.prod(self.grid.shape))
        return np.concatenate(images)[: len(draws)], np.concatenate(folded)[: len(draws)]


def draw_features(
    posterior: WarpPosterior, grey: Image | None, count: int, rng: np.random.Generator
) -> tuple[FeatureDraws, float]:
    """`count` draws of TBM features, or VBM ones given `grey`; and the share of folded points."""
    features = FeatureMap.of(posterior.mean, grey)
    batches = (posterior.draw(rng, min(_BATCH, count - done)) for done in range(0, count, _BATCH))
    images, folded = map(np.concatenate, zip(*map(features, batches), strict=True))
    return FeatureDraws.encode(images, features.affine), float(folded.mean())
