"""The intensity parameters of several images, which are independent given the mesh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.mcmc.metrics import BlockMetric, Metric
from hippobayes.mcmc.mixture import Gaussians, Mixture, move_gaussians
from hippobayes.mcmc.partial_volume import BlendMixture


@dataclass(frozen=True)
class JointMixture:
    """Its Gaussians are those of each part in turn, and `classes` says where each part's are."""

    parts: Sequence[Mixture | BlendMixture]
    classes: Sequence[slice]

    def maximise(self, gaussians: Gaussians, iterations: int) -> Gaussians:
        pairs = zip(self.parts, self.classes, strict=True)
        return Gaussians.joined([part.maximise(gaussians[own], iterations) for part, own in pairs])

    def sample(self, gaussians: Gaussians, metric: Metric, rng: np.random.Generator) -> Gaussians:
        return move_gaussians(gaussians, self.energy, metric, rng)

    def energy(self, position: FloatArray) -> tuple[float, FloatArray]:
        """−log posterior of (μ, log σ²), and its gradient."""
        total, gradient = 0.0, np.empty_like(position)
        for part, entries in zip(self.parts, self._entries, strict=True):
            energy, gradient[entries] = part.energy(position[entries])
            total += energy
        return total, gradient

    def metric(self, gaussians: Gaussians) -> BlockMetric:
        dense = np.zeros((2 * len(gaussians.means),) * 2)
        for part, own, entries in zip(self.parts, self.classes, self._entries, strict=True):
            dense[np.ix_(entries, entries)] = part.metric(gaussians[own]).dense
        return BlockMetric(np.empty((0, 3, 3)), dense)

    @property
    def _entries(self) -> list[IntArray]:
        """Where each part is in a position."""
        numbers = np.arange(2 * self.classes[-1].stop).reshape(2, -1)
        return [numbers[:, own].ravel() for own in self.classes]
