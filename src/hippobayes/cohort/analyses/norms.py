"""Adjusted values, z-scores and percentiles, relative to controls of like age and head size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hippobayes.arrays import BoolArray
from hippobayes.cohort.analyses.reference import Norm, Reference, saved_fit
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Measure, incomplete, matrix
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

    def fit(self, controls: BoolArray, saved: Reference | None) -> Adjustment:
        """The `saved` fit if there is a reference, or else one on the `controls`."""
        if saved is not None:
            return saved_fit(saved, self.measure, self.covariates)
        rows = controls & self.complete
        return fit_adjustment(self.measure.values[rows], matrix(self.covariates)[rows])

    def adjusted(self, fit: Adjustment) -> Measure:
        values = fit.adjust(self.measure.values, matrix(self.covariates))
        return replace(self.measure, name=f"{self.measure.name}_adjusted", values=values)


def adjust_all(
    adjustables: Sequence[Adjustable],
    controls: BoolArray,
    saved: Reference | None,
    findings: Findings,
) -> tuple[list[Measure], list[methods.Method]]:
    """Each measure that can be adjusted: its values to describe, and its method to validate."""
    measures, scoring = [], []
    for item in adjustables:
        with findings.attempt(f"{item.measure.name}_adjusted"):
            fit = item.fit(controls, saved)
            measures.append(item.adjusted(fit))
            fixed = None if saved is None else fit
            scoring.append(methods.adjusted(item.measure, item.covariates, controls, fixed))
    return measures, scoring


def add_norms(
    who: pd.DataFrame,
    adjustables: Sequence[Adjustable],
    controls: BoolArray,
    saved: Reference | None,
    findings: Findings,
) -> Reference:
    """The tables ``norms`` and ``adjustment``. Returns the fits that they used.

    `who` names the rows, by its first column in notes. `controls` marks one row of each control.
    """
    used, tables, names = {}, [], who.iloc[:, 0].to_numpy()
    for item in adjustables:
        with findings.attempt(f"{item.measure.name}_adjusted"):
            fit = item.fit(controls, saved)
            table = _standing(item, fit).assign(in_reference=controls & (saved is None))
            tables.append(pd.concat([who.reset_index(drop=True), table], axis=1)[item.complete])
            covariates = tuple(covariate.name for covariate in item.covariates)
            used[item.measure.name] = Norm(fit, covariates, item.measure.tags.get("method", ""))
            for needed in (item.measure, *item.covariates):
                findings.exclude(SUBJECT, names[needed.missing], f"with no {needed.name}")
    if tables:
        table = pd.concat(tables, ignore_index=True)
        _note_limits(table, findings)
        findings.add(SUBJECT, table, percentile="%", percentile_low="%", percentile_high="%")
        findings.add("adjustment", [row for item in used.items() for row in _coefficients(*item)])
    return used


def _standing(item: Adjustable, fit: Adjustment) -> pd.DataFrame:
    """Each row's z and percentile, with the 95% range that its own SD gives them."""
    measure, design = item.measure, matrix(item.covariates)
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


def _coefficients(name: str, norm: Norm) -> list[dict[str, Any]]:
    fit = norm.fit
    overall = {"n_control": fit.n, "mean": fit.mean, "residual_sd": fit.residual_sd}
    return [
        {"measure": name, "covariate": covariate, "slope": slope, "centre": centre, **overall}
        for covariate, slope, centre in zip(norm.covariates, fit.slopes, fit.centre, strict=True)
    ]
