"""Each visit's volumes, from its warp from the mean of the visits."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.ndimage import gaussian_filter

from hippobayes.arrays import BoolArray, FloatArray
from hippobayes.change.modes import BLUR_MM, Modes, atrophy_modes, fluid_share, is_part
from hippobayes.change.warps import GroupRegistration, VisitImages, register_visits
from hippobayes.errors import InputError
from hippobayes.numerics.grid import Grid
from hippobayes.registration.splines import Knots
from hippobayes.registration.warp import jacobian_determinants
from hippobayes.structures import WHOLE, structure

DRAWS = 400
_LOCAL_MM, _LOCAL_DRAWS = 3.0, 32
_AXES = (1, 0, 0), (0, 1, 0), (0, 0, 1)
# SDs, as shares of what was found. The images cannot show how a flow ends at a blurred edge, nor
# the exact shape of a retreat, which wall of a slit has moved, or where exactly the parts meet.
_FLOW_DOUBT, _RETREAT_DOUBT, _FLUID_DOUBT, _UNEVEN_DOUBT = 0.07, 0.2, 0.2, 0.6
_NEIGHBOUR_NOISE = 1.6  # the error over the posterior SD, for structures beside the hippocampus
# A part's retreating surface may be its own loss, or that of all that lies behind it.
_OWN_RETREAT = 0.5


@dataclass(frozen=True)
class VisitVolumes:
    """Only the ratios between visits are measured. The structures are in the order given."""

    mean: FloatArray  # (visits, structures) mm³
    draws: FloatArray  # (draws, visits, structures) mm³
    growth: FloatArray  # (visits, x, y, z) each voxel's volume over its mean, less 1
    local: FloatArray  # (visits, x, y, z) the same, averaged over the hippocampus nearby
    local_sd: FloatArray  # (x, y, z) for any one visit
    correlations: FloatArray  # (visits,) of the registered visit with the mean of the others


def visit_volumes(
    images: FloatArray, shares: Mapping[str, FloatArray], knots_mm: float, rng: np.random.Generator
) -> VisitVolumes:
    """Compare aligned (visits, x, y, z) `images` with voxels of 1 mm, NaN where unmeasured.

    `shares` has how much of each voxel the whole hippocampus fills, and any other structure.
    """
    found = register_visits(_visits(images, shares, knots_mm))
    modes, warps = found.visits.modes, found.warps
    slopes = (np.gradient(each, axis=(1, 2, 3)) for each in warps.displacements(found.visits))
    flowed = np.array([jacobian_determinants(each, np.eye(3)) for each in slopes]) - 1
    gained = np.tensordot(warps.amplitudes[:, len(modes.flows) :], modes.gains, 1)
    mean, draws = _volumes(found, shares, flowed, gained, rng)
    local = _nearby(shares[WHOLE] * flowed + gained, shares[WHOLE])
    local_sd = _local_sd(found, shares[WHOLE], rng)
    return VisitVolumes(mean, draws, flowed + gained, local, local_sd, _correlations(found))


def _visits(images: FloatArray, shares: Mapping[str, FloatArray], knots_mm: float) -> VisitImages:
    measured = np.isfinite(images).all(axis=0)
    inner = ndimage.binary_erosion(measured)
    if np.vdot(inner, shares[WHOLE]) < 0.5 * shares[WHOLE].sum():
        raise InputError("most of the hippocampus is missing from a visit")
    if not measured.all():  # a gap's edge must not look like fluid
        nearest = ndimage.distance_transform_edt(~measured, return_indices=True)[1]
        images = images[:, *nearest]
    blurred = gaussian_filter(images.astype("f"), BLUR_MM, axes=(1, 2, 3))
    knots = Knots.covering(Grid(measured.shape, np.eye(4)), knots_mm)
    return VisitImages(blurred, inner, knots, atrophy_modes(_least_noisy(images, inner), shares))


def _least_noisy(images: FloatArray, measured: BoolArray) -> FloatArray:
    """The visits' mean, weighted by precision so that its noise is uncorrelated with their gaps.

    Otherwise a noisier visit would pass for a sharper one, and the correction would move edges.
    """
    details = np.array([ndimage.laplace(image)[measured] for image in images])
    own, apart = (np.median(d**2, axis=1) for d in (details, details - details.mean(axis=0)))
    usual = apart.sum() / (len(images) - 1) + 1e-9  # of the noise, without the shared texture
    return np.average(images, 0, 1 / np.maximum(usual + own - own.mean(), 0.03 * usual))


def _volumes(
    found: GroupRegistration,
    shares: Mapping[str, FloatArray],
    flowed: FloatArray,
    gained: FloatArray,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """The mean and the draws, from what each visit's voxels `flowed` and `gained` in mm³."""
    whole = shares[WHOLE]
    weights = np.array([_weights(share, whole) for share in shares.values()])
    nearest, even = _retreat_weights(found.mean, shares)
    owners = _OWN_RETREAT * nearest + (1 - _OWN_RETREAT) * even
    by_flow, by_retreat = _sums(flowed, weights), _sums(gained, owners)
    doubts = [*_doubts(shares, by_flow, by_retreat), _sums(gained, nearest - even)]
    errors = np.tensordot(rng.standard_normal((DRAWS, len(doubts))), doubts, 1)
    widening = [1 if is_part(share, whole) else _NEIGHBOUR_NOISE for share in shares.values()]
    errors += _noise(found, weights, owners, rng) * widening
    mean = weights.sum(axis=(1, 2, 3)) + by_flow + by_retreat
    return mean, mean + errors - errors.mean(axis=0)


