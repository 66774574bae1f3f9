"""Adjusted values, z-scores and percentiles, relative to controls of like age and head size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hippobayes.arrays import Array, BoolArray, FloatArray
from hippobayes.cohort.analyses.reference import Norm, Reference, check_model, saved_norm
from hippobayes.cohort.columns import ColumnReader
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Factor, Measure, design_matrix, incomplete, matrix
from hippobayes.cohort.scoring import methods
from hippobayes.stats.adjustment import Adjustment, fit_adjustment
from hippobayes.stats.intervals import Z_95

SUBJECT = "norms"


@dataclass(frozen=True)
class Adjustable:
    """A measure with the covariates that it is adjusted for."""

    measure: Measure
    covariates: Sequence[Measure]

    @property
    def complete(self) -> BoolArray:
        return ~incomplete(matrix([self.measure, *self.covariates]))

    @property
    def design(self) -> FloatArray:
        return design_matrix(self.covariates, len(self.measure.values))

    @property
    def needs(self) -> list[Measure]:
        return [self.measure, *self.covariates]

    def fit(self, controls: BoolArray, saved: Reference | None) -> tuple["Adjustable", Adjustment]:
        """The `saved` fit, or else one on the `controls`; and before it these columns for it.

        Someone in a category that the fit has not seen counts as missing.
        """
        if saved is None:
            rows = controls & self.complete
            item = replace(self, covariates=[each.among(rows) for each in self.covariates])
            return item, fit_adjustment(self.measure.values[rows], item.design[rows])
        norm = saved_norm(saved, self.measure, self.covariates)
        covariates = [
            each.with_levels(norm.levels[name]) if isinstance(each, Factor) else each
            for name, each in zip(norm.covariates, self.covariates, strict=True)
        ]
        return replace(self, covariates=covariates), norm.fit

    def adjusted(self, fit: Adjustment) -> Measure:
        values = fit.adjust(self.measure.values, self.design)
        return replace(self.measure, name=f"{self.measure.name}_adjusted", values=values)

    def method(self, controls: BoolArray, saved: Reference | None) -> methods.Method:
        """The adjusted measure, by the `saved` fit or by one that each fold makes anew."""
        item, fit = self.fit(controls, saved)
        if saved is not None:
            return methods.single(item.adjusted(fit), item.needs)
        values, design = item.measure.values, item.design

        def refit(training: BoolArray) -> FloatArray:
            return fit_adjustment(values[training], design[training]).adjust(values, design)

        method = methods.refitted(item.adjusted(fit), item.needs, controls & item.complete, refit)
        return replace(method, adjusts=(item.measure, item.covariates))


def read_covariate(columns: ColumnReader, name: str, norm: Norm | None) -> Measure:
    """A covariate as a saved `norm` took it, since one new person shows no categories."""
    if norm is None:
        return columns.covariate(name)
    is_category = name.casefold() in map(str.casefold, norm.levels)
    return columns.factor(name) if is_category else columns.measure(name, "covariate")


def adjust_all(
    adjustables: Sequence[Adjustable],
    controls: BoolArray,
    saved: Reference | None,
    findings: Findings,
) -> list[methods.Method]:
    """The method of each measure that can be adjusted."""
    found = []
    for item in adjustables:
        with findings.attempt(f"{item.measure.name}_adjusted"):
            found.append(item.method(controls, saved))
    return found


def add_norms(
    who: pd.DataFrame,
    adjustables: Sequence[Adjustable],
    controls: BoolArray,
    saved: Reference | None,
    model: str,
    findings: Findings,
) -> Reference:
    """The tables ``norms`` and ``adjustment``.

    Parameters
    ----------
    who : The columns that name the rows. Notes use the first.
    controls : (rows,), true for one row of each control.
    saved : The adjustment to apply in place of a fit to the `controls`.
    model : The segmentation model that measured these rows, or "" if it is unknown.

    Returns
    -------
    The fits that were used.
    """
    used, tables, coefficients = {}, [], []
    for given in adjustables:
        with findings.attempt(f"{given.measure.name}_adjusted"):
            item, fit = given.fit(controls, saved)
            table = _standing(item, fit).assign(in_reference=controls & (saved is None))
            tables.append(pd.concat([who.reset_index(drop=True), table], axis=1)[item.complete])
            used[item.measure.name] = _norm(item, fit, model)
            coefficients += _coefficients(item, fit)
            _note_left_out(who.iloc[:, 0].to_numpy(), given, item, findings)
    if tables:
        table = pd.concat(tables, ignore_index=True)
        _note_limits(table, findings)
        findings.add(SUBJECT, table, percentile="%", percentile_low="%", percentile_high="%")
        findings.add("adjustment", coefficients)
    if saved:
        check_model(saved, model, findings)
    return used


def _norm(item: Adjustable, fit: Adjustment, model: str) -> Norm:
    levels = {each.name: each.levels for each in item.covariates if isinstance(each, Factor)}
    names = tuple(each.name for each in item.covariates)
    return Norm(fit, names, item.measure.tags.get("method", ""), model, levels)


def _note_left_out(names: Array, given: Adjustable, item: Adjustable, findings: Findings) -> None:
    for before, after in zip(given.needs, item.needs, strict=True):
        findings.exclude(SUBJECT, names[before.missing], f"with no {before.name}")
        unseen = names[after.missing & ~before.missing]
        findings.exclude(SUBJECT, unseen, f"whose {before.name} is that of no control")


def _standing(item: Adjustable, fit: Adjustment) -> pd.DataFrame:
    """Each row's z and percentile, with the 95% range that its own SD gives them."""
    measure, design = item.measure, item.design
    sd = np.nan if measure.sd is None else measure.sd
    ends = {"": 0, "_low": -Z_95 * sd, "_high": Z_95 * sd}
    z = {end: fit.z_score(measure.values + shift, design) for end, shift in ends.items()}
    return pd.DataFrame(
        {
            **{"measure": measure.name, "unit": measure.unit or "as measured"},
            **{"value": measure.values, "sd": sd, "adjusted": item.adjusted(fit).values},
            **{f"z{end}": z[end] for end in ends},
            **{f"percentile{end}": fit.percentile(z[end]) for end in ends},
            "extrapolated": fit.extrapolates(design),
        }
    )


def _note_limits(table: pd.DataFrame, findings: Findings) -> None:
    for name in table["measure"][table["sd"].isna()].unique():
        findings.note(name, "without an SD, a z-score and its percentile have no interval")
    if (beyond := table.iloc[:, 0][table["extrapolated"]].unique()).size:
        text = f"extrapolated for {beyond.size} whose covariates lie outside the controls' range"
        findings.note(SUBJECT, text, beyond)


def _coefficients(item: Adjustable, fit: Adjustment) -> list[dict[str, Any]]:
    overall = {"n_control": fit.n, "mean": fit.mean, "residual_sd": fit.residual_sd}
    terms = [term for covariate in item.covariates for term in covariate.terms]
    return [
        {"measure": item.measure.name, "covariate": term, "slope": slope, "centre": centre}
        | overall
        for term, slope, centre in zip(terms, fit.slopes, fit.centre, strict=True)
    ]
