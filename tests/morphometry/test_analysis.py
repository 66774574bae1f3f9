from dataclasses import replace

import numpy as np
import pytest

from hippobayes.errors import InputError
from hippobayes.io.images import read_image
from hippobayes.io.layout import Layout
from hippobayes.io.records import Record, run_analysis, write_record
from hippobayes.io.results import read_result, write_result
from hippobayes.learn.ensembles import Scaling
from hippobayes.morphometry import steps
from hippobayes.morphometry.classify import classify, prediction_table, summary_table
from hippobayes.morphometry.files import feature_path, template_record
from hippobayes.morphometry.participants import choose_participants
from hippobayes.morphometry.settings import EnsembleSettings, RegistrationSettings
from tests.morphometry.phantoms import add_draws, add_regions, anatomy, cohort_table

SETTINGS = EnsembleSettings(models=5, test_draws=4, regress_age=False)
KNOTS = RegistrationSettings(tbm_knots_mm=20, vbm_knots_mm=40, max_iterations=30)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Nine people from regions to draws. Cases are shrunken, and the last scan has failed."""
    layout, cohort = Layout(tmp_path_factory.mktemp("study")), cohort_table(9)
    for seed, (scan, label) in enumerate(zip(cohort["scan"], cohort["label"], strict=True)):
        add_regions(layout, scan, anatomy(shrinkage=0.2 * label, seed=seed))
    run_analysis(
        template_record(layout, 0), [], lambda: steps.first_template(layout, ["sub-000", "sub-002"])
    )
    cohort["split"] = ["train"] * 4 + ["test"] * 5
    for scan in cohort["scan"][:-1]:
        steps.final_registration(layout, scan, 0, KNOTS)
        write_record(layout.record(scan, "features"), steps.feature_draws(layout, scan, 0, 10, 0))
    write_record(layout.record("sub-008", "features"), Record(failure="no contrast"))
    return layout, cohort


def analyse(layout, cohort, settings, seed, age="age"):
    write_result(layout.work("cohort.tsv"), cohort)
    return steps.classify_cohort(layout, layout.work("cohort.tsv"), 0, age, settings, seed)


def test_people_in_neither_group_are_scored_and_enter_no_result(study):
    layout, cohort = study
    tables = [layout.group("ensembles.tsv"), layout.group("ensembles_predictions.tsv")]
    analyse(layout, cohort.drop(index=[6, 7]), SETTINGS, seed=0)
    without = [path.read_bytes() for path in tables]
    unlabelled = cohort["label"].mask(cohort.index.isin([6, 7]))
    analyse(layout, cohort.assign(label=unlabelled), SETTINGS, seed=0)
    assert [path.read_bytes() for path in tables] == without
    scores = read_result(layout.scores("morphometry")).set_index("participant_id")
    assert scores.loc[["sub-006", "sub-007"], "label"].isna().all()
    assert scores.loc["sub-006", "score"].max() < 0 < scores.loc["sub-007", "score"].min()


def test_every_scheme_finds_the_shrinkage_in_the_test_subjects(study):
    layout, cohort = study
    record = analyse(layout, cohort, SETTINGS, seed=0)
    assert record.warnings == ["left out for no features (see scans.tsv): sub-008"]
    assert all(file.exists() for file in record.files)
    table = read_result(layout.group("ensembles.tsv"))
    assert (table["scheme"].nunique(), table["feature"].nunique(), len(table)) == (8, 5, 40)
    assert (table[["auc", "correct_rate"]] == 1).all(axis=None)
    scores = read_result(layout.work("scores", "morphometry.tsv"))
    assert set(scores["participant_id"]) == {f"sub-00{index}" for index in range(4, 8)}


def test_shrinkage_lowers_the_log_jacobian_where_it_happened(study):
    layout, _ = study
    image = read_image(feature_path(layout, "sub-001", "L-TBM", "mean.nii.gz"))
    lowest = image.affine @ [*np.unravel_index(image.data.argmin(), image.data.shape), 1]
    assert np.abs(lowest[:3]).max() <= 4
    assert image.data.min() == pytest.approx(-3 * np.log(1.2), abs=0.15)


def test_draws_depend_on_the_seed_alone(study):
    layout, _ = study
    path = feature_path(layout, "sub-000", "R-VBM", "sd.nii.gz")
    first = path.read_bytes()
    for seed in (1, 0):
        steps.feature_draws(layout, "sub-000", 0, 10, seed)
        assert (path.read_bytes() == first) == (seed == 0)


def test_missing_ages_are_reported(study):
    layout, cohort = study
    settings = replace(SETTINGS, regress_age=True)
    ages = ["70", "71", "72", "73", "74", "75", "89+", None, "70"]
    record = analyse(layout, cohort.assign(age=ages), settings, seed=0)
    assert record.warnings[1].endswith("sub-006, sub-007")
    assert "not regressed" in analyse(layout, cohort, settings, 0, age=None).warnings[1]
    with pytest.raises(InputError, match="holds no ages"):
        analyse(layout, cohort.assign(age="old"), settings, seed=0)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (slice(1, None), "train set has 2 positive and 1"),
        (slice(5), "test set has 0"),
        (slice(0), "has 0"),
    ],
)
def test_too_small_a_split_says_so(study, rows, message):
    layout, cohort = study
    with pytest.raises(InputError, match=message):
        analyse(layout, cohort[rows], SETTINGS, seed=0)


def drawn(tmp_path, people, offsets):
    layout, rng = Layout(tmp_path), np.random.default_rng(0)
    for scan, offset in zip(people["scan"], offsets, strict=True):
        add_draws(layout, scan, offset, rng)
    return layout


def mean_auc(layout, people):
    results = classify(layout, people, SETTINGS, seed=0)
    return summary_table(people, prediction_table(people, results), results)["auc"].mean()


def test_permuted_labels_do_not_score_above_chance(tmp_path):
    people, rng = cohort_table(12), np.random.default_rng(0)
    layout = drawn(tmp_path, people, people["label"])
    assert mean_auc(layout, people) > 0.9
    by_split = people.groupby("split")["label"]
    permuted = [
        mean_auc(layout, people.assign(label=by_split.transform(rng.permutation))) for _ in range(6)
    ]
    assert np.mean(permuted) < 0.5 + 2 * np.std(permuted, ddof=1) / np.sqrt(6) < 0.7


def test_a_test_subject_has_no_say_in_anothers_score(tmp_path):
    people = cohort_table(12).assign(age=np.arange(12.0))
    layout = drawn(tmp_path, people, people["label"])
    before = classify(layout, people, SETTINGS, seed=0)["L-TBM"].votes.score
    add_draws(layout, "sub-006", 1000, np.random.default_rng(1))
    people.loc[6, ["age", "label"]] = 200, 1
    after = classify(layout, people, SETTINGS, seed=0)["L-TBM"].votes.score
    np.testing.assert_array_equal(after[1:], before[1:])
    assert (after[0] != before[0]).all()


def test_age_regression_uncovers_a_difference_that_age_hides(tmp_path):
    people = cohort_table(24)
    ages = np.repeat(np.tile(np.linspace(60, 90, 6), 2), 2)  # each case has a control's age
    layout = drawn(tmp_path, people, ages + 1.5 * people["label"])
    assert mean_auc(layout, people) < 0.65
    assert mean_auc(layout, people.assign(age=ages)) > 0.95


def aged_groups(count):
    """Cases are 14 years older than controls, and both have an SD of 6."""
    people = cohort_table(count)
    return people.assign(
        age=70 + 14 * people["label"] + np.random.default_rng(1).normal(0, 6, count)
    )


@pytest.mark.parametrize("controls", [10, 100, 1000])
def test_age_regression_leaves_of_an_age_gap_only_the_error_of_the_controls_trend(controls):
    people = aged_groups(2 * controls)
    ages, is_control = people["age"].to_numpy(), people["label"].to_numpy() == 0
    features = np.random.default_rng(2).normal(ages[:, None], 1, (len(ages), 400))
    slopes = Scaling.fit(features, ages, is_control).slope
    left = 14 * (1 - slopes)  # of a true difference of 14, in SDs of the noise
    error = 14 / (ages[is_control].std() * np.sqrt(controls))
    assert abs(left.mean()) < 3 * error / np.sqrt(400)
    assert left.std() == pytest.approx(error, rel=0.1)


def test_a_classifier_finds_what_is_left_of_an_age_gap_so_the_gap_earns_a_warning(tmp_path):
    people = aged_groups(40)
    layout = drawn(tmp_path, people, people["age"])
    assert mean_auc(layout, people) == pytest.approx(0.92, abs=0.05)  # as the manual says
    for scan in people["scan"]:
        write_record(layout.record(scan, "features"), Record())
    assert "years older" in choose_participants(layout, people, "age", True)[1][0]
    matched = people.assign(age=people.index // 2 + 60)
    assert choose_participants(layout, matched, "age", True)[1] == []


def test_the_covariance_is_within_subjects_and_the_sd_between(tmp_path):
    people = cohort_table(24)
    layout = drawn(tmp_path, people, np.zeros(24))
    result = classify(layout, people, replace(SETTINGS, models=30), seed=0)["R-VBM"]
    np.testing.assert_allclose(result.covariance, 0.25 * np.eye(24), atol=0.07)
    assert result.sd.mean() == pytest.approx(1, abs=0.15)
