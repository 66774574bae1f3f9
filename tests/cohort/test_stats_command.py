from pathlib import Path

import numpy as np
import pandas as pd
import pytest

CONTRAST = "--measure left right --group group --positive AD --control CN"
PROGNOSIS = (
    "--measure left --group group --at-risk MCI --repeats 3 "
    "--conversion conversion_months --follow-up follow_up_months"
)


def notes(tables):
    return "\n".join(" | ".join(row) for row in tables["stats_notes"].fillna("").to_numpy())


def test_oasis_1_gives_the_figures_of_proc(documented):
    tables = documented("oasis1")
    expected = {
        "raw": [0.7394453877, 0.6687889908, 0.8101017846, 6837.5, 0.6736842105, 0.7311827957],
        "ratio": [0.7835880023, 0.7186160366, 0.8485599679, 4.598766098, 0.7157894737, 0.741935484],
        "raw_adjusted": [0.7892473118, 0.723862249, 0.8546323746, 6627.553731, 0.8, 0.688172043],
        "nWBV": [0.7208828523, 0.6483234949, 0.7934422097, 0.7395, 0.6631578947, 0.6989247312],
    }
    columns = ["auc_apparent", "auc_apparent_low", "auc_apparent_high", "cutoff_apparent"]
    roc = tables["roc"].set_index("method")
    found = roc.loc[list(expected), [*columns, "specificity_apparent", "sensitivity_apparent"]]
    np.testing.assert_allclose(found, list(expected.values()), rtol=1e-8)
    assert roc.loc["raw", "auc"] == roc.loc["raw", "auc_apparent"]
    assert roc.loc["raw_adjusted", "auc"] < roc.loc["raw_adjusted", "auc_apparent"]

    pairs = {
        ("ratio", "raw"): [1.747455123, 0.08055842296],
        ("raw_adjusted", "ratio"): [0.2314577782, 0.816959183],
        ("ratio", "nWBV"): [1.920283136, 0.0548221453],
    }
    delong = tables["delong"].set_index(["method_a", "method_b"])
    found = delong.loc[list(pairs), ["z_apparent", "p_two_sided_apparent"]]
    np.testing.assert_allclose(found, list(pairs.values()), rtol=1e-8)

    fit = tables["adjustment"].query("measure == 'raw'")[["slope", "centre"]]
    np.testing.assert_allclose(fit, [[-58.003820076, 75.747368], [1.981547064, 1438.726316]], 1e-8)


def test_oasis_2_gives_conversion_and_change_over_visits(documented, shared_data):
    tables = documented("oasis2")
    visits = pd.read_csv(shared_data / "tables" / "oasis_longitudinal.csv")
    at_risk = visits[visits.groupby("Subject ID")["CDR"].transform("first") == 0.5]
    converted = at_risk[(at_risk["CDR"] >= 1) & (at_risk["MR Delay"] <= 730.5)]["Subject ID"]
    called = tables["prognosis_predictions"].query("horizon_months == 24 and label == 1")
    assert set(called["participant_id"]) == set(converted)
    assert len(tables["changes"]) == len(visits) - visits["Subject ID"].nunique()
    assert (tables["changes_by_group"]["percent_per_year"] < 0).all()


def test_each_scan_entered_twice_changes_nothing(stats, people):
    once = stats(people, f"{CONTRAST} --adjust age icv")
    twice = stats(pd.concat([people, people]), f"{CONTRAST} --adjust age icv")
    for name in ("roc", "delong", "differences", "adjustment"):
        pd.testing.assert_frame_equal(once[name], twice[name])
    assert "100 left out as further rows of the same person" in notes(twice)


def test_noise_with_permuted_labels_and_doubled_rows_stays_at_chance(stats, people):
    rng, areas = np.random.default_rng(1), []
    noise = [f"noise{index}" for index in range(8)]
    options = f"--measure {' '.join(noise)} --group group --positive AD --folds 5 --repeats 1"
    for _ in range(6):
        frame = people[:60].assign(**dict(zip(noise, rng.normal(size=(8, 60)), strict=True)))
        frame["group"] = rng.permutation(frame["group"])
        roc = stats(pd.concat([frame, frame]), options)["roc"].set_index("method")
        areas.append(roc.loc[["LDA", "QDA"], ["auc", "accuracy_cv", "auc_apparent"]].to_numpy())
    area, accuracy, apparent = np.mean(areas, axis=(0, 1))
    assert area < 0.55 and accuracy < 0.55
    assert apparent > 0.7


