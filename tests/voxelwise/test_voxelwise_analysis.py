from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats

from hippobayes.errors import InputError
from hippobayes.io.images import Image, read_image, write_image
from hippobayes.io.layout import Layout
from hippobayes.io.records import Record, write_record
from hippobayes.io.results import read_result, write_result
from hippobayes.learn import TVElasticNet
from hippobayes.learn.penalties import TotalVariation
from hippobayes.stats.performance import mcnemar, p_against_chance, score_held_out
from hippobayes.stats.validation import stratified_folds
from hippobayes.voxelwise.design import grey_matter_mask
from hippobayes.voxelwise.mixes import MIXES, Training, fit_mix
from hippobayes.voxelwise.settings import VoxelwiseSettings
from hippobayes.voxelwise.steps import classify_cohort
from tests.learn.tv_problems import small_problem

SETTINGS = VoxelwiseSettings(strengths=[0.3, 0.1], folds=3, tolerance=1e-3, max_iterations=5000)
AFFINE = np.diag([4.0, 4, 4, 1])
BRAIN, ATROPHY = np.s_[1:9, 1:9, 1:7], np.s_[2:5, 2:5, 2:5]


def simulated_study(folder, people=32):
    """Maps in which the positives lack grey matter in one block. The first half trains."""
    layout, rng = Layout(folder), np.random.default_rng(0)
    ids = [f"sub-{number:02}" for number in range(people)]
    labels = np.arange(people) % 2
    for scan, label in zip(ids, labels, strict=True):
        grey = np.zeros((10, 10, 8), np.float32)
        grey[BRAIN] = 0.6 + ndimage.gaussian_filter(rng.normal(0, 0.2, (8, 8, 6)), 0.5)
        grey[ATROPHY] -= 0.2 * label
        write_image(layout.anat(scan, "gm.nii"), Image(grey, AFFINE))
        write_record(layout.record(scan, "modulate"), Record(files=[layout.anat(scan, "gm.nii")]))
    split = np.where(np.arange(people) < people // 2, "train", "test")
    return layout, pd.DataFrame(
        {"scan": ids, "participant_id": ids, "label": labels, "split": split}
    )


def run(layout, cohort, **settings):
    write_result(layout.work("cohort.tsv"), cohort)
    record = classify_cohort(
        layout, layout.work("cohort.tsv"), replace(SETTINGS, **settings), seed=0
    )
    return record, read_result(layout.group("voxelwise.tsv")).set_index("mix")


def weights(layout, mix):
    return read_image(layout.group("voxelwise", f"mix-{mix}_weights.nii.gz"))


def test_atrophy_is_predicted_and_mapped_where_it_is(tmp_path):
    layout, cohort = simulated_study(tmp_path)
    record, table = run(layout, cohort)
    assert list(table.index) == ["l2", "l1", "l2+l1", "l2+tv", "l1+tv", "l2+l1+tv"]
    assert all(path.exists() for path in record.files)
    assert record.warnings == []
    assert table["auc"].min() > 0.9
    assert table.loc["l2+l1+tv", "p_balanced_rate"] < 0.001
    assert list(table["compared_with"].dropna()) == ["l2", "l1", "l2+l1"]
    assert (table["mask_voxels"] == 8 * 8 * 6).all()
    image = weights(layout, "l2l1tv")
    np.testing.assert_array_equal(image.affine, AFFINE)
    strongest = image.data <= np.sort(image.data, axis=None)[26]  # the block has 27 voxels
    assert strongest[ATROPHY].sum() >= 24
    scores = read_result(layout.work("scores", "voxelwise.tsv"))
    assert set(scores["participant_id"]) == set(cohort["participant_id"][16:])
    right = (scores["called_positive"] == scores["label"]).groupby(scores["method"], sort=False)
    np.testing.assert_allclose(right.mean(), table["balanced_rate"])


def test_the_test_people_change_neither_the_mask_nor_the_weights(tmp_path):
    layout, cohort = simulated_study(tmp_path, people=16)
    run(layout, cohort)
    before = {mix: weights(layout, mix).data.copy() for mix in ("l2", "l1", "l2l1tv")}
    cohort.loc[8:, "label"] = 1 - cohort["label"][8:]
    write_image(layout.anat("sub-15", "gm.nii"), Image(np.full((10, 10, 8), 9, "f"), AFFINE))
    _, table = run(layout, cohort)
    assert table.loc["l2", "auc"] < 0.5
    for mix, expected in before.items():
        np.testing.assert_array_equal(weights(layout, mix).data, expected)


def test_people_who_cannot_be_used_are_named_and_the_rest_go_on(tmp_path):
    layout, cohort = simulated_study(tmp_path, people=20)
    cohort["age"] = np.random.default_rng(1).normal(70, 5, 20)
    cohort["sex"] = list("FFMmfM" * 4)[:20]
    cohort.loc[3, "age"] = cohort.loc[18, "label"] = np.nan
    write_record(layout.record("sub-12", "modulate"), Record(failure="no brain"))
    record, table = run(layout, cohort, covariates=["age", "sex"])
    assert record.warnings[:2] == [
        "sub-03 is left out: no value for age",
        "sub-12 is left out: no brain",
    ]
    assert table.loc["l2", ["n_train", "n_test"]].tolist() == [9, 8]


def test_people_in_neither_group_are_scored_and_enter_no_result(tmp_path):
    layout, cohort = simulated_study(tmp_path, people=20)
    cohort["sex"] = [*"FFMM" * 4, "F", "F", "unknown", None]
    _, without = run(layout, cohort[:16], covariates=["sex"])
    cohort.loc[16:, "label"] = np.nan
    pd.testing.assert_frame_equal(run(layout, cohort, covariates=["sex"])[1], without)
    others = read_result(layout.scores("voxelwise")).query(
        "label.isna() and method == 'voxelwise-l2'"
    )
    assert others["participant_id"].tolist() == ["sub-16", "sub-17"]
    assert others["called_positive"].tolist() == [0, 1]


def test_the_smallest_study_runs_and_an_unfinished_fit_is_reported(tmp_path):
    layout, cohort = simulated_study(tmp_path, people=8)
    record, table = run(layout, cohort[:6], max_iterations=3)
    assert table["auc_low"].isna().all()
    assert not table.loc["l1+tv", "converged"]
    assert any("l1+tv reached voxelwise.max_iterations" in text for text in record.warnings)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"label": 1}, {}, "'train' part has 4 positive and 0 control"),
        ({"split": "train"}, {}, "'test' part has 0 positive"),
        ({"label": np.nan}, {}, "'train' part has 0 positive"),
        ({}, {"mask_threshold": 5}, "mask_threshold = 5 leaves no mask"),
        ({"age": [*"1234567", "90+"]}, {"covariates": ["age"]}, r"sub-07 has '90\+'"),
    ],
)
def test_a_study_that_cannot_be_analysed_says_why(tmp_path, change, settings, message):
    layout, cohort = simulated_study(tmp_path, people=8)
    with pytest.raises(InputError, match=message):
        run(layout, cohort.assign(**change), **settings)


