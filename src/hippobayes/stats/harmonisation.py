"""ComBat's location and scale model of sites, fitted in controls.

A value is ``mean + covariates @ slopes + shift[site] + scale[site] * noise``. The scales are
shrunk together by empirical Bayes. The shifts are not: whatever shrinkage left of a site's shift
would be read as disease wherever sites differ in their share of patients.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from hippobayes.arrays import FloatArray, IntArray
from hippobayes.errors import InputError


@dataclass(frozen=True)
class Harmonisation:
    mean: float
    centre: FloatArray  # (covariates,), the controls' means
    slopes: FloatArray  # (covariates,)
    shifts: FloatArray  # (sites,), in the measure's unit; NaN for a site without controls
    scales: FloatArray  # (sites,), over the pooled SD

    def apply(self, values: FloatArray, sites: IntArray, covariates: FloatArray) -> FloatArray:
        """(people,) `values` without their sites' effects, and with those of the covariates."""
        expected = self.mean + (covariates - self.centre) @ self.slopes
        return expected + (values - expected - self.shifts[sites]) / self.scales[sites]


def fit_harmonisation(
    values: FloatArray, sites: IntArray, covariates: FloatArray, site_count: int
) -> Harmonisation:
    """Estimate each site's shift and scale.

    Parameters
    ----------
    values : (controls,)
    sites : (controls,), from 0 to below `site_count`.
    covariates : (controls, covariates), whose effects are kept. There may be none. One that is
        constant within each site cannot be told from the sites, and goes with them.
    """
    counts = np.bincount(sites, minlength=site_count)
    columns = np.column_stack([covariates, values])
    totals = np.array([np.bincount(sites, column, site_count) for column in columns.T]).T
    means = totals / np.where(counts, counts, np.nan)[:, None]
    within = columns - means[sites]
    within[np.abs(within) <= 1e-12 * np.abs(columns)] = 0.0  # a mean's rounding is no variation
    slopes, _, rank, _ = np.linalg.lstsq(within[:, :-1], within[:, -1])
    df = len(values) - np.count_nonzero(counts) - rank
    if df < 2:
        raise InputError(f"{len(values)} controls are too few for these sites and covariates")
    squares = np.bincount(sites, (within[:, -1] - within[:, :-1] @ slopes) ** 2, site_count)
    if squares.sum() <= 1e-20 * (values @ values):
        raise InputError("it is constant in the controls, given their site and covariates")
    freedom = np.maximum(counts - 1.0, 0.0)
    variances = _moderated(squares.astype(float), freedom * df / freedom.sum())
    centre, mean = covariates.mean(axis=0), float(values.mean())
    shifts = means[:, -1] - mean - (means[:, :-1] - centre) @ slopes
    scales = np.sqrt(variances / np.average(variances, weights=counts))
    return Harmonisation(mean, centre, slopes, shifts, scales)


def _moderated(squares: FloatArray, freedom: FloatArray) -> FloatArray:
    """Each site's posterior variance under an inverse gamma prior that is fitted to all sites.

    The prior matches the moments of the log variances. If they differ by no more than sampling
    explains, every site gets the pooled variance.
    """
    pooled = np.full(len(squares), squares.sum() / freedom.sum())
    shown = (freedom > 0) & (squares > 1e-12 * squares.sum())
    if shown.sum() < 2:
        return pooled
    half = freedom[shown] / 2
    logs = np.log(squares[shown] / freedom[shown]) - digamma(half) + np.log(half)
    excess = logs.var(ddof=1) - polygamma(1, half).mean()
    if excess < 1e-6:
        return pooled
    shape = brentq(lambda shape: polygamma(1, shape) - excess, 1e-3, 1e7)
    prior = np.exp(logs.mean() + digamma(shape) - np.log(shape))
    return (2 * shape * prior + squares) / (2 * shape + freedom)