def test_one_scan_under_two_ids_is_pointed_out(stats, people):
    twin = people[:1].assign(participant_id="other")
    assert "sub-000, other" in notes(stats(pd.concat([people, twin]), CONTRAST))


def test_a_control_is_adjusted_by_the_other_controls_only(stats, people):
    scores = stats(people, f"{CONTRAST} --adjust age icv")["predictions"]
    score = scores.query("method == 'left_adjusted' and participant_id == 'sub-000'")[
        "score"
    ].item()
    others, own = people[1:30], people.iloc[0]
    centred = others[["age", "icv"]] - others[["age", "icv"]].mean()
    slopes = np.linalg.lstsq(centred, others["left"])[0]
    shift = (own[["age", "icv"]] - others[["age", "icv"]].mean()) @ slopes
    assert -score == pytest.approx(own["left"] - shift)


def test_prognosis_sorts_the_at_risk_group_by_horizon(stats, people):
    tables = stats(people, f"{PROGNOSIS} --control CN --adjust age icv --outside right")
    rows = tables["prognosis"].query("method == 'left_adjusted'")
    counts = rows[["n_stable", "n_converted", "n_converted_later", "n_short_follow_up"]]
    assert counts.to_numpy().tolist() == [[24, 8, 8, 0], [21, 12, 4, 3], [21, 16, 0, 3]]
    assert (rows["auc_low"] > 0.5).all()
    assert set(rows["validation"]) == {"3 x 20-fold"}
    assert set(tables["prognosis_predictions"]["participant_id"]) == set(people.participant_id[60:])
    sizes = tables["prognosis_descriptions"].query("variable == 'age'")["n"]
    assert sizes.tolist() == [30, 21, 8, 4, 4]
    r = tables["correlations"].query("method == 'left'")["r"].item()
    assert r == pytest.approx(people["left"].corr(people["right"]))
    for name in ("prognosis", "prognosis_delong", "prognosis_predictions", "correlations"):
        assert not tables[name].isna().any(axis=None)


def test_a_horizon_without_converters_is_stated_and_the_others_stand(stats, people):
    tables = stats(people, f"{PROGNOSIS} --horizon 3 24")
    assert tables["prognosis"]["horizon_months"].tolist() == [24]
    assert "3 months | not computed: one class only" in notes(tables)


def test_a_saved_adjustment_places_one_new_person(stats, people):
    people["left_sd"] = 60.0
    options = "--measure left --sd left_sd"
    study = stats(people, f"{options} --group group --control CN --adjust age icv")["norms"]
    new = stats(people[40:41], f"{options} --reference out/group/adjustment.npz", "new")["norms"]
    pd.testing.assert_frame_equal(new, study[40:41].reset_index(drop=True))
    assert new["z_low"].item() < new["z"].item() < new["z_high"].item()
    assert study["z"][:30].mean() == pytest.approx(0, abs=0.05)
    assert study["percentile"][30:60].median() < 10
    mixed = stats(people, "--measure left right --reference out/group/adjustment.npz", "mixed")
    assert "right_adjusted | not computed: the saved adjustment has no such measure" in notes(mixed)


def test_change_has_the_error_of_both_visits_whatever_the_order_of_rows(stats):
    visits = pd.DataFrame(
        [
            ("a", "2022/01/01", 2900, 40),
            ("b", "2020-01-01", 3100, 9),
            ("a", "2020-01-01", 3000, 30),
        ],
        columns=["participant_id", "date", "volume", "sd"],
    )
    table = stats(visits, "--measure volume --sd sd --time date --time-unit dates")["changes"]
    found = table[["change", "sd", "low", "percent_per_year"]].to_numpy()
    np.testing.assert_allclose(found, [[-100, 50, -198, -100 / 30 / 2]], rtol=1e-3)


