"""SVM ensembles over draws of uncertain features (Simpson 2013, sections II-C, III-C and III-D)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from hippobayes.arrays import BoolArray, FloatArray, IntArray
from hippobayes.learn.ensembles_svm import HARD_MARGIN, choose_penalty, fit_svm

# Each scheme's way of training, and whether it is tested on draws rather than on the mean.
SCHEMES = {
    "Original": ("Original", False),
    "Bagging": ("Bagging", False),
    "Train+": ("Train+", False),
    "Test+": ("Original", True),
    "BaggingTrain+": ("BaggingTrain+", False),
    "BaggingTest+": ("Bagging", True),
    "Train+Test+": ("Train+", True),
    "BaggingTrain+Test+": ("BaggingTrain+", True),
}
# A feature that hardly varies between subjects would have its draws' noise blown up by scaling.
_LEAST_RELATIVE_SD = 0.05
_TIE_BREAK = 1e-4  # log odds; less than half of what one vote in 6,000 is worth


@dataclass(frozen=True)
class Scaling:
    """Removes the trend with age, then gives each feature mean 0 and SD 1 over the training set."""

    slope: FloatArray  # (features,), per year
    centre: FloatArray
    sd: FloatArray

    @classmethod
    def fit(cls, means: FloatArray, ages: FloatArray, controls: BoolArray) -> "Scaling":
        """From training `means` (subjects, features). Equal `ages` switch the regression off."""
        slope = np.zeros(means.shape[1])
        if np.ptp(ages[controls]) > 0:
            slope = np.polyfit(ages[controls], means[controls], 1)[0]
        adjusted = means - np.outer(ages, slope)
        sd = adjusted.std(axis=0)
        least = _LEAST_RELATIVE_SD * np.sqrt(np.mean(sd**2)) or 1.0
        return cls(slope, adjusted.mean(axis=0), np.maximum(sd, least))

    def __call__(self, features: FloatArray, age: float) -> FloatArray:
        """One subject's features (..., features), in single precision."""
        scaled = np.subtract(features, self.centre + age * self.slope, dtype=np.float32)
        scaled /= self.sd.astype(np.float32)
        return scaled


@dataclass(frozen=True)
class Votes:
    """Arrays over the `SCHEMES` (last axis), for one subject or several."""

    probability: FloatArray  # of being a case
    log_odds: FloatArray  # the same, but finite where the vote is unanimous
    margin: FloatArray  # the models' mean decision value

    @property
    def score(self) -> FloatArray:
        """Ranks by probability, and equal probabilities by margin. Above zero calls a case."""
        return self.log_odds + _TIE_BREAK * self.margin / (1 + np.abs(self.margin))


@dataclass(frozen=True)
class Machines:
    weights: FloatArray  # (models, features)
    offsets: FloatArray  # (models,)

    def margins(self, samples: FloatArray) -> FloatArray:
        """(models, samples), for samples (models or 1, samples, features)."""
        count = len(self.weights)
        return (samples[:count] @ self.weights[..., None])[..., 0] + self.offsets[:, None]


@dataclass(frozen=True)
class Ensembles:
    """The models of all schemes, for one set of scaled features."""

    machines: dict[str, Machines]  # by way of training
    penalty: float  # Original's C
    leave_one_out_rate: float

    def vote(
        self, mean: FloatArray, draws: FloatArray, test_draws: int, rng: np.random.Generator
    ) -> Votes:
        """Eq. 6 for one subject. Under Test+, each model sees its own few of `draws`."""
        models = len(self.machines["Bagging"].weights)
        samples = draws[rng.integers(len(draws), size=(models, test_draws))]
        margins = [
            self.machines[training].margins(samples if on_draws else mean[None, None])
            for training, on_draws in SCHEMES.values()
        ]
        share = np.array([np.mean(values > 0) for values in margins])
        # As if one more model had voted half for each class: the most that the count supports.
        least = 0.5 / np.array([values.size + 1 for values in margins])
        log_odds = logit(np.clip(share, least, 1 - least))
        return Votes(share, log_odds, np.array([values.mean(dtype=float) for values in margins]))


def train_ensembles(
    means: FloatArray, draws: FloatArray, labels: BoolArray, rng: np.random.Generator
) -> Ensembles:
    """`means` is (subjects, features); `draws` is (subjects, models, features), one a model."""
    everyone = np.ones(len(labels), int)
    kernel = _kernel(means)
    penalty, rate = choose_penalty(kernel, labels)
    original = _primal(means, kernel, labels, everyone, penalty)
    bagged, drawn, both = [], [], []
    for model in range(draws.shape[1]):
        sample, counts = draws[:, model], _bootstrap(labels, rng)
        sample_kernel = _kernel(sample)
        bagged.append(_primal(means, kernel, labels, counts))
        drawn.append(_primal(sample, sample_kernel, labels, everyone))
        both.append(_primal(sample, sample_kernel, labels, counts))
    fitted = {"Original": [original], "Bagging": bagged, "Train+": drawn, "BaggingTrain+": both}
    return Ensembles({name: _stack(models) for name, models in fitted.items()}, penalty, rate)


def stack_votes(votes: Sequence[Votes]) -> Votes:
    """Several sets of votes as one, along a new first axis."""
    return Votes(
        np.array([each.probability for each in votes]),
        np.array([each.log_odds for each in votes]),
        np.array([each.margin for each in votes]),
    )


def fuse(votes: Sequence[Votes]) -> Votes:
    """Naive Bayes over feature sets (eq. 7), which adds their log odds."""
    stacked = stack_votes(votes)
    log_odds = stacked.log_odds.sum(axis=0)
    return Votes(expit(log_odds), log_odds, stacked.margin.mean(axis=0))


def _kernel(features: FloatArray) -> FloatArray:
    precise = features.astype(float)
    return precise @ precise.T


def _bootstrap(labels: BoolArray, rng: np.random.Generator) -> IntArray:
    """How often each subject is drawn with replacement, in a sample that holds both classes."""
    while True:
        counts = np.bincount(rng.integers(len(labels), size=len(labels)), minlength=len(labels))
        if counts[labels].any() and counts[~labels].any():
            return counts


def _primal(
    features: FloatArray,
    kernel: FloatArray,
    labels: BoolArray,
    counts: IntArray,
    penalty: float = HARD_MARGIN,
) -> tuple[FloatArray, float]:
    fit = fit_svm(kernel, labels, counts, penalty)
    return fit.coefficients @ features, fit.offset


def _stack(models: Sequence[tuple[FloatArray, float]]) -> Machines:
    weights, offsets = zip(*models, strict=True)
    return Machines(np.array(weights, np.float32), np.array(offsets))
