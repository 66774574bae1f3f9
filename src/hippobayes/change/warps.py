"""Registering a person's visits to their own mean, by a spline and the modes of atrophy.

Every visit moves, and the gradient is the mean's, whose noise is uncorrelated with the visits'
differences. Moving one noisy image alone would draw it to shifts of half a voxel, at which
interpolation removes most noise. The warps add up to nothing, so no visit is favoured.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hippobayes.arrays import BoolArray, FloatArray
from hippobayes.change.modes import Modes
from hippobayes.numerics.grid import Grid
from hippobayes.numerics.interpolation import cubic_coefficients, sample_cubic
from hippobayes.registration.precision import (
    BandOrder,
    Precision,
    bending_stencil,
    data_stencil,
    diagonal_places,
)
from hippobayes.registration.splines import Knots, Lattice
from hippobayes.stats.smoothness import decimation

_STEPS, _MOST_ROUNDS = 3, 6  # Gauss-Newton steps with one curvature; curvatures
_SETTLED_MM = 0.02  # RMS move in a round
_STIFFNESSES = (0.3, 50.0, 150.0)  # per mm: the least, the first and the most
_SPLINE_PRECISION = 0.01  # per mm², which keeps the affine part proper
_AFFINE_WARPS = 12
# Prior SDs of the amplitudes. Those of the kinds with a least one are then inferred.
_FIRST_SDS = {"structure": 0.1, "part": 0.02, "rim": 0.01, "surface": 0.1, "patch": 0.05}
_FIRST_SDS |= {"scanner": 1.0, "bias": 0.05}
_LEAST_SDS = {"part": 0.003, "surface": 0.003, "patch": 0.003}
# As shares of the whole's amplitude: the least SD of the parts, and the SD of the rim.
_LEAST_UNEVENNESS, _RIM_SHARE = 0.3, 0.6


@dataclass(frozen=True)
class VisitImages:
    """Images on one box, and how they may differ."""

    images: FloatArray  # (visits, x, y, z)
    measured: BoolArray  # (x, y, z)
    knots: Knots
    modes: Modes

    @cached_property
    def lattice(self) -> Lattice:
        return self.knots.lattice(Grid(self.measured.shape, np.eye(4)).positions())

    @cached_property
    def splines(self) -> list[FloatArray]:
        return [cubic_coefficients(image) for image in self.images]


@dataclass(frozen=True)
class Warps:
    """Each visit's warp from the mean, and the prior that they suggest."""

    coefficients: FloatArray  # (visits, 3, knots x, y, z) mm
    amplitudes: FloatArray  # (visits, modes)
    stiffness: float
    variances: FloatArray  # (modes,) of the amplitudes' prior

    def displacements(self, visits: VisitImages) -> FloatArray:
        """(visits, 3, x, y, z) mm"""
        flows = visits.modes.flows
        flowing = np.tensordot(self.amplitudes[:, : len(flows)].astype("f"), flows, 1)
        return visits.lattice.evaluate(self.coefficients.astype("f")) + flowing


@dataclass(frozen=True)
class Curvature:
    """The precision of one visit's warp, with the spline eliminated from that of the modes."""

    weights: FloatArray  # (x, y, z) the precision of each voxel
    gradients: FloatArray  # (3, x, y, z) of the mean image
    effects: FloatArray  # (modes, voxels) on the warped image
    spline: Precision
    overlaps: FloatArray  # (coefficients, modes) the spline that best imitates each mode
    information: FloatArray  # (modes, modes)

    def covariance(self, variances: FloatArray) -> FloatArray:
        """(modes, modes) of the amplitudes, under a prior with these `variances`."""
        return np.linalg.inv(self.information + np.diag(1 / variances))


