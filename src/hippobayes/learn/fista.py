"""FISTA on the smoothed objective (Dubois 2014, eq. 7), reading the data as seldom as it can.

The smoothed penalty is usually far stiffer than the loss, and so sets the step length. Over a few
such short steps the loss is replaced by a quadratic bound around an *anchor*, and X is read only
when the anchor moves. Without a structured penalty it moves at every step, which is plain FISTA.
"""

from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.learn.losses import Tangent
from hippobayes.learn.problem import Problem
from hippobayes.numerics.jit import cached_njit

MAX_STEPS_PER_ANCHOR = 40
CURVATURE_DECAY = 0.95
TINY = 1e-150


@dataclass(frozen=True)
class Anchor:
    """The loss around one point."""

    weights: FloatArray  # (features,)
    scores: FloatArray  # (samples,)
    tangent: Tangent
    gradient: FloatArray  # (features,)


@dataclass(frozen=True)
class Stage:
    """One run of FISTA in the continuation."""

    smoothing: float  # μ
    centre: FloatArray  # (duals,)
    steps: int
    momentum: float = 1.0  # an upper limit


class Fista:
    """The iterates, which carry their momentum from one stage to the next.

    `point` is β divided by the penalty's scales, which lengthens steps and μ by those factors.
    """

    def __init__(self, problem: Problem, weights: FloatArray, dual: FloatArray) -> None:
        self._scales = problem.structure.scales if problem.tv else np.ones_like(weights)
        self.problem, self.point, self.dual = problem, weights / self._scales, dual.copy()
        self.iterations = 0
        self._ahead, self._time, self._age = self.point.copy(), 1.0, 0
        self._set_anchor(problem.scores(weights), None)
        self.curvature = max(self._curvature_along(self.anchor.gradient)[0], TINY)  # L0

    @property
    def weights(self) -> FloatArray:
        return self.point * self._scales

    def run(self, stage: Stage) -> None:
        problem = self.problem
        stiffness = problem.tv * problem.structure.squared_norm / stage.smoothing
        for _ in range(stage.steps):
            if self._age >= min(max(1, (stiffness / self.curvature) ** 0.5), MAX_STEPS_PER_ANCHOR):
                self.move_anchor()
            time = (1 + (1 + 4 * self._time**2) ** 0.5) / 2
            progress = _step(
                (self.point, self._ahead, self._anchor_point, self._scales),
                (self.anchor.gradient, self._structure_gradient(stage)),
                (float(problem.l1), float(problem.l2), float(problem.tv)),
                (self.curvature, stiffness, min((self._time - 1) / time, stage.momentum)),
            )
            # Restart the momentum when it overshoots, unless the stage's limit damps it already.
            self._time = time if progress >= 0 or stage.momentum < 1 else 1.0
            self._age += 1
        self.iterations += stage.steps

    def move_anchor(self) -> None:
        """Read X at the extrapolated point, and adapt L0 to the curvature met on the way there."""
        curvature, change = self._curvature_along(self._ahead - self._anchor_point)
        if curvature > self.curvature:
            self.curvature = max(2 * self.curvature, curvature)
        elif curvature > 0:
            self.curvature *= CURVATURE_DECAY
        self._set_anchor(self.anchor.scores + change, self.anchor.tangent)

    def smooth_gradient(self, stage: Stage) -> FloatArray:
        """``Xᵀr + tv·Aᵀα`` at the extrapolated point, which becomes the anchor."""
        if self._age:
            self.move_anchor()
        return self.anchor.gradient + self.problem.tv * self._structure_gradient(stage)

    def _structure_gradient(self, stage: Stage) -> FloatArray:
        if not self.problem.tv:
            return self.anchor.gradient  # any finite vector: it is multiplied by tv
        return self.problem.structure.smooth(self._ahead, stage.centre, stage.smoothing, self.dual)

    def _curvature_along(self, direction: FloatArray) -> tuple[float, FloatArray]:
        """The loss's curvature from the anchor, and the change in the scores."""
        moved = direction * self._scales
        change = self.problem.scores(moved)
        rise = self.problem.loss.curvature(self.anchor.tangent, change)
        return rise / max(float(direction @ moved), TINY), change

    def _set_anchor(self, scores: FloatArray, near: Tangent | None) -> None:
        tangent = self.problem.loss.tangent(scores, near)
        gradient = self.problem.correlations(tangent.gradient)
        self.anchor = Anchor(self._ahead * self._scales, scores, tangent, gradient)
        self._anchor_point, self._age = self._ahead.copy(), 0


@cached_njit(fastmath=True, error_model="numpy")
def _step(
    points: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    gradients: tuple[FloatArray, FloatArray],
    penalties: tuple[float, float, float],
    rates: tuple[float, float, float],
) -> float:
    """A gradient step, the exact l1 and l2 map, and the extrapolation, all in place.

    The result is negative when the momentum works against the step.
    """
    (point, ahead, anchor, scales), (loss, structure) = points, gradients
    (l1, l2, tv), (curvature, stiffness, momentum) = penalties, rates
    length = 1 / (curvature + stiffness)
    threshold, progress = length * l1, 0.0
    for j in range(len(point)):
        slope = loss[j] + curvature * (ahead[j] - anchor[j]) + tv * structure[j]
        free = ahead[j] - length * slope
        new = (free - min(max(free, -threshold), threshold)) / (1 + 2 * length * l2 * scales[j])
        progress += scales[j] * (new - ahead[j]) * (new - point[j])
        ahead[j] = new + momentum * (new - point[j])
        point[j] = new
    return progress