def _noise(
    found: GroupRegistration, weights: FloatArray, owners: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """(draws, visits, structures) mm³. Over so small a spread, det J is linear in the warp."""
    lattice, modes = found.visits.lattice, found.visits.modes
    by_spline = np.stack([lattice.adjoint(weights, axis) for axis in _AXES], axis=1)
    by_modes = np.hstack([_sums(weights, _divergences(modes)), _sums(owners, modes.gains)])
    covariance = found.error_covariance(by_spline, by_modes)
    variances = found.residuals.var(axis=(1, 2, 3)) + 1e-9
    shape = DRAWS, len(variances)
    draws = rng.multivariate_normal(np.zeros(len(weights)), covariance, shape, "ignore")
    return draws * np.sqrt(variances / variances.mean())[:, None]


def _doubts(
    shares: Mapping[str, FloatArray], by_flow: FloatArray, by_retreat: FloatArray
) -> list[FloatArray]:
    """The model's own errors: each is (visits, structures) mm³, for one SD."""
    whole, change = shares[WHOLE], by_flow + by_retreat
    fluid = np.array([structure(name).grows_in_disease for name in shares])
    parts = np.array([is_part(share, whole) for share in shares.values()])
    sizes = np.array([share.sum() / whole.sum() for share in shares.values()])
    uneven = parts * (change - np.outer(change[:, list(shares).index(WHOLE)], sizes))
    of_fluid = [_FLUID_DOUBT * fluid * each for each in (by_flow, by_retreat)]
    return [_FLOW_DOUBT * by_flow, _RETREAT_DOUBT * by_retreat, _UNEVEN_DOUBT * uneven, *of_fluid]


def _sums(fields: FloatArray, weights: FloatArray) -> FloatArray:
    """(fields, weights): each one's sum over the box, under each weight."""
    return np.tensordot(fields, weights, ((1, 2, 3), (1, 2, 3)))


def _weights(share: FloatArray, whole: FloatArray) -> FloatArray:
    """`share` with the same sum, but less in the uncertain rim, to which fluid may belong."""
    if not is_part(share, whole):
        whole = share
    inner = share * np.interp(gaussian_filter(whole, 0.8), (0.2, 0.6), (0.01, 1))
    return (inner * share.sum() / max(inner.sum(), 1e-9)).astype("f")


def _retreat_weights(
    image: FloatArray, shares: Mapping[str, FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """Each structure's share of what the surface gains at a voxel: by nearness, and by volume."""
    whole = shares[WHOLE]
    tissue, fluid = gaussian_filter([whole, fluid_share(image, whole)], 1.5, axes=(1, 2, 3))
    nearest, even = np.zeros((2, len(shares), *whole.shape), np.float32)
    for index, (name, share) in enumerate(shares.items()):
        near = gaussian_filter(share, 1.5)
        if structure(name).grows_in_disease:
            nearest[index] = even[index] = -np.minimum(near / (fluid + 0.02), 1)
        elif is_part(share, whole):
            nearest[index] = np.minimum(near / np.maximum(tissue, 1e-6), 1)
            even[index] = share.sum() / whole.sum()
    return nearest, even


def _divergences(modes: Modes) -> FloatArray:
    return np.sum([np.gradient(modes.flows[:, axis], axis=axis + 1) for axis in range(3)], axis=0)


def _nearby(gains: FloatArray, whole: FloatArray) -> FloatArray:
    """(n, x, y, z) mm³ at each voxel, as a share of the hippocampus around it."""
    sums = gaussian_filter(gains.astype("f"), _LOCAL_MM, axes=(1, 2, 3), truncate=3)
    return sums / (gaussian_filter(whole, _LOCAL_MM, truncate=3) + 1e-3)


def _local_sd(found: GroupRegistration, whole: FloatArray, rng: np.random.Generator) -> FloatArray:
    modes, lattice = found.visits.modes, found.visits.lattice
    coefficients, amplitudes = (each.astype("f") for each in found.errors(rng, _LOCAL_DRAWS))
    gains = np.tensordot(amplitudes, np.concatenate([whole * _divergences(modes), modes.gains]), 1)
    for component, axis in enumerate(_AXES):
        gains += whole * lattice.evaluate(coefficients[:, component], axis)
    return np.sqrt(np.mean(_nearby(gains, whole) ** 2, axis=0))


def _correlations(found: GroupRegistration) -> FloatArray:
    measured, count = found.visits.measured, len(found.residuals)
    mean, residuals = found.mean[measured], found.residuals[:, measured]
    return np.array([np.corrcoef(mean - own, mean + own / (count - 1))[0, 1] for own in residuals])
