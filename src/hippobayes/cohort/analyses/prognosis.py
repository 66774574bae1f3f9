"""Who in the at-risk group converts within each horizon (Suppa 2015)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hippobayes.cohort.analyses.outcomes import Outcomes
from hippobayes.cohort.analyses.survival import add_survival
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Factor, Measure, Sample, distinct
from hippobayes.cohort.scoring.comparison import compare, evaluate_all
from hippobayes.cohort.scoring.evaluation import Scheme
from hippobayes.cohort.scoring.methods import Method
from hippobayes.cohort.settings import CohortSettings
from hippobayes.errors import InputError
from hippobayes.stats.roc import require_classes

_TABLES = {"roc": "prognosis", "predictions": "prognosis_predictions", "delong": "prognosis_delong"}


def add_prognosis(
    methods: Sequence[Method],
    outcomes: Outcomes,
    covariates: Sequence[Measure],
    site: Factor | None,
    settings: CohortSettings,
    findings: Findings,
) -> None:
    """The tables ``prognosis``, ``prognosis_predictions`` and ``prognosis_delong``, and survival.

    Every method that is one measure also gets a Cox model, with the `covariates` and the `site`.
    """
    measures = distinct([method.measure for method in methods])
    add_survival(measures, outcomes, covariates, site, settings.prognosis.horizons, findings)
    own, results = settings.prognosis, []
    scheme = Scheme(own.folds, own.repeats, "youden", settings.seed)
    for horizon in sorted(set(own.horizons)):
        with findings.attempt(f"{horizon:g} months"):
            results.append(_at_horizon(methods, outcomes, horizon, scheme, findings))
    for name, published in _TABLES.items() if results else ():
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
