"""Kaplan-Meier and Cox on simulated follow-up."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hippobayes.errors import InputError
from hippobayes.stats.survival import fit_cox, kaplan_meier

COX = """
for (s in split(d, d$case)) {
    fit <- coxph(Surv(time, event) ~ a + b + strata(site), s)
    curve <- summary(survfit(Surv(time, event) ~ 1, s), times=5)
    show(coef(fit), sqrt(diag(vcov(fit))), fit$concordance["concordance"],
         cox.zph(fit)$table[c(1, 3), "p"], curve$surv, curve$lower, curve$upper)
}
"""


def followed(seed, people=60):
    """Whole months, so that events tie with each other and with censoring."""
    rng = np.random.default_rng(seed)
    a, b = rng.lognormal(size=people), rng.integers(0, 2, people)
    onset = np.ceil(rng.exponential(20 * np.exp(-0.5 * a + 0.4 * b)))
    last = rng.integers(0, 30, people)
    columns = {"time": np.minimum(onset, last), "event": onset <= last, "a": a, "b": b}
    return pd.DataFrame(columns | {"site": rng.integers(0, 1 + seed % 3, people), "case": seed})


def cox(frame, columns=("a", "b")):
    times, events, sites = (frame[name].to_numpy() for name in ("time", "event", "site"))
    return fit_cox(times, events, frame[list(columns)].to_numpy(float), sites)


def test_everything_agrees_with_r_on_tied_and_stratified_data(in_r):
    cases = [followed(seed) for seed in range(20)]
    expected = in_r("survival", COX, pd.concat(cases).astype({"event": int}))
    for frame, theirs in zip(cases, expected, strict=True):
        fit, curve = cox(frame), kaplan_meier(frame.time.to_numpy(), frame.event.to_numpy())
        tests = fit.p_proportional, fit.p_proportional_global
        ours = [*fit.coefficients, *fit.se, fit.concordance, *tests, *vars(curve.at(5)).values()]
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=30), st.integers(0, 10))
def test_without_censoring_the_curve_is_the_share_still_to_come(times, time):
    times = np.array(times, float)
    curve = kaplan_meier(times, np.ones(len(times), bool))
    assert curve.at(time).value == pytest.approx((times > time).mean())
    assert curve.events.sum() == len(times) == curve.at_risk[0]


def test_the_curve_says_nothing_beyond_the_last_assessment():
    curve = kaplan_meier(np.array([3.0, 8.0]), np.array([False, False]))
    assert curve.at(8).value == 1 and np.isnan(curve.at(9).value)


@given(st.integers(0, 999), st.floats(0.01, 1e4))
def test_only_the_order_of_times_matters_and_not_the_predictors_unit(seed, unit):
    frame = followed(seed)
    fit, other = cox(frame), cox(frame.assign(time=frame.time**2, a=unit * frame.a + 7))
    assert other.coefficients[0] * unit == pytest.approx(fit.coefficients[0], rel=1e-5)
    assert other.p_proportional == pytest.approx(fit.p_proportional, rel=1e-4)


def test_an_effect_that_fades_fails_the_test_of_proportional_hazards():
    rng = np.random.default_rng(0)
    exposed = np.arange(400) % 2
    early = rng.exponential(np.where(exposed, 0.7, 6))
    times = np.where(early < 1, early, 1 + rng.exponential(3, 400))
    assert fit_cox(times, times > 0, exposed[:, None] * 1.0).p_proportional < 1e-3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"event": False}, "no events"),
        ({"a": 0.1}, "constant"),
        ({"a": lambda t: 2 * t.b}, "collinear"),
        ({"time": lambda t: t.a.rank()}, "orders the events perfectly"),
    ],
)
def test_a_model_that_cannot_be_fitted_names_the_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        cox(followed(0).assign(**change))


def test_a_category_without_events_costs_only_its_own_coefficient():
    frame = followed(0).assign(event=lambda t: t.event & (t.b == 0))
    fit, without = cox(frame), cox(frame[frame.b == 0], ["a"])
    assert fit.coefficients[0] == pytest.approx(without.coefficients[0], rel=1e-5)
    assert np.isnan(fit.coefficients[1])
