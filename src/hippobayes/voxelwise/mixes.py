"""The paper's six penalty mixes, each at a strength chosen inside the training set."""

from dataclasses import dataclass, replace

import numpy as np

from hippobayes.arrays import BoolArray, FloatArray, IntArray
from hippobayes.learn.conesta import Solution, conesta
from hippobayes.learn.losses import LogisticLoss
from hippobayes.learn.penalties import SmoothedPenalty, TotalVariation
from hippobayes.learn.problem import Problem
from hippobayes.stats.roc import auc
from hippobayes.stats.validation import NOBODY, Partition, stratified_folds
from hippobayes.voxelwise.settings import VoxelwiseSettings

# Choosing a strength needs the predictions, which settle long before the weights do.
SELECTION_TOLERANCE = 3e-3
SELECTION_ITERATIONS = 1000


@dataclass(frozen=True)
class Mix:
    """The penalties' ratios, from Table I of Dubois 2014."""

    name: str
    l2: float
    l1: float
    tv: float
    compared_with: str | None = None  # the same mix without TV


MIXES = (
    Mix("l2", 1.0, 0.0, 0.0),
    Mix("l1", 0.0, 1.0, 0.0),
    Mix("l2+l1", 0.9, 0.1, 0.0),
    Mix("l2+tv", 0.1, 0.0, 0.9, "l2"),
    Mix("l1+tv", 0.0, 0.1, 0.9, "l1"),
    Mix("l2+l1+tv", 0.1, 0.1, 0.8, "l2+l1"),
)


@dataclass(frozen=True)
class Training:
    data: FloatArray  # (people, voxels then covariates)
    labels: BoolArray  # (people,), true for the positive group
    structure: SmoothedPenalty
    folds: Partition


@dataclass(frozen=True)
class Trial:
    """How one relative strength did on the training people, each while held out."""

    relative_strength: float
    log_loss: float
    auc: float


@dataclass(frozen=True)
class FittedMix:
    mix: Mix
    trials: list[Trial]
    chosen: Trial
    penalties: dict[str, float]  # the absolute l2, l1 and tv
    solution: Solution
    terms: FloatArray  # the intercept, then the covariates' coefficients

    def log_odds(self, row: FloatArray) -> float:
        """Of the positive group, at even prior odds, for one person's voxels and covariates."""
        return float(self.terms[0] + row @ np.concatenate([self.solution.weights, self.terms[1:]]))


def fit_mixes(
    data: FloatArray,
    labels: BoolArray,
    mask: BoolArray,
    settings: VoxelwiseSettings,
    rng: np.random.Generator,
) -> list[FittedMix]:
    """Every mix, on the same folds of (people, voxels in `mask` then covariates) `data`."""
    folds = stratified_folds(labels, settings.folds, 1, rng)[0]
    training = Training(data, labels, TotalVariation(mask), folds)
    return [fit_mix(training, mix, settings) for mix in MIXES]


def cautions(fits: list[FittedMix]) -> list[str]:
    capped = [
        f"{fit.mix.name} reached voxelwise.max_iterations with a duality gap of "
        f"{fit.solution.error:.1e}"
        for fit in fits
        if not fit.solution.converged
    ]
    empty = [
        f"{fit.mix.name} uses no voxel at the strength that did best in the training set"
        for fit in fits
        if not fit.solution.weights.any()
    ]
    return capped + empty


def fit_mix(training: Training, mix: Mix, settings: VoxelwiseSettings) -> FittedMix:
    """Choose the strength of least cross-validated log loss, and fit everyone with it."""
    strengths = sorted(set(settings.strengths), reverse=True)
    scores = np.empty((len(strengths), len(training.labels)))
    for held_out in training.folds:
        scores[:, held_out] = _held_out_scores(training, mix, strengths, held_out)
    trials = [_trial(*pair, training.labels) for pair in zip(strengths, scores, strict=True)]
    chosen = min(trials, key=lambda trial: round(trial.log_loss, 6))  # of equals, the strongest
    problem = _scaled(_unit_problem(training, mix, NOBODY), chosen.relative_strength)
    solution = conesta(problem, settings.tolerance, settings.max_iterations)
    fitted = problem.scores(solution.weights)
    terms = problem.loss.unpenalised_terms(fitted, problem.loss.tangent(fitted))
    penalties = {"l2": problem.l2, "l1": problem.l1, "tv": problem.tv}
    return FittedMix(mix, trials, chosen, penalties, solution, terms)


def _held_out_scores(
    training: Training, mix: Mix, strengths: list[float], held_out: IntArray
) -> list[FloatArray]:
    unit, solution, scores = _unit_problem(training, mix, held_out), None, []
    for strength in strengths:
        problem = _scaled(unit, strength)
        solution = conesta(problem, SELECTION_TOLERANCE, SELECTION_ITERATIONS, start=solution)
        scores.append(problem.loss.tangent(problem.scores(solution.weights)).predictions[held_out])
    return scores


def _unit_problem(training: Training, mix: Mix, held_out: IntArray) -> Problem:
    """The mix at relative strength 1. People are held out by weight, so the data are not copied.

    There l1 + tv is the smallest l1 that zeroes every weight. Nothing zeroes a ridge, whose l2 is
    instead the voxels' total variance per person, the scale on which it begins to shrink.
    """
    used = np.ones(len(training.labels), dtype=bool)
    used[held_out] = False
    covariates = training.data[:, training.structure.n_features :]
    loss = LogisticLoss(1.0 * training.labels, _balanced(training.labels, used), covariates)
    problem = Problem(training.data, loss, training.structure, mix.l1, mix.l2, mix.tv)
    if not (mix.l1 or mix.tv):
        return _scaled(problem, _total_variance(problem) / used.sum())
    slopes = problem.correlations(loss.tangent(np.zeros(len(used))).gradient)
    return _scaled(problem, float(np.abs(slopes).max()) / (mix.l1 + mix.tv))


def _total_variance(problem: Problem) -> float:
    weights = problem.loss.weights
    mean = problem.correlations(weights)
    squares = [np.sum((row[: len(mean)] - mean) ** 2) for row in problem.data]
    return float(weights @ squares)


def _scaled(problem: Problem, factor: float) -> Problem:
    return replace(problem, l1=factor * problem.l1, l2=factor * problem.l2, tv=factor * problem.tv)


def _balanced(labels: BoolArray, used: BoolArray) -> FloatArray:
    """Weights that give each group one half."""
    return used / (2 * np.where(labels, np.sum(used & labels), np.sum(used & ~labels)))


def _trial(strength: float, scores: FloatArray, labels: BoolArray) -> Trial:
    losses = np.logaddexp(0, np.where(labels, -scores, scores))
    log_loss = _balanced(labels, np.ones_like(labels)) @ losses
    return Trial(strength, float(log_loss), auc(labels, scores.round(9)))