def test_differences_are_those_of_least_squares_when_there_are_no_sds(stats, people):
    table = stats(people, f"{CONTRAST} --covariate age sex icv")["differences"]
    frame = people[:60]
    columns = [frame.group == "AD", frame.age, frame.sex == "M", frame.icv, np.ones(60)]
    expected = np.linalg.lstsq(np.column_stack(columns), frame[["left", "right"]])[0][0]
    np.testing.assert_allclose(table["difference"], expected)
    assert set(table["covariates"]) == {"age, sex, icv"}


def test_a_missing_age_and_a_constant_measure_are_stated_exclusions(stats, people):
    people.loc[3, "age"], people["right"] = np.nan, 1.0
    tables = stats(people, f"{CONTRAST} --adjust age icv")
    sizes = tables["roc"].set_index("method")["n_control"]
    assert sizes.to_dict() == {"left": 30, "left_adjusted": 29, "LDA": 30, "QDA": 30}
    assert "1 left out with no age | sub-003" in notes(tables)
    assert "the scores are constant" in notes(tables)
    for name in ("roc", "delong", "predictions", "differences"):
        assert not tables[name].isna().any(axis=None)


def test_a_value_far_from_the_rest_is_kept_and_pointed_out(stats, people):
    people.loc[5, "left"] = 31234
    assert "such as 31234, are kept" in notes(stats(people, CONTRAST))


def test_a_join_matches_spellings_and_refuses_an_ambiguous_match(status, stats, people, capsys):
    volumes = people[["left", "right"]].assign(ID=range(100))[::-1]
    volumes.to_csv("volumes.csv", index=False)
    options = f"{CONTRAST} --join volumes.csv --on participant_id=ID"
    rest = people.drop(columns=["left", "right"])
    pd.testing.assert_frame_equal(stats(rest, options)["roc"], stats(people, CONTRAST)["roc"])
    pd.concat([volumes, volumes]).to_csv("volumes.csv", index=False)
    assert status(pd.concat([rest, rest]), options) == 2
    assert "several rows in both" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--measure left --group group --positive AD", "name the controls"),
        (f"{CONTRAST} --where group!=AD", "one class only"),
        (f"{CONTRAST} --where 'number<31'", "a class of one"),
        ("--measure one --group group --positive AD --control CN", "the scores are constant"),
        (f"{CONTRAST} --where group!=MIC", "nobody has 'MIC'"),
        (f"{CONTRAST} --where age", "is not a condition"),
        (f"{CONTRAST} --where 'age>200'", "no row is left"),
        (f"{CONTRAST} --adjust agee", "did you mean 'age'"),
        (f"{CONTRAST} --sum left left right", "column 'left' already"),
        (f"{CONTRAST} --time age --time-unit dates", "as YYYY-MM-DD"),
        (f"{CONTRAST} --folds 1", "less than the minimum"),
        (f"{CONTRAST} --sd one", "one column for each"),
        (f"{CONTRAST} --reference table.csv", "not a hippobayes adjustment"),
        ("--measure left --positive AD", "--positive needs --group"),
        (f"{PROGNOSIS} --window 12", "shorter than the shortest horizon"),
        (f"{CONTRAST} --larger age", "not a --measure"),
        (f"{CONTRAST} --compare CN MIC", "nobody has 'MIC'"),
        (f"{CONTRAST} --categorical sight", "no column 'sight'"),
        (f"{CONTRAST} --missing age=none", "'none' is not a number"),
        (f"{CONTRAST} --on age", "--on needs --join"),
        (f"{CONTRAST} --power 80", "greater than the maximum"),
    ],
)
def test_a_mistake_names_its_cause_and_writes_nothing(status, people, capsys, options, cause):
    assert status(people.assign(number=range(100), one=1), options) == 2
    assert cause in " ".join(capsys.readouterr().err.split())
    assert not Path("out").exists()


def test_a_second_request_leaves_no_table_of_the_first(stats, people):
    stats(people, f"{CONTRAST} --adjust age")
    Path("out/group/mine.txt").touch()
    assert "roc" not in stats(people, PROGNOSIS)
    assert not Path("out/group/adjustment.npz").exists()
    assert Path("out/group/mine.txt").exists()


def test_the_output_of_a_run_is_never_overwritten(status, people):
    Path("out").mkdir()
    Path("out/dataset_description.json").write_text("{}")
    assert status(people, CONTRAST) == 2
    assert not Path("out/group").exists()
