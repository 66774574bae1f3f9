"""Compiled passes of a Gaussian mixture, written as plain loops that the compiler vectorises."""

import numpy as np
from numba import njit

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.numerics import simd
from hippobayes.numerics.jit import cached_njit

_LEAST_EXPONENT = -50.0  # keeps far outliers from underflowing in every class at once
_TILE = 512  # points, over which float32 sums keep their precision
_TAYLOR = tuple(np.float32(1 / np.prod(np.arange(1.0, n + 1))) for n in range(9, -1, -1))

kernel = cached_njit(error_model="numpy", fastmath={"reassoc", "contract", "nsz", "nnan"})


@njit(forceinline=True, fastmath={"contract", "nsz", "nnan"})
def _exp(exponent: np.float32) -> np.float32:
    """Within 1e-5 of it. A call to the C library would stop the loop from being vectorised."""
    small, power = max(exponent, np.float32(_LEAST_EXPONENT)) * np.float32(1 / 64), np.float32(0)
    for coefficient in _TAYLOR:
        power = power * small + coefficient
    for _ in range(6):
        power *= power
    return power


@kernel
def _density(values: FloatArray, mean: float, variance: float, result: FloatArray) -> None:
    centre, steepness = np.float32(mean), np.float32(-0.5 / variance)
    peak = np.float32(-0.5 * np.log(2 * np.pi * variance))
    for point in range(len(values)):
        offset = values[point] - centre
        result[point] = _exp(peak + steepness * offset * offset)


@kernel
def densities(values: FloatArray, means: FloatArray, variances: FloatArray) -> FloatArray:
    """(classes, points)."""
    result = np.empty((len(means), len(values)), np.float32)
    for row in range(len(means)):
        _density(values, means[row], variances[row], result[row])
    return result


@kernel
def _moments(values: FloatArray, mean: float, joint: FloatArray, scales: FloatArray) -> tuple:
    count = first = second = np.float32(0)
    for point in range(len(values)):
        share, offset = joint[point] * scales[point], values[point] - np.float32(mean)
        count, first, second = (
            count + share,
            first + share * offset,
            second + share * offset * offset,
        )
    return count, first, second


@kernel
def expectations(
    values: FloatArray, priors: FloatArray, means: FloatArray, variances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each point's likelihood, and (3, classes): Σ responsibility × (value − mean)^(0, 1, 2)."""
    marginal, moments = np.zeros(len(values), np.float32), np.zeros((3, len(means)))
    joint = np.empty((len(means), _TILE), np.float32)
    for start in range(0, len(values), _TILE):
        part, sums = values[start : start + _TILE], marginal[start : start + _TILE]
        for row in range(len(means)):
            own, prior = joint[row], priors[row, start : start + _TILE]
            _density(part, means[row], variances[row], own)
            for point in range(len(part)):
                own[point] *= prior[point]
                sums[point] += own[point]
        scales = np.float32(1) / sums
        for row in range(len(means)):
            for order, moment in enumerate(_moments(part, means[row], joint[row], scales)):
                moments[order, row] += moment
    return marginal, moments


@kernel
def tabulated_expectations(
    table: FloatArray, bins: IntArray, priors: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each point's likelihood, and Σ prior / likelihood in each bin, shaped like `table`.

    `table` is (bins, components), and `priors` (points, components), both C-ordered float32.
    """
    marginal, sums = np.empty(len(bins), np.float32), np.zeros_like(table)
    width = table.shape[1]
    whole = width - width % 4
    for point in range(len(bins)):
        row, own, quad = width * bins[point], width * point, simd.zero_quad()
        for first in range(0, whole, 4):
            quad = quad + simd.load_quad(table, row + first) * simd.load_quad(priors, own + first)
        likelihood = simd.total(quad) + np.float32(1e-30)
        for component in range(whole, width):
            likelihood += table[bins[point], component] * priors[point, component]
        marginal[point], scale = likelihood, np.float32(1) / likelihood
        for first in range(0, whole, 4):
            share = simd.load_quad(priors, own + first) * scale
            simd.store(sums, row + first, simd.load_quad(sums, row + first) + share)
        for component in range(whole, width):
            sums[bins[point], component] += priors[point, component] * scale
    return marginal, sums
