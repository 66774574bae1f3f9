"""Change in a run's volumes: by registration where that was done, and else by their difference."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hippobayes.arrays import Array, FloatArray
from hippobayes.cohort.analyses.changes import Visits, add_changes
from hippobayes.cohort.analyses.slopes import add_slopes
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Measure
from hippobayes.cohort.scans.study import ScanStudy
from hippobayes.io.layout import HEMISPHERES
from hippobayes.io.results import read_result
from hippobayes.io.scans import UNKNOWN_ORDER


def add_visits(study: ScanStudy, measures: Sequence[Measure], changes: Path | None) -> None:
    """The tables of change and of slopes, from the first usable scan of each visit."""
    cells, own, findings = study.table.cells, study.settings.slopes, study.findings
    unordered = cells["time_source"].eq(UNKNOWN_ORDER)
    people = cells["participant_id"][unordered].unique()
    findings.exclude("changes", people, "whose visits are in no known order")
    rows = np.flatnonzero(~cells.duplicated(["participant_id", "session_id"]) & ~unordered)
    person = cells["participant_id"].to_numpy()[rows]
    if len(set(person)) == len(person):
        if own.covariates:
            findings.note("slopes", "not computed: each person has one visit")
        return
    years = study.table.numbers("years_since_baseline").mask(cells["time_source"].isna(), 0.0)
    sources = cells["time_source"].to_numpy()[rows]
    visits = Visits(person, study.scans[rows], years.to_numpy()[rows], study.groups[rows], sources)
    measures = [measure[rows] for measure in measures]
    sds: dict[str, FloatArray] = {}
    if changes:
        measures, sds = _by_registration(measures, visits, read_result(changes))
    measures = _comparable(measures, visits, study.contrasts[rows], sds, findings)
    add_changes(visits, measures, own.min_interval_months, findings, sds)
    covariates = [each[rows] for each in study.optional(own.covariates, "slopes")]
    site = study.site[rows] if study.site else None
    add_slopes(visits, measures, covariates, site, own.min_interval_months, findings)


def _comparable(
    measures: Sequence[Measure],
    visits: Visits,
    contrasts: Array,
    registered: dict[str, FloatArray],
    findings: Findings,
) -> list[Measure]:
    """Without the visits whose change would be a difference of volumes with and without a T2.

    Registration compares the T1 scans alone, and so stands.
    """
    differ, kept = contrasts != contrasts[visits.first], []
    for measure in measures:
        lost = differ & np.isnan(registered.get(measure.name, np.nan))
        if lost.any() and measure.tags.get("method") != "mask":
            said = "a T2 was used at only one of two visits, and their images were not registered"
            findings.warn("changes", f"{said}, so there is no change", visits.name[lost])
            measure = replace(measure, values=np.where(lost, np.nan, measure.values))
        kept.append(measure)
    return kept


def _by_registration(
    measures: Sequence[Measure], visits: Visits, table: pd.DataFrame
) -> tuple[list[Measure], dict[str, FloatArray]]:
    """The measures, with each registered visit's value carried forward from the baseline's.

    With them comes the SD of each change, which is NaN for a visit that was not registered.
    """
    by_name = {measure.name: measure for measure in measures}
    pairs = pd.MultiIndex.from_arrays([visits.name[visits.first], visits.name])
    sds = {}
    for structure, own in table.groupby("structure"):
        values, errors, shared = {}, {}, {}
        for hemi in HEMISPHERES:
            found = own[own["hemi"] == hemi].set_index(["from", "to"]).reindex(pairs)
            baseline = by_name[f"{structure}_{hemi}"].values[visits.first]
            values[hemi] = baseline * np.exp(found["log_ratio"].to_numpy(float))
            errors[hemi] = values[hemi] * found["sd"].to_numpy(float)
            shared[hemi] = found["between_sides"].to_numpy(float)
        covariance = values["L"] * values["R"] * shared["L"]
        errors["mean"] = np.sqrt(errors["L"] ** 2 + errors["R"] ** 2 + 2 * covariance) / 2
        values["mean"] = (values["L"] + values["R"]) / 2
        for hemi, carried in values.items():
            measure = by_name[name := f"{structure}_{hemi}"]
            merged = np.where(np.isnan(carried), measure.values, carried)
            by_name[name], sds[name] = replace(measure, values=merged), errors[hemi]
    return list(by_name.values()), sds
