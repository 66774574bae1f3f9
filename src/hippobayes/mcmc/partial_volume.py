"""A Gaussian mixture in which a voxel holds one tissue, or two in any proportion.

A *component* is a pure tissue or a pair of them, and has a prior at each point. A *blend* is a
component at one proportion. Its Gaussian is tied to those of the pure tissues (Van Leemput et al.
2003). An outline, if there is one, measures the share of each voxel that lies inside a structure.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hippobayes.arrays import BoolArray, FloatArray, IntArray
from hippobayes.mcmc import kernel_mixture
from hippobayes.mcmc.metrics import BlockMetric, Metric
from hippobayes.mcmc.mixture import Gaussians, NormalGamma, is_representable, move_gaussians
from hippobayes.numerics.lbfgs import descend

_STEP = 0.2
PROPORTIONS = np.arange(_STEP, 1 - _STEP / 2, _STEP)  # of the first tissue of a pair
_BLUNDERS = 0.01  # the likelihood of any share, whatever the outline says
_INTENSITY_BINS, _OUTLINE_BINS = 160, 13


@dataclass(frozen=True)
class Blends:
    """All that a voxel may hold: each pure tissue, then each pair at each of the `PROPORTIONS`."""

    classes: IntArray  # (tissues,) the Gaussian of each
    inside: BoolArray  # (tissues,) whether it belongs to the outlined structure
    pairs: IntArray  # (pairs, 2) tissues

    @cached_property
    def fractions(self) -> FloatArray:
        """(blends, tissues)."""
        pure, share = np.eye(len(self.classes)), PROPORTIONS[:, None]
        mixed = share * pure[self.pairs[:, :1]] + (1 - share) * pure[self.pairs[:, 1:]]
        return np.vstack([pure, *mixed])

    @cached_property
    def components(self) -> IntArray:
        """(blends,)."""
        pure = np.arange(len(self.classes))
        return np.append(pure, np.repeat(len(pure) + np.arange(len(self.pairs)), len(PROPORTIONS)))

    @cached_property
    def weights(self) -> FloatArray:
        """(blends,): the chance of each, given its component."""
        return 1 / np.bincount(self.components)[self.components]

    def component_priors(self, tissues: FloatArray) -> FloatArray:
        """(n, tissues) probabilities to (n, components), with the same expected fractions.

        A pair has the chance that two draws give one of each, and takes it equally from both.
        """
        first, second = self.pairs.T
        mixed = 2 * tissues[:, first] * tissues[:, second]
        taken = mixed @ np.eye(len(self.classes))[self.pairs].mean(axis=1)
        return np.hstack([tissues - taken, mixed]).astype(np.float32)

    def gaussians(self, pure: Gaussians) -> Gaussians:
        """Each blend's, widened by the range of proportions that it stands for."""
        widths = self._widths @ pure.means
        return Gaussians(self._shares @ pure.means, self._shares @ pure.variances + widths**2)

    def chain_rule(
        self, pure: Gaussians, by_mean: FloatArray, by_variance: FloatArray
    ) -> FloatArray:
        """Derivatives by the blends' means and variances, (blends, n), as ones by (μ, log σ²)."""
        widening = 2 * self._widths.T * (self._widths @ pure.means)
        by_logarithm = (self._shares * pure.variances).T @ by_variance
        return np.vstack([self._shares.T @ by_mean + widening @ by_variance, by_logarithm])

    @cached_property
    def _shares(self) -> FloatArray:
        return self.fractions @ np.eye(self.classes.max() + 1)[self.classes]

    @cached_property
    def _widths(self) -> FloatArray:
        """(blends, classes): times the means, the SD of a uniform spread over one step."""
        pure = np.eye(self.classes.max() + 1)[self.classes]
        gaps = (pure[self.pairs[:, 0]] - pure[self.pairs[:, 1]]) * _STEP / np.sqrt(12)
        return np.vstack([np.zeros_like(pure), gaps])[self.components]


