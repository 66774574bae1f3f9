from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from hippobayes.errors import InputError
from hippobayes.stats import roc

seeds = st.integers(0, 10_000)
PROC = """
for (s in split(d, d$case)) {
  curve <- function(x) roc(s$label, x, levels = 0:1, direction = "<")
  a <- curve(s$a); b <- curve(s$b); test <- roc.test(a, b, method = "delong")
  greater <- roc.test(a, b, method = "delong", alternative = "greater")
  show(ci.auc(a)[c(2, 1, 3)], test$statistic, test$p.value, greater$p.value)
  for (rule in c("youden", "closest.topleft"))
    show(coords(a, "best", best.method = rule, ret = "threshold", transpose = FALSE)$threshold)
}
"""


def tied_sample(seed):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.repeat([False, True], rng.integers(12, 60, 2)))
    shared = rng.normal(size=len(labels))
    a, b = (np.round(2 * (shared + rng.normal(size=len(labels)) + d * labels)) for d in (1.5, 1))
    return labels, a, b


def test_agrees_with_proc_on_random_tied_data(in_r):
    samples = [tied_sample(seed) for seed in range(50)]
    rows = [(case, *row) for case, s in enumerate(samples) for row in zip(*s, strict=True)]
    frame = pd.DataFrame(rows, columns=["case", "label", "a", "b"]).astype(int)
    lines = iter(in_r("pROC", PROC, frame))
    for labels, a, b in samples:
        ours = astuple(roc.auc_interval(labels, a)) + astuple(roc.compare_delong(labels, a, b))
        assert ours == pytest.approx(next(lines), abs=1e-9)
        assert roc.best_threshold(labels, a) in next(lines)
        assert roc.best_threshold(labels, a, "closest") in next(lines)


def test_the_test_of_1982_has_the_standard_error_of_hanley_and_mcneils_example():
    """Their ratings of 58 normal and 51 abnormal CT images give an area of 0.893, SE 0.032."""
    ratings = np.repeat(np.tile(np.arange(5.0), 2), [33, 6, 6, 11, 2, 3, 2, 2, 11, 33])
    labels = np.arange(109) >= 58
    perfect = roc.compare_hanley_mcneil_1982(labels, labels * 1.0, ratings)
    assert roc.auc(labels, ratings) == pytest.approx(0.893, abs=5e-4)
    assert (1 - roc.auc(labels, ratings)) / perfect.z == pytest.approx(0.032, abs=1e-3)


@given(seeds)
def test_area_matches_scikit_learn_and_its_own_curve(seed):
    labels, scores, _ = tied_sample(seed)
    false_positives, sensitivity = roc.roc_curve(labels, scores)
    assert roc.auc(labels, scores) == pytest.approx(roc_auc_score(labels, scores))
    assert np.trapezoid(sensitivity, false_positives) == pytest.approx(roc.auc(labels, scores))
    assert roc.auc(labels, -scores) == pytest.approx(1 - roc.auc(labels, scores))


@given(seeds, st.sampled_from(["youden", "accuracy"]))
def test_no_threshold_beats_the_best(seed, criterion):
    labels, scores, _ = tied_sample(seed)

    def merit(threshold):
        right = (scores > threshold) == labels
        return (
            right.mean()
            if criterion == "accuracy"
            else right[labels].mean() + right[~labels].mean()
        )

    best = max(map(merit, np.unique(scores)[:-1]))
    assert merit(roc.best_threshold(labels, scores, criterion)) == pytest.approx(best)


@pytest.mark.parametrize("criterion", ["youden", "accuracy"])
@pytest.mark.parametrize("effect", [-2, 0, 1, 30])
@pytest.mark.parametrize("decimals", [-9, 0, 2, 9])
def test_pruning_a_large_sample_keeps_the_same_threshold(monkeypatch, criterion, effect, decimals):
    rng = np.random.default_rng(0)
    labels = rng.random((20, 1500)) < rng.uniform(0.05, 0.95, (20, 1))
    scores = np.round(rng.standard_t(3, labels.shape) + effect * labels, decimals)
    samples = list(zip(labels, scores, strict=True))
    pruned = [roc.best_threshold(*sample, criterion) for sample in samples]
    monkeypatch.setattr(roc, "_SORT_ALL_UP_TO", np.inf)
    assert pruned == [roc.best_threshold(*sample, criterion) for sample in samples]


@pytest.mark.parametrize("compare", [roc.compare_delong, roc.compare_hanley_mcneil])
def test_equal_scores_give_p_of_one(compare):
    labels, scores, _ = tied_sample(0)
    assert compare(labels, scores, 3 * scores).p_two_sided == pytest.approx(1)


def test_hanley_mcneil_is_close_to_delong_on_binormal_scores():
    rng = np.random.default_rng(0)
    labels = np.arange(4000) < 2000
    noise = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 4000)
    a, b = noise.T + np.outer([1.0, 0.7], labels)
    expected = roc.compare_delong(labels, a, b).z
    assert roc.compare_hanley_mcneil(labels, a, b).z == pytest.approx(expected, rel=0.06)


def test_correlation_of_areas_matches_simulation():
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], (4000, 2, 40))
    areas = (draws[:, 0, :, None] + 1.8 > draws[:, 1, None, :]).mean(axis=(1, 2))
    simulated = np.corrcoef(areas.T)[0, 1]
    assert roc.area_correlation(0.6, areas.mean()) == pytest.approx(simulated, abs=0.03)


@pytest.mark.parametrize(
    ("labels", "scores", "cause"),
    [
        ([1, 1, 1, 1], [1, 2, 3, 4], "one class only"),
        ([0, 0, 0, 1], [1, 2, 3, 4], "a class of one"),
        ([0, 0, 1, 1], [1, np.nan, 3, 4], "1 of 4 scores are missing"),
    ],
)
def test_degenerate_samples_name_their_cause(labels, scores, cause):
    with pytest.raises(InputError, match=cause):
        roc.auc_interval(np.array(labels, dtype=bool), np.array(scores))


def test_a_difference_without_variance_is_refused():
    labels = np.arange(6) < 3
    with pytest.raises(InputError, match="variance of zero"):
        roc.compare_delong(labels, labels * 1.0, labels * -1.0)