@dataclass(frozen=True)
class GroupRegistration:
    visits: VisitImages
    warps: Warps
    curvature: Curvature
    mean: FloatArray  # (x, y, z) of the registered visits
    residuals: FloatArray  # (visits, x, y, z) what each lacks of it

    def errors(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        """Draws of one visit's errors: (count, 3, knots x, y, z), and (count, modes)."""
        curvature, spline = self.curvature, self.curvature.spline
        root = np.linalg.cholesky(curvature.covariance(self.warps.variances))
        amplitudes = rng.standard_normal((count, len(root))) @ root.T
        free = spline.colour(rng.standard_normal((count, spline.unknowns), np.float32))
        return free - spline.order.unflatten(curvature.overlaps @ amplitudes.T), amplitudes

    def error_covariance(self, by_spline: FloatArray, by_modes: FloatArray) -> FloatArray:
        """(k, k) of k linear functions of one visit's warp, with slopes shaped as `errors`."""
        curvature, spline = self.curvature, self.curvature.spline
        slopes = spline.order.flatten(by_spline)
        net = by_modes - slopes.T @ curvature.overlaps
        of_modes = net @ curvature.covariance(self.warps.variances) @ net.T
        return of_modes + slopes.T @ spline.factor.solve(slopes)


def register_visits(visits: VisitImages) -> GroupRegistration:
    """The posterior of the warps, with the noise and the priors' widths inferred."""
    count, kinds = len(visits.images), visits.modes.kinds
    variances = np.array([_FIRST_SDS[kind] ** 2 for kind in kinds])
    still = np.zeros((count, 3, *visits.knots.shape)), np.zeros((count, len(kinds)))
    warps = Warps(*still, _STIFFNESSES[1], variances)
    mean, residuals = _compare(visits, warps)
    for _ in range(_MOST_ROUNDS):
        curvature, before = _linearise(visits, mean, residuals, warps.stiffness), warps
        for _ in range(_STEPS):
            warps = _step(visits, curvature, warps, residuals)
            mean, residuals = _compare(visits, warps)
        found = GroupRegistration(visits, warps, curvature, mean, residuals)
        moves = warps.displacements(visits) - before.displacements(visits)
        if before.amplitudes.any() and np.sqrt(3 * np.mean(moves**2)) < _SETTLED_MM:
            break
        warps = replace(warps, stiffness=_stiffness(visits.knots, curvature.spline, warps))
    return found


def _compare(visits: VisitImages, warps: Warps) -> tuple[FloatArray, FloatArray]:
    """The mean of the warped visits, and what each lacks of it."""
    modes, measured = visits.modes, visits.measured
    indices = np.indices(measured.shape, "f") + warps.displacements(visits)
    warped = np.array(
        [sample_cubic(*each)[0] for each in zip(visits.splines, indices, strict=True)]
    )
    warped -= np.tensordot(warps.amplitudes[:, len(modes.flows) :].astype("f"), modes.patterns, 1)
    mean = warped.mean(axis=0)
    return mean, measured * (mean - warped)


def _precisions(residuals: FloatArray, measured: BoolArray) -> FloatArray:
    """(x, y, z). Cauchy's weights keep vessels out, and correlated voxels count as fewer."""
    squares = (residuals**2).sum(axis=0) / (len(residuals) - 1)
    weights = measured / (1 + squares / (16 * np.median(squares[measured]) + 1e-9))
    independent = np.mean([decimation(residual, measured) for residual in residuals])
    return (weights * independent / (np.average(squares, weights=weights) + 1e-4)).astype("f")


def _linearise(
    visits: VisitImages, mean: FloatArray, residuals: FloatArray, stiffness: float
) -> Curvature:
    knots, lattice, modes = visits.knots, visits.lattice, visits.modes
    weights = _precisions(residuals, visits.measured)
    gradients = sample_cubic(cubic_coefficients(mean), np.indices(mean.shape, "f"))[1]
    stencil = data_stencil(lattice, gradients * np.sqrt(weights)).astype(float)
    stencil[:3] += stiffness * bending_stencil(knots)
    x, y, z = diagonal_places(knots.shape)
    stencil[:3, x, y, z] += _SPLINE_PRECISION
    spline = Precision.factorise(BandOrder(knots.shape), stencil)
    effects = np.concatenate([(modes.flows * gradients).sum(axis=1), -modes.patterns])
    cross = np.array([lattice.adjoint(gradients * (weights * effect)) for effect in effects])
    cross, effects = spline.order.flatten(cross), effects.reshape(len(effects), -1)
    overlaps, weighted = spline.factor.solve(cross), effects * np.sqrt(weights.ravel(), dtype=float)
    information = weighted @ weighted.T - cross.T @ overlaps
    return Curvature(weights, gradients, effects, spline, overlaps, information)


def _step(visits: VisitImages, curvature: Curvature, warps: Warps, residuals: FloatArray) -> Warps:
    spline, pulls = curvature.spline, curvature.weights * residuals
    restoring = warps.stiffness * visits.knots.bend(warps.coefficients)
    restoring += _SPLINE_PRECISION * warps.coefficients
    on_spline = visits.lattice.adjoint(curvature.gradients * pulls[:, None]) - restoring
    on_spline = spline.order.flatten(on_spline)
    on_modes = (
        pulls.reshape(len(pulls), -1) @ curvature.effects.T - on_spline.T @ curvature.overlaps
    )
    evidence = on_modes + warps.amplitudes @ curvature.information
    variances = _variances(visits.modes, curvature, evidence, warps.variances)
    amplitudes = evidence @ curvature.covariance(variances)
    move = spline.factor.solve(on_spline) - curvature.overlaps @ (amplitudes - warps.amplitudes).T
    coefficients = warps.coefficients + spline.order.unflatten(move)
    return Warps(coefficients, amplitudes, warps.stiffness, variances)


def _variances(
    modes: Modes, curvature: Curvature, evidence: FloatArray, variances: FloatArray
) -> FloatArray:
    """The prior variances that the images suggest, by MacKay's updates."""
    variances = variances.copy()
    for _ in range(8):
        covariance = curvature.covariance(variances)
        squares = ((evidence @ covariance) ** 2).sum(axis=0) / (len(evidence) - 1)
        determined = 1 - np.diag(covariance) / variances
        variances[modes.kinds == "rim"] = _RIM_SHARE**2 * squares[0] + 1e-6
        for kind, least_sd in _LEAST_SDS.items():
            own = modes.kinds == kind
            least = least_sd**2 + (kind == "part") * _LEAST_UNEVENNESS**2 * squares[0]
            variances[own] = np.clip(
                squares[own].sum() / max(determined[own].sum(), 1e-6), least, 1
            )
    return variances


def _stiffness(knots: Knots, spline: Precision, warps: Warps) -> float:
    """MacKay's update, with the number of determined coefficients from fixed random probes."""
    probes = spline.colour(np.random.default_rng(0).choice([-1.0, 1.0], (8, spline.unknowns)))
    prior = warps.stiffness * knots.bending_energy(probes)
    prior += _SPLINE_PRECISION * float(np.vdot(probes, probes))
    determined = max(spline.unknowns - prior / len(probes) - _AFFINE_WARPS, 1)
    bending = knots.bending_energy(warps.coefficients) / (len(warps.coefficients) - 1)
    return float(np.clip(determined / (bending + 1e-3), _STIFFNESSES[0], _STIFFNESSES[-1]))