class BlendLikelihood:
    """The likelihood of some voxels under each blend, tabulated by intensity and outline.

    `outline`, (points,) from 0 to 1, is the share inside plus a Gaussian error of SD `outline_sd`.
    Without that or any pair, the mixture `is_plain`, and each voxel has a row of its own.
    """

    def __init__(
        self, blends: Blends, values: FloatArray, outline: FloatArray | None, outline_sd: float
    ) -> None:
        self.blends, self.values = blends, values
        self.is_plain = outline is None and not len(blends.pairs)
        self.rows: IntArray
        self.intensities, self.rows = (
            (values, np.arange(len(values), dtype=np.int32))
            if self.is_plain
            else _binned(values, values.min(), values.max(), _INTENSITY_BINS)
        )
        self.columns: IntArray = np.zeros(len(values), np.int32)
        factors = np.ones((len(blends.weights), 1))
        if outline is not None:
            shares, self.columns = _binned(outline, 0, 1, _OUTLINE_BINS)
            errors = shares - (blends.fractions @ blends.inside)[:, None]
            factors = np.exp(-0.5 * np.minimum((errors / outline_sd) ** 2, 40)) + _BLUNDERS
        self.bins = self.rows * factors.shape[1] + self.columns
        self.factors = (factors * blends.weights[:, None]).astype(np.float32)
        membership = np.eye(blends.components.max() + 1, dtype=np.float32)[blends.components]
        spread = self.factors[:, :, None] * membership[:, None]
        self._to_table, self._count = spread.reshape(len(spread), -1), membership.shape[1]

    def table(self, gaussians: Gaussians) -> FloatArray:
        """(bins, components)."""
        densities = self.blends.gaussians(gaussians).densities(self.intensities)
        return (densities.T @ self._to_table).reshape(-1, self._count)

    def by_density(self, by_table: FloatArray) -> FloatArray:
        """Derivatives by the table as ones by the blends' densities, (blends, intensities)."""
        return self._to_table @ by_table.reshape(len(self.intensities), -1).T

    def responsibilities(
        self, gaussians: Gaussians, priors: FloatArray, points: IntArray | slice = slice(None)
    ) -> FloatArray:
        """(blends, points): the posterior of what each of some `points` holds."""
        joint = self.blends.gaussians(gaussians).densities(self.values[points])
        joint *= np.ascontiguousarray(priors[points].T)[self.blends.components]
        joint *= self.factors.take(self.columns[points], axis=1)
        joint /= joint.sum(axis=0) + np.float32(1e-37)
        return joint


def _binned(values: FloatArray, low: float, high: float, count: int) -> tuple[FloatArray, IntArray]:
    """Evenly spaced centres, and the nearest to each value."""
    steps = (values - low) * ((count - 1) / max(high - low, 1e-6))
    centres = np.linspace(low, high, count, dtype=np.float32)
    return centres, np.rint(steps).clip(0, count - 1).astype(np.int32)


@dataclass(frozen=True)
class BlendMixture:
    """The posterior of θ: `hyperprior` × the likelihood raised to `tempering`."""

    likelihood: BlendLikelihood
    priors: FloatArray  # (points, components)
    hyperprior: NormalGamma
    tempering: float = 1.0

    def maximise(self, gaussians: Gaussians, iterations: int) -> Gaussians:
        """L-BFGS, since the ties between the blends leave EM no closed form."""
        precondition = self.metric(gaussians, every=6).velocity
        position, _ = descend(self.energy, gaussians.position, precondition, iterations=iterations)
        return Gaussians.at(position)

    def sample(self, gaussians: Gaussians, metric: Metric, rng: np.random.Generator) -> Gaussians:
        return move_gaussians(gaussians, self.energy, metric, rng)

    def energy(self, position: FloatArray) -> tuple[float, FloatArray]:
        """−log posterior of (μ, log σ²), and its gradient."""
        if not is_representable(position):
            return np.inf, position
        gaussians, likelihood = Gaussians.at(position), self.likelihood
        marginal, by_table = kernel_mixture.tabulated_expectations(
            likelihood.table(gaussians),
            likelihood.bins,
            np.ascontiguousarray(self.priors, np.float32),
        )
        blended, intensities = likelihood.blends.gaussians(gaussians), likelihood.intensities
        counts = likelihood.by_density(by_table) * blended.densities(intensities)
        sums = (a.sum(axis=1, keepdims=True) for a in _slopes(blended, intensities, counts))
        slopes = likelihood.blends.chain_rule(gaussians, *sums)[:, 0]
        energy, gradient = self.hyperprior.energy(gaussians)
        total = np.log(marginal).sum(dtype=np.float64)
        return energy - self.tempering * total, gradient - self.tempering * slopes

    def metric(self, gaussians: Gaussians, every: int = 1) -> BlockMetric:
        """The information about (μ, log σ²), by outer products of `every` nth point's gradient."""
        likelihood, blends = self.likelihood, self.likelihood.blends
        points = np.arange(0, len(self.priors), every)
        shares = likelihood.responsibilities(gaussians, self.priors, points)
        by_blend = _slopes(blends.gaussians(gaussians), likelihood.values[points], shares)
        slopes = blends.chain_rule(gaussians, *by_blend)
        return self.hyperprior.metric(gaussians, slopes, every * self.tempering)


def _slopes(
    gaussians: Gaussians, values: FloatArray, counts: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """`counts` × the log density's derivatives by the mean and the variance, (blends, values)."""
    scores, variances = gaussians.scores(values), gaussians.variances.astype(np.float32)[:, None]
    return counts * scores / np.sqrt(variances), counts * (scores**2 - 1) / (2 * variances)
