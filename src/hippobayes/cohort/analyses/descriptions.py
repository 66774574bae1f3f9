"""A paper's first table: each group's mean and SD, and the tests between groups."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from hippobayes.arrays import BoolArray, FloatArray
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import (
    Measure,
    Sample,
    covariate_terms,
    distinct,
    incomplete,
    matrix,
)
from hippobayes.errors import InputError
from hippobayes.stats.groups import anova, cohens_d, correlation, holm, t_test
from hippobayes.stats.regression import fit_linear

_TEST_COLUMNS = (
    *("variable", "test", "group_a", "group_b", "statistic", "df"),
    *("p", "p_holm", "p_levene", "cohens_d"),
)


def contrast_groups(people: Sample) -> dict[str, BoolArray]:
    return {"control": people.controls, "positive": people.labels == 1}


def add_descriptions(
    variables: Sequence[Measure],
    groups: Mapping[str, BoolArray],
    findings: Findings,
    prefix: str = "",
    further_tests: Sequence[dict[str, Any]] = (),
) -> None:
    """The tables ``descriptions`` and ``description_tests``, their names after `prefix`.

    A category is described by the share of each of its levels but the first.
    """
    summaries, tests = [], []
    terms = [Measure(*term) for each in distinct(variables) for term in each.terms.items()]
    for variable in terms:
        samples = {
            name: variable.values[members & ~variable.missing]
            for name, members in groups.items()
            if members.any()
        }
        summaries += [_summary(variable.name, *sample) for sample in samples.items()]
        for name in [name for name, values in samples.items() if len(values) < 2]:
            findings.note(variable.name, f"group '{name}' has under 2 values: no SD and no tests")
            del samples[name]
        tests += _tests(variable.name, samples, findings)
    findings.add(f"{prefix}descriptions", summaries)
    findings.add(
        f"{prefix}description_tests", pd.DataFrame([*tests, *further_tests], columns=_TEST_COLUMNS)
    )


def controlled_test(
    variable: Measure,
    covariates: Sequence[Measure],
    groups: Mapping[str, BoolArray],
    findings: Findings,
) -> list[dict[str, Any]]:
    """A row of ``description_tests``, or a note: do the `groups` differ, given the `covariates`?

    This analysis of covariance is Suppa's (2015) test of TIV controlled for sex.
    """
    name = f"{variable.name} controlled for {' and '.join(each.name for each in covariates)}"
    known = ~incomplete(matrix([variable, *covariates]))
    members = [rows & known for rows in groups.values() if (rows & known).any()]
    with findings.attempt(name):
        if len(members) < 2:
            raise InputError("fewer than two groups have the values")
        rows = np.flatnonzero(np.any(members, axis=0))
        terms = covariate_terms(covariates, rows, name, findings)[0]
        design = np.column_stack([*(group[rows] * 1.0 for group in members[1:]), terms])
        fit = fit_linear(variable.values[rows], np.zeros(len(rows)), design).coefficients
        statistic, p = fit.joint_test(np.eye(len(members) - 1))
        row = {"variable": name, "test": "ancova", "group_a": "all", "group_b": "all"}
        return [row | {"statistic": statistic, "df": fit.df, "p": p}]
    return []


def add_correlations(measures: Sequence[Measure], name: str, findings: Findings) -> None:
    """The table ``correlations``: the measures against the one called `name`, like with like.

    Adjusted measures are set against its adjusted values, where it has them.
    """
    others, rows = {measure.name: measure for measure in measures}, []
    raw = others.pop(name)
    adjusted = others.pop(f"{name}_adjusted", raw)
    for measure in others.values():
        outside = adjusted if measure.name.endswith("_adjusted") else raw
        both = ~measure.missing & ~outside.missing
        with findings.attempt(f"correlation of {measure.name} with {outside.name}"):
            r, p = correlation(measure.values[both], outside.values[both])
            row = {"method": measure.name, "outside": outside.name, "n": int(both.sum())}
            rows.append(row | {"r": r.value, "r_low": r.low, "r_high": r.high, "p": p})
    findings.add("correlations", rows)


def _summary(variable: str, group: str, values: FloatArray) -> dict[str, Any]:
    moments = pd.Series(values).agg(["mean", "std"]).rename({"std": "sd"})
    return {"variable": variable, "group": group, "n": len(values), **moments}


def _tests(
    variable: str, samples: Mapping[str, FloatArray], findings: Findings
) -> list[dict[str, Any]]:
    overall, pairs = [], []
    if len(samples) > 2:
        with findings.attempt(f"ANOVA of {variable}"):
            test = anova(list(samples.values()))
            overall.append({**vars(test), "group_a": "all", "group_b": "all"})
    for (name_a, a), (name_b, b) in combinations(samples.items(), 2):
        with findings.attempt(f"{variable} in {name_a} against {name_b}"):
            names = {"group_a": name_a, "group_b": name_b}
            pairs.append({**vars(t_test(a, b)), **names, "cohens_d": cohens_d(a, b)})
    for pair, p in zip(pairs, holm(np.array([pair["p"] for pair in pairs])), strict=True):
        pair["p_holm"] = p
    return [{"variable": variable, **row} for row in overall + pairs]
