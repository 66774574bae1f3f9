import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.svm import SVC

from hippobayes.learn.ensembles import SCHEMES, Scaling, Votes, fuse, train_ensembles
from hippobayes.learn.ensembles_svm import PENALTIES, fit_svm, leave_one_out_rates


def cohort(count=16, features=30, effect=0.5, seed=0):
    labels = np.arange(count) % 2 == 1
    noise = np.random.default_rng(seed).normal(size=(count, features))
    return noise + effect * (2 * labels[:, None] - 1), labels


def trained(spread, models=40):
    means, labels = cohort()
    rng = np.random.default_rng(1)
    draws = means[:, None] + spread * rng.normal(size=(len(means), models, means.shape[1]))
    return train_ensembles(means, draws, labels, rng)


def test_a_bootstrap_fit_is_the_linear_svm_on_repeated_rows():
    means, labels = cohort(features=3, effect=0.3)
    counts = np.random.default_rng(0).integers(0, 3, len(labels))
    fit = fit_svm(means @ means.T, labels, counts, 0.5)
    peer = SVC(kernel="linear", C=0.5).fit(means.repeat(counts, axis=0), labels.repeat(counts))
    np.testing.assert_allclose(fit.coefficients @ means, peer.coef_[0], atol=0.01)
    assert fit.offset == pytest.approx(peer.intercept_[0], abs=0.01)


def test_the_shortcuts_of_leave_one_out_change_nothing():
    means, labels = cohort(count=13, effect=0.25)
    plain = [
        cross_val_score(SVC(kernel="linear", C=penalty), means, labels, cv=LeaveOneOut()).mean()
        for penalty in PENALTIES[::2]
    ]
    assert len(set(plain)) > 1
    np.testing.assert_allclose(leave_one_out_rates(means @ means.T, labels)[::2], plain)


def test_the_age_trend_is_the_controls_alone():
    means, labels = cohort(count=40)
    ages = np.linspace(60, 90, 40)
    changed = means + np.outer(ages, np.arange(30)) + np.outer(labels * ages, np.ones(30))
    scaling = Scaling.fit(changed, ages, ~labels)
    np.testing.assert_allclose(
        scaling.slope - Scaling.fit(means, ages, ~labels).slope, range(30), atol=1e-9
    )
    scaled = np.array([*map(scaling, changed, ages)])
    np.testing.assert_allclose(scaled.mean(axis=0), 0, atol=1e-4)
    np.testing.assert_allclose(scaled.std(axis=0), 1, atol=1e-4)


def test_equal_ages_and_constant_features_scale_to_finite_values():
    scaling = Scaling.fit(np.ones((4, 3)), np.zeros(4), np.array([True, True, False, False]))
    np.testing.assert_array_equal(scaling(np.ones(3), 0.0), 0)


def test_each_scheme_varies_only_with_what_it_samples():
    rng = np.random.default_rng(2)
    certain, uncertain = trained(spread=0), trained(spread=1)
    borderline = np.zeros(30)
    scattered = rng.normal(0, 2, (500, 30))

    def undecided(ensembles, draws):
        shares = ensembles.vote(borderline, draws, 20, rng).probability
        return {name for name, share in zip(SCHEMES, shares, strict=True) if 0 < share < 1}

    bagged = {name for name in SCHEMES if "Bagging" in name}
    assert undecided(certain, borderline[None]) == bagged
    assert undecided(uncertain, borderline[None]) == bagged | {"Train+", "Train+Test+"}
    assert undecided(certain, scattered) == bagged | {"Test+", "Train+Test+"}


def test_every_scheme_tells_clear_cases_from_controls():
    ensembles, rng = trained(spread=0.5), np.random.default_rng(3)
    for sign in (1, -1):
        mean = np.full(30, 0.5 * sign)
        votes = ensembles.vote(mean, mean + rng.normal(0, 0.5, (100, 30)), 20, rng)
        assert (np.sign(votes.score) == sign).all()
        assert np.isfinite(votes.log_odds).all()


@given(st.lists(st.floats(0.01, 0.99), min_size=1, max_size=4))
def test_fusion_is_the_naive_bayes_product(shares):
    shares = np.array(shares)
    votes = [Votes(p, np.log(p / (1 - p)), 0.0) for p in shares]
    expected = shares.prod() / (shares.prod() + (1 - shares).prod())
    assert fuse(votes).probability == pytest.approx(expected)


def test_opposite_unanimous_votes_fuse_to_a_tie_that_the_margin_breaks():
    ensembles, rng = trained(spread=0, models=3), np.random.default_rng(0)
    means = np.full(30, 5.0), np.full(30, -2.0)
    fused = fuse([ensembles.vote(mean, mean[None], 20, rng) for mean in means])
    np.testing.assert_allclose(fused.probability, 0.5)
    assert (fused.score > 0).all()
