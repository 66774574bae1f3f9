import pickle
import subprocess
import sys
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, LogisticRegression
from sklearn.metrics import average_precision_score
from sklearn.utils.estimator_checks import check_estimator

from hippobayes.errors import InputError
from hippobayes.learn import TVElasticNet, TVElasticNetRegressor, fused_lasso, group_lasso
from tests.learn.tv_problems import (
    MIXES,
    compare_with_cvxpy,
    differences,
    small_problem,
    total_variation,
)

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


@pytest.mark.parametrize(("l2", "l1", "tv"), [*MIXES, (0, 0, 1)])
@pytest.mark.parametrize(("shape", "dtype"), [((6, 5, 4), np.float64), ((9, 8), np.float32)])
def test_every_mix_reaches_the_optimum_of_cvxpy(l2, l1, tv, shape, dtype):
    X, y, mask = small_problem(shape)
    X = X.astype(dtype)
    model = TVElasticNet(0.03 * l1, 0.03 * l2, 0.03 * tv, mask).fit(X, y)
    reached, optimum, _ = compare_with_cvxpy(model, X, y, total_variation(mask))
    assert np.count_nonzero(model.coef_) > 3
    assert reached == pytest.approx(optimum, abs=1e-5)
    assert model.objective_ == pytest.approx(reached, abs=1e-7)
    tight = TVElasticNet(0.03 * l1, 0.03 * l2, 0.03 * tv, mask, tol=1e-6).fit(X, y)
    assert tight.objective_ == pytest.approx(optimum, abs=2e-6)


@pytest.mark.parametrize(("l1", "l2", "tv"), [(0.03, 0, 0), (0.015, 0, 0.015), (0.01, 0.01, 0.02)])
def test_l1_gives_exact_zeros_where_the_optimum_has_them(l1, l2, tv):
    X, y, mask = small_problem()
    model = TVElasticNet(l1, l2, tv, mask).fit(X, y)
    _, _, best = compare_with_cvxpy(model, X, y, total_variation(mask))
    assert 0 < np.count_nonzero(model.coef_) < 0.6 * mask.sum()
    assert not model.coef_[np.abs(best) < 1e-7].any()
    assert model.coef_[np.abs(best) > 1e-2].all()


@given(
    seed=st.integers(0, 10_000),
    penalties=st.tuples(*[st.sampled_from([0, 1e-3, 0.02, 0.3])] * 3).filter(lambda p: p[0] + p[1]),
    scale=st.sampled_from([0.01, 1, 20]),
    kind=st.sampled_from([TVElasticNet, TVElasticNetRegressor]),
)
def test_the_gap_bounds_the_distance_to_the_optimum(seed, penalties, scale, kind):
    X, y, mask = small_problem((4, 4), samples=14, seed=seed)
    model = kind(*penalties, mask, tol=1e-3).fit(scale * X, y)
    reached, optimum, _ = compare_with_cvxpy(model, scale * X, y, total_variation(mask))
    assert reached - optimum <= model.dual_gap_ + 1e-6
    assert model.dual_gap_ <= 1e-3


@pytest.mark.parametrize(("l1", "l2"), [(0, 0.05), (0.02, 0), (0.01, 0.02)])
def test_without_tv_the_classifier_is_that_of_scikit_learn(l1, l2):
    X, y, mask = small_problem((5, 4), samples=41)
    ours = TVElasticNet(l1, l2, 0, mask, class_weight={0: 1, 1: 3}, tol=1e-10).fit(X, y)
    total = l1 + 2 * l2
    # Before version 1.8, scikit-learn heeds l1_ratio only under this penalty.
    named = {"penalty": "elasticnet"} if LogisticRegression().l1_ratio is None else {}
    peer = LogisticRegression(
        C=1 / (total * (1 + 2 * y).sum()), l1_ratio=l1 / total, class_weight={0: 1, 1: 3},
        solver="saga", tol=1e-9, max_iter=100_000, random_state=0, **named,
    ).fit(X, y)  # fmt: skip
    np.testing.assert_allclose(ours.coef_, peer.coef_[0], atol=1e-4)
    np.testing.assert_allclose(ours.predict_proba(X), peer.predict_proba(X), atol=1e-4)


def test_a_wide_sparse_regression_is_that_of_scikit_learn():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 6000))
    y = X[:, :4] @ [3, -2, 2, 1] + 10 + rng.normal(size=50)
    ours = TVElasticNetRegressor(0.05, 0.01, 0, tol=1e-11).fit(X, y)
    peer = ElasticNet(alpha=0.07, l1_ratio=5 / 7, tol=1e-10, max_iter=100_000).fit(X, y)
    np.testing.assert_allclose(ours.coef_, peer.coef_, atol=1e-4)
    assert ours.intercept_ == pytest.approx(peer.intercept_, abs=1e-4)


@pytest.mark.parametrize("model", [TVElasticNet(), TVElasticNetRegressor()], ids=repr)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_the_estimator_checks_of_scikit_learn_pass(model):
    results = check_estimator(model, on_fail=None)
    assert len(results) > 40
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


@pytest.mark.parametrize("kind", [TVElasticNet, TVElasticNetRegressor])
def test_covariates_are_fitted_without_penalty_whatever_their_units(kind):
    X, y, mask = small_problem()
    rng = np.random.default_rng(1)
    age = 70 + 4 * y + rng.normal(0, 6, len(y))
    X = np.column_stack([X, age, rng.normal(1500, 100, len(y)), 12 * age])
    weights = rng.uniform(0, 2, len(y))
    model = kind(0.005, 0.005, 0.02, mask, n_covariates=3).fit(X, y, sample_weight=weights)
    reached, optimum, _ = compare_with_cvxpy(model, X, y, total_variation(mask), weights)
    assert model.coef_.shape == (mask.sum(),)
    assert reached == pytest.approx(optimum, abs=1e-5)


