"""Ordinary tables that are easy to misread."""

import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hippobayes.cli import main
from tests.cohort.test_stats_command import CONTRAST, notes


@pytest.fixture
def fault(shared_data, tmp_path, read_group):
    def run(name, options):
        table = shared_data / "tables" / "faults" / f"{name}.csv"
        words = shlex.split(f"--id ID --group DX --no-report {options}")
        assert main(["stats", str(table), str(tmp_path), *words]) == 0
        return read_group(tmp_path)

    return run


@pytest.mark.parametrize("option", ["--covariate", "--site"])
def test_site_numbers_are_categories(fault, option):
    row = fault("site_codes", f"--measure Hippocampus --positive AD {option} SITE")["differences"]
    assert row[["difference", "p"]].iloc[0].tolist() == pytest.approx([61.79, 0.416], abs=0.005)


def test_codes_for_missing_volumes_are_left_out_with_a_note(fault):
    tables = fault("missing_codes", "--measure Hippocampus --positive AD")
    assert "3 left out with no Hippocampus" in notes(tables)


def test_a_measure_that_grows_with_disease_gets_a_hint_until_it_is_named(fault):
    assert "--larger" in notes(fault("missing_codes", "--measure Ventricles --positive AD"))
    roc = fault("missing_codes", "--measure Ventricles --positive AD --larger Ventricles")["roc"]
    assert roc["auc"].item() == pytest.approx(0.931, abs=5e-4)


def test_spellings_make_one_group_and_a_rescan_makes_no_rate(fault):
    tables = fault("short_interval", "--measure Hippocampus --time days --time-unit days")
    assert tables["changes_by_group"]["percent_per_year"].item() == pytest.approx(-1, abs=0.5)


def test_an_id_stays_text_in_tables_workbook_and_page(stats, people, tmp_path):
    people.loc[0, "participant_id"], people.loc[1, "participant_id"] = "=1+1", "<b>007"
    people.loc[1, "left"] = np.nan
    tables = stats(people, f"{CONTRAST} --report")
    assert "=1+1" in set(tables["predictions"]["participant_id"])
    assert "\n=1+1" not in (tmp_path / "out/group/predictions.tsv").read_text()
    cell = openpyxl.load_workbook(tmp_path / "out/group/tables.xlsx")["predictions"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;007" in page and "<b>007" not in page


def test_each_join_adds_its_table(stats, people, tmp_path):
    for side in ("left", "right"):
        people[["participant_id", side]].to_csv(tmp_path / f"{side}.csv", index=False)
    bare = people.drop(columns=["left", "right"])
    joined = stats(bare, f"{CONTRAST} --join left.csv --join right.csv")
    pd.testing.assert_frame_equal(joined["roc"], stats(people, CONTRAST)["roc"])


def test_a_capped_age_keeps_its_person(stats, people):
    people = people.astype({"age": str})
    people.loc[0, "age"] = "89+"
    tables = stats(people, f"{CONTRAST} --adjust age")
    assert set(tables["roc"]["n_control"]) == {30}
    assert "'89+' is taken as its lower limit" in notes(tables)
