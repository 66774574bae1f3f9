"""Group differences in each measure, given covariates and each person's own uncertainty."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from hippobayes.arrays import FloatArray
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Measure, Sample, missing_from
from hippobayes.stats.regression import fit_linear
from hippobayes.stats.roc import require_classes

SUBJECT = "differences"


def indicators(name: str, categories: pd.Series) -> list[Measure]:
    """A column of text as covariates: 1 or 0 for each of its values but the first."""
    folded = categories.str.casefold()
    levels = sorted(folded.dropna().unique())
    missing = np.where(folded.isna(), np.nan, 0.0)
    return [Measure(name, missing + folded.isin([x]).to_numpy()) for x in levels[1:] or levels]


def add_differences(
    measures: Sequence[Measure], covariates: Sequence[Measure], people: Sample, findings: Findings
) -> None:
    """The table ``differences``: positive minus control, with the FDR controlled over its rows."""
    rows = []
    for measure in measures:
        with findings.attempt(f"difference in {measure.name}"):
            others = [covariate for covariate in covariates if covariate.name != measure.name]
            rows.append(_difference(measure, others, people, findings))
    if rows:
        table = pd.DataFrame(rows)
        table.insert(list(table).index("p") + 1, "q_fdr", false_discovery_control(table["p"]))
        findings.add(SUBJECT, table, percent="%")


def _difference(
    measure: Measure, covariates: Sequence[Measure], people: Sample, findings: Findings
) -> dict[str, Any]:
    sd = np.zeros(len(people.ids)) if measure.sd is None else measure.sd
    missing = missing_from([*covariates, measure]) | {f"SD of {measure.name}": np.isnan(sd)}
    rows = people.complete(missing, SUBJECT, findings)
    values, positive = measure.values[rows], people.labels[rows] == 1
    require_classes(positive, 2)
    varying = [covariate[rows] for covariate in covariates if np.ptp(covariate.values[rows])]
    names = list(dict.fromkeys(covariate.name for covariate in varying))
    for name in sorted({covariate.name for covariate in covariates} - set(names)):
        findings.note(SUBJECT, f"not adjusted for {name}, which is the same in everyone")
    design: FloatArray = np.column_stack([positive * 1.0, *(c.values for c in varying)])
    fit = fit_linear(values, sd[rows] ** 2, design)
    effect = vars(fit.coefficients.contrast(np.ones(1))) | {"between_sd": fit.between_sd}
    difference, control = effect.pop("value"), values[~positive].mean()
    if not control:
        findings.note(f"difference in {measure.name}", "the controls' mean is 0: percent is n/a")
    return {
        "measure": measure.name,
        **measure.tags,
        "n_control": int((~positive).sum()),
        "n_positive": int(positive.sum()),
        "mean_control": control,
        "mean_positive": values[positive].mean(),
        "percent": 100 * difference / abs(control) if control else np.nan,
        "difference": difference,
        **effect,
        "covariates": ", ".join(names) or "none",
        "unit": measure.unit or "as measured",
    }