def test_a_covariate_that_separates_the_classes_needs_no_voxel():
    X, y, mask = small_problem()
    X = np.column_stack([X, y])
    model = TVElasticNet(0.01, 0.01, 0.01, mask, n_covariates=1).fit(X, y)
    assert not model.coef_.any()
    assert model.score(X, y) == 1


def test_balanced_class_weights_give_even_odds_to_an_empty_model():
    X, y, mask = small_problem()
    kept = (y == 0) | (np.arange(len(y)) < 10)
    plain = TVElasticNet(9, 0, 0, mask).fit(X[kept], y[kept])
    balanced = TVElasticNet(9, 0, 0, mask, class_weight="balanced").fit(X[kept], y[kept])
    assert plain.intercept_ == pytest.approx(np.log(5 / 20))
    assert balanced.intercept_ == pytest.approx(0, abs=1e-9)


def test_overlapping_group_lasso_reaches_the_optimum_and_drops_whole_groups():
    X, y, _ = small_problem()
    groups = [np.arange(start, min(start + 10, X.shape[1])) for start in range(0, X.shape[1], 8)]
    sizes = np.sqrt([len(group) for group in groups])
    model = TVElasticNet(0, 0.001, 0.02, structure=group_lasso(groups, X.shape[1], sizes)).fit(X, y)
    reached, optimum, _ = compare_with_cvxpy(
        model, X, y, lambda b: sum(s * cp.norm(b[g]) for s, g in zip(sizes, groups, strict=True))
    )
    assert reached == pytest.approx(optimum, abs=1e-5)
    assert 0 < sum(not model.coef_[group].any() for group in groups) < len(groups)


def test_fused_lasso_regression_reaches_the_optimum():
    X, y, mask = small_problem()
    model = TVElasticNetRegressor(0.01, 0, 0.01, structure=fused_lasso(mask)).fit(X, y)
    reached, optimum, _ = compare_with_cvxpy(
        model, X, y, lambda beta: sum(cp.norm1(d @ beta) for d in differences(mask))
    )
    assert model.coef_.any()
    assert reached == pytest.approx(optimum, abs=1e-5)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


@pytest.mark.parametrize("seed", range(3))
def test_tv_recovers_simulated_atrophy_better_than_the_elastic_net_at_its_best(seed):
    rng = np.random.default_rng(seed)
    x, y = np.indices((32, 32))
    mask = np.hypot(x - 15.5, y - 15.5) < 16
    atrophy = (np.hypot(x - 9, y - 12) < 4) | (np.hypot(x - 22, y - 19) < 4)
    labels = np.arange(80) % 2
    images = gaussian_filter(rng.normal(size=(80, 32, 32)), (0, 0.7, 0.7))
    X = (images - 0.2 * labels[:, None, None] * atrophy)[:, mask]

    def recovery(l1, l2, tv):
        weights = TVElasticNet(l1, l2, tv, mask, tol=1e-4).fit(X, labels).coef_
        return average_precision_score(atrophy[mask], np.abs(weights))

    elastic = max(recovery(0.1 * s, 0.9 * s, 0) for s in (0.01, 0.03, 0.1, 0.3))
    assert recovery(0.003, 0.003, 0.024) > elastic + 0.1


@pytest.mark.parametrize("order", "CF")
def test_mapped_float32_data_are_not_copied(tmp_path, order):
    X = np.random.default_rng(0).random((400, 5001), dtype=np.float32)
    y = X[:, :500].mean(axis=1) > 0.5
    np.save(tmp_path / "x.npy", np.asarray(X, order=order))
    model = TVElasticNet(0.002, 0.002, 0.01, np.ones((50, 100), bool), n_covariates=1, tol=1e-2)
    expected = model.fit(X, y).decision_function(X)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    tracemalloc.start()
    scores = model.fit(mapped, y).decision_function(mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 4
    np.testing.assert_allclose(scores, expected, atol=1e-2)


def test_the_iteration_cap_is_reported():
    X, y, mask = small_problem()
    with pytest.warns(ConvergenceWarning, match="max_iter=21"):
        model = TVElasticNet(0.003, 0.003, 0.02, mask, max_iter=21).fit(X, y)
    assert model.n_iter_ == 21
    assert model.dual_gap_ > 1e-4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mask": np.ones((3, 4), bool)}, "mask selects 12 voxels, but X has 88 columns"),
        ({"mask": np.zeros((3, 4), bool)}, "mask is empty"),
        ({"mask": np.full((8, 11), 0.5)}, "mask must hold only true and false"),
        ({"mask": np.ones((2, 2, 2, 11))}, r"shape \(2, 2, 2, 11\)"),
        ({"structure": fused_lasso(np.ones(5))}, "structure covers 5 features"),
        ({"structure": fused_lasso(np.ones(88)), "mask": np.ones(88)}, "not both"),
        ({"tv": -1}, "tv must be a finite number"),
        ({"l1": np.nan}, "l1 must be a finite number"),
        ({"n_covariates": 88}, "none to penalise"),
        ({"class_weight": {0: 0, 1: 1}}, "above zero for both classes"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        TVElasticNet(**settings).fit(*small_problem()[:2])


def test_bad_data_are_named():
    X, y, mask = small_problem()
    with pytest.raises(InputError, match="only one class, 'AD'"):
        TVElasticNet(mask=mask).fit(X, ["AD"] * len(X))
    X[7, 3] = np.nan
    with pytest.raises(InputError, match="NaN, first in row 7, column 3"):
        TVElasticNet(mask=mask).fit(X, y)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, hippobayes.learn; sys.exit(bool({'sklearn', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
