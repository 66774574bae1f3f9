"""Who in the at-risk group converts within each horizon (Suppa 2015)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from hippobayes.arrays import Array, BoolArray, FloatArray
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Sample
from hippobayes.cohort.scoring.comparison import compare, evaluate_all
from hippobayes.cohort.scoring.evaluation import Scheme
from hippobayes.cohort.scoring.methods import Method
from hippobayes.errors import InputError
from hippobayes.stats.roc import require_classes

_TABLES = {"roc": "prognosis", "predictions": "prognosis_predictions", "delong": "prognosis_delong"}


@dataclass(frozen=True)
class Outcomes:
    """What became of each person. All arrays are (people,); months count from the scan."""

    ids: Array
    at_risk: BoolArray
    conversion_months: FloatArray  # NaN for those who never converted
    follow_up_months: FloatArray

    def converted(self, after: float, within: float) -> BoolArray:
        return self.at_risk & (self.conversion_months > after) & (self.conversion_months <= within)

    @property
    def never_converted(self) -> BoolArray:
        return self.at_risk & np.isnan(self.conversion_months)

    def stable(self, horizon: float) -> BoolArray:
        return self.never_converted & (self.follow_up_months >= horizon)

    def groups(self, horizons: Sequence[float], controls: BoolArray) -> dict[str, BoolArray]:
        """Groups that do not overlap: controls, stable to the last horizon, and converters."""
        ends = sorted(set(horizons))
        groups = {"control": controls & ~self.at_risk}
        groups[f"stable for {ends[-1]:g} months"] = self.stable(ends[-1])
        for start, end in pairwise([0, *ends]):
            groups[f"converted in {start:g} to {end:g} months"] = self.converted(start, end)
        return groups | {f"converted after {ends[-1]:g} months": self.converted(ends[-1], np.inf)}


def add_prognosis(
    methods: Sequence[Method],
    outcomes: Outcomes,
    horizons: Sequence[float],
    scheme: Scheme,
    findings: Findings,
) -> None:
    """The tables ``prognosis``, ``prognosis_predictions`` and ``prognosis_delong``."""
    if not outcomes.at_risk.any():
        raise InputError("no one is in the at-risk group")
    already = outcomes.ids[outcomes.converted(-np.inf, 0)]
    advice = "who converted at or before month 0 (for one who never did, leave the cell empty)"
    findings.exclude("prognosis", already, advice)
    results = []
    for horizon in sorted(set(horizons)):
        with findings.attempt(f"{horizon:g} months"):
            results.append(_at_horizon(methods, outcomes, horizon, scheme, findings))
    if not results:
        raise findings.refusal("no horizon could be evaluated")
    for name, published in _TABLES.items():
        table = pd.concat([result[name] for result in results], ignore_index=True)
        findings.add(published, table, horizon_months="months")


def _at_horizon(
    methods: Sequence[Method],
    outcomes: Outcomes,
    horizon: float,
    scheme: Scheme,
    findings: Findings,
) -> dict[str, pd.DataFrame]:
    converted, stable = outcomes.converted(0, horizon), outcomes.stable(horizon)
    later, short = outcomes.converted(horizon, np.inf), outcomes.never_converted & ~stable
    when = f"{horizon:g} months"
    findings.exclude(when, outcomes.ids[later], "who converted later")
    findings.exclude(when, outcomes.ids[short], "whose follow-up is shorter or missing")
    require_classes(converted[converted | stable], 2)
    people = Sample(outcomes.ids, np.where(converted | stable, converted, np.nan))
    evaluations = evaluate_all(methods, people, scheme, findings, f" at {when}")
    if not evaluations:
        raise InputError("no measure could be evaluated")
    tables = compare(evaluations, findings, f" at {when}")
    tables["roc"] = (
        tables["roc"]
        .rename(columns={"n_control": "n_stable", "n_positive": "n_converted"})
        .assign(n_converted_later=later.sum(), n_short_follow_up=short.sum())
    )
    for table in tables.values():
        table.insert(0, "horizon_months", horizon)
    return tables
