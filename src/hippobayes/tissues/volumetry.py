"""Tissue volumes of the whole brain and within the hippocampus mask (Suppa 2015)."""

from itertools import product

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine

from hippobayes.arrays import BoolArray, FloatArray
from hippobayes.io.images import Image
from hippobayes.numerics.grid import points_in
from hippobayes.numerics.resampling import sample
from hippobayes.tissues.fit import TissueFit

_WHOLE = {"GMV": [0], "WMV": [1], "CSFV": [2], "TIV": [0, 1, 2]}
_MASKED = {"HGMV": [0], "HWMV": [1], "HPV": [0, 1]}


def tissue_volumes(fit: TissueFit, mask: Image) -> pd.DataFrame:
    """`measure`, `value` and `sd`, in ml. `mask` is in template space.

    Summing a modulated map over the mask equals summing the native map over the mask's
    pre-image, which is done here. The SD is that of independent voxel labels under their
    posteriors; it leaves out the uncertainty of the warp, the bias and the mixture.
    """
    size = fit.probabilities.voxel_volume / 1000
    everywhere = fit.probabilities.data.reshape(-1, 3)
    moments = {name: _moments(everywhere, kinds, size) for name, kinds in _WHOLE.items()}
    probabilities, shares, left = _within(fit, mask)
    sides = {"": shares, "_L": shares * left, "_R": shares * ~left}
    for (suffix, weights), (name, kinds) in product(sides.items(), _MASKED.items()):
        moments[name + suffix] = _moments(probabilities, kinds, size * weights)
    shared = _moments(probabilities, [0], size * np.sqrt(shares))[1]
    moments["HGMV/GMV"] = _ratio(moments["HGMV"], moments["GMV"], shared)
    rows = [(name, mean, np.sqrt(variance)) for name, (mean, variance) in moments.items()]
    return pd.DataFrame(rows, columns=["measure", "value", "sd"])


def _moments(
    probabilities: FloatArray, kinds: list[int], sizes: float | FloatArray
) -> tuple[float, float]:
    """The mean and variance of the volume of any of the `kinds` of (voxels, tissues)."""
    chance = np.minimum(probabilities @ np.isin(range(3), kinds).astype(np.float32), 1)
    mean = chance * sizes
    return float(mean.sum(dtype=float)), float((mean * (sizes - mean)).sum(dtype=float))


def _ratio(
    part: tuple[float, float], whole: tuple[float, float], covariance: float
) -> tuple[float, float]:
    """The mean and variance of a ratio, by the delta method."""
    ratio = part[0] / whole[0]
    return ratio, max(part[1] - 2 * ratio * covariance + ratio**2 * whole[1], 0) / whole[0] ** 2


def _within(fit: TissueFit, mask: Image) -> tuple[FloatArray, FloatArray, BoolArray]:
    """For the voxels near the mask: probabilities, the share inside it, and whether on the left."""
    grid = fit.probabilities
    extent = fit.to_scan(points_in(mask.data > 0, mask.affine))
    extent = apply_affine(np.linalg.inv(grid.affine), extent)
    margin = 4 * mask.voxel_size.max() / grid.voxel_size
    low = (extent.min(axis=0) - margin).clip(0, grid.data.shape[:3]).astype(int)
    high = (extent.max(axis=0) + margin + 1).clip(0, grid.data.shape[:3]).astype(int)
    indices = np.indices(high - low).reshape(3, -1).T + low
    points = fit.to_template(apply_affine(grid.affine, indices))
    shares = sample(Image(mask.data.astype(np.float32), mask.affine), points)
    return grid.data[tuple(indices.T)], shares, points[:, 0] < 0
