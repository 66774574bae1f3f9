"""Codes, spellings and formulas in simulated columns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hippobayes.io.codes import category_evidence, missing_codes
from hippobayes.io.formulas import escaped, unescaped
from hippobayes.io.groups import one_spelling
from hippobayes.io.results import read_result, write_result
from hippobayes.io.tables import read_table

seeds, sizes = st.integers(0, 9999), st.integers(20, 500)


@given(seeds, sizes, st.sampled_from([1, 1000]), st.sets(st.sampled_from([0, -1, -4, -999, 99999])))
def test_codes_are_found_under_volumes_in_any_unit(seed, size, unit, codes):
    volumes = np.random.default_rng(seed).normal(7000, 900, size).round() / unit
    assert missing_codes(np.r_[volumes, list(codes), np.nan], is_volume=True) == sorted(codes)


@given(seeds, sizes, st.floats(0, 2), st.booleans())
def test_columns_that_truly_reach_zero_have_no_codes(seed, size, mean, is_volume):
    rng = np.random.default_rng(seed)
    lesions = np.where(rng.random(size) < 0.3, 0, rng.lognormal(0, 2, size))
    for values in (rng.normal(mean, 1, size), rng.poisson(2, size), rng.integers(-2, 3, 99)):
        assert missing_codes(values * 1.0, is_volume=is_volume) == []
    assert missing_codes(lesions, is_volume=False) == []


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([0, 0, 1, 1, 2, -4], [-4]),
        ([0, 0.5, 0.5, 1, 2, -1], [-1]),
        ([-1, -1, 0, 1, 1, 1, 0], []),
        ([61, 70, 72, 75, 80, 88, 99, 99], []),
        ([61, 70, 72, 75, 80, 88, 999], [999]),
        ([1, 2, 2, 1, 3, 99], [99]),
        ([1, 2, 2, 1, 3, 4, -4], [-4]),
        ([6100, 7000, 7300, 8200, 9100, 9999, 9999], [9999]),
        ([0, 50, 100, 150, 0, 50], []),
    ],
)
def test_codes_among_covariates(values, codes):
    assert missing_codes(np.array(values, float), is_volume=False) == codes


@pytest.mark.parametrize(
    ("name", "cells", "evidence"),
    [
        ("SITEID", "1 2 3", "name"),
        ("Scanner no.", "1 2 3", "name"),
        ("where", "002 003 004", "zeros"),
        ("where", "2 11 127", "unevenly"),
        ("APOE", "33 34 44", "genotypes"),
        ("APOE4", "0 1 2", None),
        ("education", "8 12 14 16 20", None),
        ("composite", "1 2 3", None),
        ("centre age", "70 71 72", None),
    ],
)
def test_numbers_that_name_categories(name, cells, evidence):
    column = pd.Series(cells.split() * 10, name=name)
    found = category_evidence(column, column.to_numpy(float))
    assert evidence in found if evidence else found is None


def test_spellings_merge_and_different_groups_do_not():
    given = ["CN", "cn", "CN", "Non-demented", "non demented", "F", "Female", None]
    assert one_spelling(pd.Series(given)).dropna().unique().tolist() == ["CN", "Non-demented", "F"]
    different = ["A+T-", "A-T+", "A-T-", "A+T+", "1-2", "12", "-1", "1"]
    assert one_spelling(pd.Series(different)).tolist() == different


@given(st.text("'=+-@ 1a.", max_size=6))
def test_escaping_can_be_undone_and_leaves_no_formula(text):
    assert unescaped(escaped(text)) == text
    if len(text) > 1 and escaped(text)[0] in "=+-@":
        assert np.isfinite(float(text))


def test_formulas_are_text_in_our_tables_and_come_back_as_they_were(tmp_path):
    ids = ["=1+1", "@SUM(A1)", "-2+3", "-4", "O'Neil"]
    table = pd.DataFrame({"participant_id": ids, "=head": -np.arange(5.0) - 0.5})
    write_result(path := tmp_path / "table.tsv", table)
    assert path.read_text().splitlines()[:2] == ["participant_id\t'=head", "'=1+1\t-0.5"]
    pd.testing.assert_frame_equal(read_result(path), table)
    assert read_table(path).text("participant_id").tolist() == ids
