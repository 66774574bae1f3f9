"""How well scores and calls match the truth in people whom a model has not seen.

Every analysis reports through `score_held_out`, so that their figures can be compared.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from hippobayes.arrays import BoolArray, FloatArray
from hippobayes.stats.intervals import Interval, wilson
from hippobayes.stats.roc import auc, auc_interval


@dataclass(frozen=True)
class Performance:
    """The area under the ROC curve, and the rates of `call_rates`."""

    auc: Interval
    rates: dict[str, Interval]

    @property
    def balanced_rate(self) -> float:
        """The mean of sensitivity and specificity."""
        return (self.rates["sensitivity"].value + self.rates["specificity"].value) / 2


def score_held_out(
    labels: BoolArray, scores: FloatArray, calls: BoolArray | None = None
) -> Performance:
    """Judge a model on held-out people.

    Parameters
    ----------
    labels : (people,), true for the positive class.
    scores : (people,), higher for more positive.
    calls : (people,) or (repeats, people), true where called positive. Without, there are no rates.

    Returns
    -------
    The area with DeLong's interval, whose ends are NaN for a class of one, and the rates.

    Examples
    --------
    >>> scores = np.array([-2.0, 1.0, 0.5, 3.0])
    >>> score_held_out(np.array([False, False, True, True]), scores, scores > 0).auc.value
    0.75
    """
    if min(labels.sum(), (~labels).sum()) < 2:
        area = Interval(auc(labels, scores), np.nan, np.nan)
    else:
        area = auc_interval(labels, scores)
    return Performance(area, {} if calls is None else call_rates(labels, np.atleast_2d(calls)))


def call_rates(labels: BoolArray, calls: BoolArray) -> dict[str, Interval]:
    """Accuracy, sensitivity, specificity, ``ppv`` and ``npv`` of (repeats, people) `calls`.

    Counts are averaged over repeats, and each rate has Wilson's interval on its own denominator.
    A predictive value is left out when nobody got that call.
    """
    right = calls == labels
    cases = {
        "accuracy": np.ones_like(calls),
        "sensitivity": np.broadcast_to(labels, calls.shape),
        "specificity": np.broadcast_to(~labels, calls.shape),
        "ppv": calls,
        "npv": ~calls,
    }
    return {
        name: wilson(float(right[among].mean()), among.sum() / len(calls))
        for name, among in cases.items()
        if among.any()
    }


def p_against_chance(labels: BoolArray, calls: BoolArray) -> dict[str, float]:
    """Exact one-sided p values for (people,) `calls`, as in table I of Dubois 2014.

    ``p_sensitivity`` and ``p_specificity`` are binomial tests against one half. The balanced rate
    exceeds one half when positive calls are commoner among the positives, so ``p_balanced_rate``
    is Fisher's test.
    """
    positives, negatives = labels.sum(), (~labels).sum()
    found, cleared = (calls & labels).sum(), (~calls & ~labels).sum()
    return {
        "p_sensitivity": float(scipy.stats.binom.sf(found - 1, positives, 0.5)),
        "p_specificity": float(scipy.stats.binom.sf(cleared - 1, negatives, 0.5)),
        "p_balanced_rate": float(
            scipy.stats.hypergeom.sf(found - 1, len(labels), positives, calls.sum())
        ),
    }


def mcnemar(labels: BoolArray, first: BoolArray, second: BoolArray) -> float:
    """The exact two-sided p value that two (people,) sets of calls err equally often."""
    differ = first != second
    wins = np.sum(differ & (first == labels))
    return min(
        1.0, 2 * float(scipy.stats.binom.cdf(min(wins, differ.sum() - wins), differ.sum(), 0.5))
    )
