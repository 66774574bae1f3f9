"""The errors that no fit can see, which are drawn beside the chains.

The outline measures the whole hippocampus. It errs by much the same all over its surface, and the
more so in a worse scan. The mesh divides that volume among the subfields. But their borders also
differ between people in ways that leave no trace in the scan, and that part keeps its prior.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from hippobayes.arrays import FloatArray
from hippobayes.outline.errors import ERROR_MODELS, SURFACE_OVER_VOLUME
from hippobayes.structures import WHOLE
from hippobayes.subfields.model import Model

_TINY_MM3 = 1e-3


def on_outline(model: Model, volumes: FloatArray) -> FloatArray:
    """(..., structures) `volumes`, scaled so that the whole is the outline's, if it is heeded."""
    if model.outline is None or not model.heeds_outline:
        return volumes
    whole = model.outline.data.sum(dtype=float) * model.outline.voxel_volume
    return volumes * (max(whole, _TINY_MM3) / np.maximum(volumes[..., -1:], _TINY_MM3))


def whole_sd(model: Model, volume: float) -> float:
    """Of the log of the whole hippocampus's `volume`."""
    if not model.boundary_sd:
        return 0.0
    errors = replace(ERROR_MODELS[WHOLE], clean_sd=model.boundary_sd * SURFACE_OVER_VOLUME)
    if model.regions is None:
        return errors.clean_sd * errors.size_factor(volume)
    return errors.sd(model.regions.quality, volume)


def unseen_share_variances(model: Model) -> FloatArray:
    """(reported labels,): the variance of each log share between people that no scan shows.

    It is all that tracings have, since the shares that a mesh finds hardly correlate with traced
    ones. A label without tracings is given as much again as the mesh's own prior has.
    """
    variances = model.prior_share_variances
    if model.share_sds is not None:
        variances = np.where(np.isnan(model.share_sds), variances, model.share_sds**2)
    return variances * (model.boundary_sd > 0)


def from_image(model: Model, volumes: FloatArray, variances: FloatArray) -> FloatArray:
    """(reported labels,): how much of the variance of each log share this scan resolves.

    The arguments are the chains' (chains, draws, structures) moments.
    """
    volumes, prior = np.maximum(volumes, _TINY_MM3), model.prior_share_variances
    left = np.log(volumes[..., :-1] / volumes[..., -1:]).var(axis=(0, 1))
    left += (variances / volumes**2).mean(axis=(0, 1))[:-1]
    total = prior + unseen_share_variances(model)
    return np.maximum(prior - left, 0) / np.where(total > 0, total, np.nan)


def with_unseen_errors(model: Model, volumes: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The chains' (chains, draws, structures) `volumes`, each draw with errors of its own.

    The subfields still add up to the whole in every draw.
    """
    drawn = on_outline(model, volumes).reshape(-1, volumes.shape[-1])
    if not model.boundary_sd:
        return drawn.reshape(volumes.shape)
    means, inside = drawn.mean(axis=0), model.anatomy.reported_inside
    scores = normal_scores(rng, drawn.shape[1], apart_from=drawn)
    # A label that gains takes from all the others, so each needs less than its whole variance.
    spread = np.square(np.eye(len(inside)) - inside * means[:-1] / means[-1])
    own = np.sqrt(nnls(spread, unseen_share_variances(model))[0])
    parts = np.maximum(drawn[:, :-1], _TINY_MM3) * growth(own * scores[:, 1:])
    whole = drawn[:, -1:] * growth(whole_sd(model, means[-1]) * scores[:, :1])
    parts *= whole / (parts @ inside)[:, None]
    return np.hstack([parts, whole]).reshape(volumes.shape)


def growth(logs: FloatArray) -> FloatArray:
    """(draws, ...) factors with a mean of one."""
    return np.exp(logs) / np.exp(logs).mean(axis=0)


def normal_scores(rng: np.random.Generator, columns: int, apart_from: FloatArray) -> FloatArray:
    """(draws, columns) standard normal, and uncorrelated with each other and with (draws, k).

    They are shuffled quantiles, cleared of chance correlations where there are draws enough. So
    they add their variance, and next to no Monte Carlo error.
    """
    count = len(apart_from)
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    scores = rng.permuted(np.tile(quantiles[:, None], columns), axis=0)
    if count < 2 * (1 + apart_from.shape[1] + columns):
        return scores
    basis, triangle = np.linalg.qr(np.column_stack([np.ones(count), apart_from, scores]))
    return np.sqrt(count) * (basis * np.sign(np.diag(triangle)))[:, -columns:]