def test_the_mask_has_no_small_islands():
    mean = np.zeros((10, 10, 8))
    mean[:4], mean[8, 8, 4] = 0.5, 0.9
    mask = grey_matter_mask(Image(mean, AFFINE), 0.2)
    assert mask[:4].all()
    assert not mask[4:].any()


def small_training(labels=None):
    X, y, mask = small_problem(samples=39)
    labels = y == 1 if labels is None else labels
    folds = stratified_folds(labels, 3, 1, np.random.default_rng(0))[0]
    return Training(X, labels, TotalVariation(mask), folds), mask


@pytest.mark.parametrize("mix", MIXES, ids=lambda mix: mix.name)
def test_the_reported_penalties_give_the_same_model_in_the_estimator(mix):
    training, mask = small_training()
    fit = fit_mix(
        training,
        mix,
        VoxelwiseSettings(strengths=[0.1, 0.4], tolerance=1e-7, max_iterations=20_000),
    )
    ratios = np.array(list(fit.penalties.values())) / sum(fit.penalties.values())
    np.testing.assert_allclose(ratios, [mix.l2, mix.l1, mix.tv])
    model = TVElasticNet(**fit.penalties, mask=mask, class_weight="balanced", tol=1e-7)
    expected = model.fit(training.data, training.labels).decision_function(training.data)
    np.testing.assert_allclose([fit.log_odds(row) for row in training.data], expected, atol=1e-3)


def test_strength_one_is_where_the_lasso_empties():
    training, _ = small_training()
    fits = [
        fit_mix(
            training,
            MIXES[1],
            VoxelwiseSettings(strengths=[s], tolerance=1e-9, max_iterations=5000),
        )
        for s in (1.001, 0.99)
    ]
    assert [np.count_nonzero(fit.solution.weights) for fit in fits] == [0, 1]


def test_noise_gets_a_stronger_penalty_than_signal():
    search = VoxelwiseSettings(strengths=[2, 0.01], tolerance=1e-3, max_iterations=5000)
    signal = fit_mix(small_training()[0], MIXES[0], search)
    noise = fit_mix(small_training(np.arange(39) // 2 % 2 == 1)[0], MIXES[0], search)
    assert (signal.chosen.relative_strength, noise.chosen.relative_strength) == (0.01, 2)


@given(st.integers(0, 10_000), st.floats(0, 1))
def test_the_p_values_are_those_of_scipy(seed, skill):
    rng = np.random.default_rng(seed)
    labels = np.arange(25) < 10
    first, second = labels == (rng.random((2, 25)) < [[skill], [0.6]])
    rates, p = score_held_out(labels, 1.0 * first, first).rates, p_against_chance(labels, first)
    table = [[np.sum((labels == a) & (first == b)) for b in (1, 0)] for a in (1, 0)]
    for name, hits, total in [("sensitivity", table[0][0], 10), ("specificity", table[1][1], 15)]:
        assert rates[name].value == hits / total
        expected = stats.binomtest(hits, total, alternative="greater").pvalue
        assert p[f"p_{name}"] == pytest.approx(expected)
    assert p["p_balanced_rate"] == pytest.approx(stats.fisher_exact(table, "greater").pvalue)
    only = [np.sum((a == labels) & (b != labels)) for a, b in [(first, second), (second, first)]]
    expected = stats.binomtest(only[0], sum(only)).pvalue if sum(only) else 1
    assert mcnemar(labels, first, second) == pytest.approx(expected)
    assert mcnemar(labels, first, first) == 1
