"""One iteration of each sampler: the mesh given the intensities, then the reverse."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hippobayes.arrays import FloatArray
from hippobayes.mcmc.adaptation import StepSearch
from hippobayes.mcmc.hmc import Energy, State, Transition, hmc, windowed_hmc
from hippobayes.mcmc.metrics import BlockMetric, DiagonalMetric, Metric
from hippobayes.subfields.density.posterior import Posterior
from hippobayes.subfields.model import Fit, Parameters
from hippobayes.subfields.settings import SamplerSettings

_WHOLE_SHARE = 0.15  # of the iterations
_INTENSITY_SHARE = 0.3  # likewise: θ is well determined, and costs as much as ten gradients
# The mesh slides along curved surfaces, so the modes that the image informs range several times
# further than their curvature at one place implies.
_INFORMATION_SHARE = 0.25
# Along the few directions that change the volumes most, steps can be three times as long.
_VOLUME_STEP, _VOLUME_STEPS = 0.42, 7


class Steps(NamedTuple):
    """One number for each kind of trajectory."""

    whole: float  # of all the mesh's parameters
    smooth: float  # of the smooth modes' amplitudes alone


@dataclass(frozen=True)
class Iteration:
    draws: list[Parameters]
    whole: list[Transition]
    smooth: list[Transition]


class Sampler:
    """HMC with the Hessian's blocks as its mass, and a random number of steps.

    The smooth modes hold most of the volumes' uncertainty. Moving them alone allows longer steps,
    each at little over half the cost, so only some iterations move the whole mesh instead.
    """

    # Both steps differ little between scans, so their searches start with a low gain.
    step_searches = StepSearch(0.12, 0.7, turns=3), StepSearch(0.12, 0.7, turns=3)
    starts_dispersed = True
    splits = True

    def __init__(self, fit: Fit, posterior: Posterior, settings: SamplerSettings) -> None:
        self.fit, self.posterior, self.settings = fit, posterior, settings
        blocks, dense = fit.mesh_metric.blocks, fit.mesh_metric.dense
        lighter = _INFORMATION_SHARE * dense + (1 - _INFORMATION_SHARE) * np.eye(len(dense))
        self._smooth_metric = BlockMetric(blocks[:0], lighter)

    @cached_property
    def _volume_directions(self) -> FloatArray:
        """(amplitudes, directions), orthonormal under the mass.

        Were the posterior Gaussian with that precision, a new draw along these alone would make
        every volume independent of its last value.
        """
        mass, slopes = self._smooth_metric.dense, self.fit.volume_slopes
        root = np.linalg.cholesky(mass)
        whitened = linalg.orth(linalg.solve_triangular(root, slopes, lower=True), 1e-4)
        return linalg.solve_triangular(root.T, whitened)

    def iterate(
        self, estimate: Parameters, steps: Steps, rng: np.random.Generator, *, tuning: bool = False
    ) -> Iteration:
        """Steps 2A and 2B of Table 1 in Iglesias 2013. `tuning` makes every kind of move."""
        self.posterior.condition_on(estimate.gaussians)
        split = self.splits and self.fit.model.mesh.modes.size > 0
        deformation = estimate.deformation
        whole: list[Transition] = []
        smooth: list[Transition] = []
        if tuning or not split or rng.random() < _WHOLE_SHARE:
            energy, metric = self.posterior.energy, self.fit.mesh_metric
            deformation, whole = self._move(deformation, energy, metric, steps.whole, rng)
        if split:
            displacements, amplitudes = self.fit.model.mesh.split(deformation)
            given = self.posterior.energy.given(displacements)
            if tuning or not whole:
                metric = self._smooth_metric
                amplitudes, smooth = self._move(amplitudes, given, metric, steps.smooth, rng)
            amplitudes = self._move_volumes(amplitudes, given, rng)
            deformation = np.concatenate([displacements, amplitudes])
        estimate = replace(estimate, deformation=deformation)
        stays = split and not tuning and rng.random() > _INTENSITY_SHARE
        draws = (
            [estimate] * self.settings.intensity_draws
            if stays
            else self._intensities(estimate, rng)
        )
        return Iteration(draws, whole, smooth)

    def trajectory(
        self, state: State, energy: Energy, metric: Metric, step: float, rng: np.random.Generator
    ) -> tuple[State, Transition]:
        steps = max(1, round(self.settings.leapfrog_steps * rng.uniform(0.5, 1.5)))
        # Now and then a short step frees a chain from a corner where a tetrahedron is thin.
        return hmc(state, energy, metric, step * rng.uniform(0.6, 1.2), steps, rng)

    def _move(
        self,
        start: FloatArray,
        energy: Energy,
        metric: Metric,
        step: float,
        rng: np.random.Generator,
    ) -> tuple[FloatArray, list[Transition]]:
        state, moves = State.at(start, energy), []
        for _ in range(self.settings.trajectories):
            state, move = self.trajectory(state, energy, metric, step, rng)
            moves.append(move)
        return state.position, moves

    def _move_volumes(
        self, amplitudes: FloatArray, energy: Energy, rng: np.random.Generator
    ) -> FloatArray:
        directions = self._volume_directions

        def along(distances: FloatArray) -> tuple[float, FloatArray]:
            value, gradient = energy(amplitudes + directions @ distances)
            return value, gradient @ directions

        start = State.at(np.zeros(directions.shape[1]), along)
        step, steps = _VOLUME_STEP * rng.uniform(0.6, 1.2), _VOLUME_STEPS + int(rng.integers(-1, 2))
        end, _ = hmc(start, along, DiagonalMetric(np.ones(directions.shape[1])), step, steps, rng)
        return amplitudes + directions @ end.position

    def _intensities(self, estimate: Parameters, rng: np.random.Generator) -> list[Parameters]:
        if self.settings.fixed_intensities:
            return [estimate]
        mixture = self.posterior.mixture(estimate.deformation)
        gaussians, draws = estimate.gaussians, []
        for _ in range(self.settings.intensity_draws):
            for _ in range(self.settings.intensity_sweeps):
                gaussians = mixture.sample(gaussians, self.fit.intensity_metric, rng)
            draws.append(replace(estimate, gaussians=gaussians))
        return draws


class PaperSampler(Sampler):
    """The sampler of Iglesias 2013, appendix B.2. `step` bounds the median vertex's, in mm."""

    step_searches = StepSearch(0.01, 0.7), StepSearch(0.01, 0.7)
    starts_dispersed = False
    splits = False

    def __init__(self, fit: Fit, posterior: Posterior, settings: SamplerSettings) -> None:
        super().__init__(fit, posterior, settings)
        curvature = posterior.energy.prior.curvature[fit.model.mesh.free]
        steps = np.diagonal(curvature, axis1=1, axis2=2).max(axis=1) ** -0.5
        steps = np.clip(steps, *np.quantile(steps, [0.2, 0.8]))
        # The paper has no smooth modes. Where a model does, they get the same heuristic unclipped.
        scaled = np.concatenate([np.repeat(steps, 3), np.diag(fit.mesh_metric.dense) ** -0.5])
        # A step of its own for each coordinate is the same as a mass of its inverse square.
        self._metric = DiagonalMetric((scaled / np.median(steps)) ** -2)

    def trajectory(
        self, state: State, energy: Energy, metric: Metric, step: float, rng: np.random.Generator
    ) -> tuple[State, Transition]:
        steps, step = int(rng.integers(15, 51)), step * (1 - rng.random())
        return windowed_hmc(state, energy, self._metric, step, steps, rng)


SAMPLERS = {"standard": Sampler, "paper": PaperSampler}
