"""Classical comparisons of groups, and corrections for making many of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from hippobayes.arrays import FloatArray
from hippobayes.errors import InputError
from hippobayes.stats.intervals import Interval


@dataclass(frozen=True)
class GroupTest:
    test: str
    statistic: float
    df: float  # of the residuals
    p: float
    p_levene: float


def anova(groups: Sequence[FloatArray]) -> GroupTest:
    """One-way analysis of variance."""
    _require_spread(groups)
    df = sum(map(len, groups)) - len(groups)
    statistic = _variance_ratio(groups)
    p = float(scipy.stats.f.sf(statistic, len(groups) - 1, df))
    return GroupTest("anova", statistic, df, p, levene(groups))


def t_test(a: FloatArray, b: FloatArray) -> GroupTest:
    """Student's test of `a` minus `b`, or Welch's where Levene's test rejects equal variances."""
    _require_spread([a, b])
    p_levene, sizes = levene([a, b]), np.array([len(a), len(b)])
    if p_levene < 0.05:
        parts = np.array([a.var(ddof=1), b.var(ddof=1)]) / sizes
        name, variance = "welch", parts.sum()
        df = variance**2 / (parts**2 / (sizes - 1)).sum()
    else:
        name, variance, df = "student", _pooled_variance([a, b]) * (1 / sizes).sum(), sum(sizes - 1)
    t = float((a.mean() - b.mean()) / np.sqrt(variance))
    return GroupTest(name, t, float(df), float(2 * scipy.stats.t.sf(abs(t), df)), p_levene)


def levene(groups: Sequence[FloatArray]) -> float:
    """The p of Levene's test on distances from the group means.

    In groups of two, or of two values, all distances are alike and there is no evidence: p = 1.
    """
    distances = [np.abs(group - group.mean()) for group in groups]
    if _pooled_variance(distances) <= 1e-20 * _pooled_variance(groups):
        return 1.0
    df = sum(map(len, groups)) - len(groups)
    return float(scipy.stats.f.sf(_variance_ratio(distances), len(groups) - 1, df))


def cohens_d(a: FloatArray, b: FloatArray) -> float:
    """The mean of `a` minus that of `b`, in pooled SDs."""
    _require_spread([a, b])
    return float((a.mean() - b.mean()) / np.sqrt(_pooled_variance([a, b])))


def correlation(a: FloatArray, b: FloatArray) -> tuple[Interval, float]:
    """Pearson's r with Fisher's interval, and its two-sided p."""
    if len(a) < 4:
        raise InputError(f"{len(a)} people have both values, and a correlation needs 4")
    if not (np.ptp(a) and np.ptp(b)):
        raise InputError("one of the two is constant")
    result = scipy.stats.pearsonr(a, b)
    return Interval(float(result.statistic), *result.confidence_interval()), float(result.pvalue)


def holm(p: FloatArray) -> FloatArray:
    """Holm's adjusted p values, which control the family-wise error rate."""
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1.0)


def _require_spread(groups: Sequence[FloatArray]) -> None:
    if min(map(len, groups)) < 2:
        raise InputError("a group has fewer than 2 people")
    if not any(np.ptp(group) for group in groups):
        raise InputError("the values are constant within each group")


def _pooled_variance(groups: Sequence[FloatArray]) -> float:
    return float(sum(len(g) * g.var() for g in groups) / sum(len(g) - 1 for g in groups))


def _variance_ratio(groups: Sequence[FloatArray]) -> float:
    overall = np.concatenate(groups).mean()
    between = sum(len(g) * (g.mean() - overall) ** 2 for g in groups) / (len(groups) - 1)
    return float(between / _pooled_variance(groups))
