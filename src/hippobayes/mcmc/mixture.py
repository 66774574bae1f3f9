"""The parameters θ of a Gaussian mixture whose class priors differ from point to point.

`priors` is (classes, points) throughout, and `values` (points,), both float32.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.mcmc import kernel_mixture
from hippobayes.mcmc.hmc import Energy, State, hmc
from hippobayes.mcmc.metrics import BlockMetric, Metric


@dataclass(frozen=True)
class Gaussians:
    means: FloatArray  # (classes,)
    variances: FloatArray  # (classes,)

    @classmethod
    def at(cls, position: FloatArray) -> "Gaussians":
        means, logarithms = np.split(position, 2)
        return cls(means, np.exp(logarithms))

    @property
    def position(self) -> FloatArray:
        """(μ, log σ²), in which the sampler and the optimiser move."""
        return np.concatenate([self.means, np.log(self.variances)])

    @classmethod
    def joined(cls, parts: Sequence["Gaussians"]) -> "Gaussians":
        return cls(*np.hstack([(part.means, part.variances) for part in parts]))

    def __getitem__(self, classes: slice) -> "Gaussians":
        return Gaussians(self.means[classes], self.variances[classes])

    def scores(self, values: FloatArray) -> FloatArray:
        """(classes, points): distances from each mean, in SDs."""
        means, sds = (a.astype(np.float32)[:, None] for a in (self.means, np.sqrt(self.variances)))
        return (values - means) / sds

    def densities(self, values: FloatArray) -> FloatArray:
        """(classes, points)."""
        return kernel_mixture.densities(values, self.means, self.variances)

    def responsibilities(self, values: FloatArray, priors: FloatArray) -> FloatArray:
        """(classes, points): eq. 9 of Iglesias 2013."""
        joint = self.densities(values) * priors
        return joint / joint.sum(axis=0)


@dataclass(frozen=True)
class NormalGamma:
    """1/σ² ~ Gamma(shape, rate) and μ | σ² ~ N(mean, σ² / weight), each (classes,)."""

    mean: FloatArray
    weight: FloatArray
    shape: FloatArray
    rate: FloatArray

    def given(self, counts: FloatArray, sums: FloatArray, squares: FloatArray) -> "NormalGamma":
        """The conjugate update, from each class's Σ 1, Σ value and Σ value²."""
        weight = self.weight + counts
        mean = (self.weight * self.mean + sums) / weight
        scatter = squares + self.weight * self.mean**2 - weight * mean**2
        return NormalGamma(mean, weight, self.shape + counts / 2, self.rate + scatter / 2)

    def mode(self) -> Gaussians:
        """The mode over μ and log σ²."""
        return Gaussians(self.mean, self.rate / (self.shape + 0.5))

    def draw(self, rng: np.random.Generator) -> Gaussians:
        """Eq. 16 and 17, with a proper prior."""
        variances = self.rate / rng.gamma(self.shape)
        return Gaussians(rng.normal(self.mean, np.sqrt(variances / self.weight)), variances)

    def energy(self, gaussians: Gaussians) -> tuple[float, FloatArray]:
        """−log density of (μ, log σ²), less a constant, and its gradient."""
        spread = self._spread(gaussians)
        by_mean = self.weight * (gaussians.means - self.mean) / gaussians.variances
        energy = (self.shape + 0.5) @ np.log(gaussians.variances) + spread.sum()
        return energy, np.concatenate([by_mean, self.shape + 0.5 - spread])

    def metric(self, gaussians: Gaussians, slopes: FloatArray, tempering: float) -> BlockMetric:
        """The information about (μ, log σ²), given each point's (2 × classes, points) gradient."""
        own = np.concatenate([self.weight / gaussians.variances, self._spread(gaussians)])
        return BlockMetric(np.empty((0, 3, 3)), tempering * slopes @ slopes.T + np.diag(own))

    def _spread(self, gaussians: Gaussians) -> FloatArray:
        squares = self.weight * (gaussians.means - self.mean) ** 2
        return (self.rate + squares / 2) / gaussians.variances


def is_representable(position: FloatArray) -> bool:
    """Whether the variances at `position` are within what float32 can work with."""
    return bool(np.abs(position[len(position) // 2 :]).max() < 30)


def move_gaussians(
    gaussians: Gaussians, energy: Energy, metric: Metric, rng: np.random.Generator
) -> Gaussians:
    """One Hamiltonian trajectory, of over a quarter period: it tends to end beyond the mean."""
    step = rng.uniform(0.6, 0.95)
    state, _ = hmc(State.at(gaussians.position, energy), energy, metric, step, 3, rng)
    return Gaussians.at(state.position)


def draw_categories(probabilities: FloatArray, rng: np.random.Generator) -> np.ndarray:
    """One draw from each column of (categories, points) weights, which need not sum to one."""
    remaining = rng.random(probabilities.shape[1], np.float32) * probabilities.sum(axis=0)
    drawn = np.zeros(len(remaining), np.int16)
    for row in probabilities[:-1]:
        remaining -= row
        drawn += remaining >= 0
    return drawn


@dataclass(frozen=True)
class Mixture:
    """The posterior of θ: `hyperprior` × the mixture's likelihood raised to `tempering`."""

    values: FloatArray
    priors: FloatArray
    hyperprior: NormalGamma
    tempering: float = 1.0

    def maximise(self, gaussians: Gaussians, iterations: int) -> Gaussians:
        """Expectation maximisation."""
        for _ in range(iterations):
            gaussians = self._expect(gaussians)[1].mode()
        return gaussians

    def sample(self, gaussians: Gaussians, metric: Metric, rng: np.random.Generator) -> Gaussians:
        """One transition: Gibbs through the labels, or HMC where tempering rules that out."""
        if self.tempering == 1:
            labels = draw_categories(gaussians.densities(self.values) * self.priors, rng)
            powers = self.values.astype(float) ** np.arange(3)[:, None]
            sums = np.array([np.bincount(labels, row, len(self.priors)) for row in powers], float)
            return self.hyperprior.given(*sums).draw(rng)
        return move_gaussians(gaussians, self.energy, metric, rng)

    def energy(self, position: FloatArray) -> tuple[float, FloatArray]:
        """−log posterior of (μ, log σ²), and its gradient."""
        if not is_representable(position):
            return np.inf, position
        gaussians = Gaussians.at(position)
        marginal, expected = self._expect(gaussians)
        energy = self.hyperprior.energy(gaussians)[0]
        # By Fisher's identity the gradient is that of the expected complete-data posterior.
        slopes = expected.energy(gaussians)[1]
        return energy - self.tempering * np.log(marginal).sum(dtype=np.float64), slopes

    def metric(self, gaussians: Gaussians) -> BlockMetric:
        """The information about (μ, log σ²), by outer products of gradients."""
        scores = gaussians.scores(self.values)
        shares = gaussians.responsibilities(self.values, self.priors)
        by_mean = shares * scores / np.sqrt(gaussians.variances)[:, None]
        slopes = np.vstack([by_mean, shares * (scores**2 - 1) / 2])
        return self.hyperprior.metric(gaussians, slopes, self.tempering)

    def _expect(self, gaussians: Gaussians) -> tuple[FloatArray, NormalGamma]:
        """The E step: each point's likelihood, and the posterior given the expected labels."""
        means = gaussians.means
        marginal, moments = kernel_mixture.expectations(
            self.values, self.priors, means, gaussians.variances
        )
        counts, first, second = self.tempering * moments
        sums = first + counts * means
        return marginal, self.hyperprior.given(counts, sums, second + (first + sums) * means)
