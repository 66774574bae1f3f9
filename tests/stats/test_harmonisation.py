"""ComBat on simulated controls."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hippobayes.errors import InputError
from hippobayes.stats.harmonisation import fit_harmonisation

SHIFTS, SCALES = np.array([-300.0, 0.0, 300.0]), np.array([0.5, 1.0, 2.0])


def controls(seed, each, scales=SCALES):
    """The sites differ in age too, which must not be taken for their shift."""
    rng, sites = np.random.default_rng(seed), np.repeat(np.arange(3), each)
    age = rng.normal(70 + 5 * sites, 6)
    noise = rng.normal(0, 200, len(sites))
    return 9000 - 30 * age + SHIFTS[sites] + scales[sites] * noise, sites, age[:, None]


def test_many_controls_give_the_true_shifts_scales_and_slope():
    values, sites, age = controls(0, 5000)
    fit = fit_harmonisation(values, sites, age, 3)
    np.testing.assert_allclose(fit.shifts, SHIFTS, atol=12)
    np.testing.assert_allclose(fit.scales / fit.scales[1], SCALES, rtol=0.04)
    assert fit.slopes[0] == pytest.approx(-30, abs=1)
    left = (fit.apply(values, sites, age) + 30 * age[:, 0]).reshape(3, -1)
    assert np.ptp(left.mean(axis=1)) < 10 and np.ptp(left.std(axis=1)) < 3


@given(st.integers(0, 999), st.lists(st.floats(-1e3, 1e3), min_size=3, max_size=3))
def test_shifting_whole_sites_changes_nothing_but_the_overall_mean(seed, shifts):
    values, sites, age = controls(seed, 5)
    before, after = (
        fit_harmonisation(given, sites, age, 3).apply(given, sites, age)
        for given in (values, values + np.array(shifts)[sites])
    )
    np.testing.assert_allclose(after - np.mean(shifts), before)


def test_scales_from_few_controls_are_nearer_the_truth_than_their_own_sds():
    errors = []
    for seed in range(100):
        values, sites, age = controls(seed, 4, scales=np.ones(3))
        own = values.reshape(3, -1).std(axis=1)
        fit = fit_harmonisation(values, sites, age[:, :0], 3)
        errors.append([np.log(fit.scales).var(), np.log(own).var()])
    shrunk, plain = np.mean(errors, axis=0)
    assert shrunk < plain / 2


def test_a_site_without_controls_has_no_values():
    values, sites, age = controls(0, 5)
    assert np.isnan(fit_harmonisation(values, sites, age, 4).apply(values, sites + 1, age)[-1])


def test_a_covariate_of_whole_sites_goes_with_them_and_such_a_measure_is_refused():
    values, sites, age = controls(0, 5)
    field = 0.1 * sites + 1.3
    fit = fit_harmonisation(values, sites, np.column_stack([age, field]), 3)
    np.testing.assert_allclose(fit.shifts, fit_harmonisation(values, sites, age, 3).shifts)
    with pytest.raises(InputError, match="constant in the controls"):
        fit_harmonisation(field, sites, age, 3)
