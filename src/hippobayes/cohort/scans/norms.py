"""The tables of a run that need no contrast: tissues, norms, change, associations, sample sizes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hippobayes.arrays import BoolArray
from hippobayes.cohort.analyses.associations import add_associations
from hippobayes.cohort.analyses.norms import add_norms, adjust_all
from hippobayes.cohort.analyses.reference import Reference
from hippobayes.cohort.analyses.sample_sizes import add_sample_sizes
from hippobayes.cohort.analyses.sites import add_harmonisation
from hippobayes.cohort.measures import Measure, distinct
from hippobayes.cohort.scans.study import ScanStudy
from hippobayes.cohort.scans.visits import add_visits

_IDS = ["scan", "participant_id", "session_id"]


def describe_scans(everyone: ScanStudy, members: ScanStudy, changes: Path | None) -> Reference:
    """Add these tables to the findings of `everyone`, a study of every usable scan.

    Comparisons between people, and fits, take only the scans of the `members`. Returns the
    adjustment, if one was fitted.
    """
    study = everyone.measured_like(members)
    findings, is_member = study.findings, np.isin(study.scans, members.scans)
    controls = is_member & study.controls
    measures = [*study.subfield_measures, *study.tissues.values()]
    fitted = _norms(study, measures, controls)
    _add_tissues(study)
    findings.add("uncertainty", _uncertainty(study.volumes), mean_volume_mm3="mm^3")
    add_visits(everyone, [*everyone.subfield_measures, *everyone.tissues.values()], changes)
    if study.site:
        who = study.table.cells[_IDS]
        add_harmonisation(who, measures, study.site, study.covariates, controls, findings)
    _add_associations(study, measures, is_member)
    items = study.adjustables(measures, None) if fitted else []
    adjusted = adjust_all(items, controls, None, findings)
    sized = distinct([*measures, *(method.measure for method in adjusted)])
    names = study.groups.among(controls).levels
    add_sample_sizes(sized, controls, names, study.settings.trial, findings)
    return fitted


def _norms(study: ScanStudy, measures: Sequence[Measure], controls: BoolArray) -> Reference:
    findings, saved = study.findings, study.saved
    if not (controls.any() or saved):
        findings.note("norms", "not computed: there are no controls, and no adjustment.reference")
        return {}
    items = study.adjustables(measures, saved)
    used = add_norms(study.table.cells[_IDS], items, controls, saved, study.model, findings)
    if saved and not used:
        path = study.settings.adjustment.reference
        raise findings.refusal(f"{path}: applies to none of the measures")
    return {} if saved else used


def _add_tissues(study: ScanStudy) -> None:
    """One row a scan: each measure raw, and adjusted where the table ``norms`` has it."""
    table = study.table.cells[_IDS].assign(**{n: m.values for n, m in study.tissues.items()})
    units = {name: measure.unit for name, measure in study.tissues.items()}
    if (norms := study.findings.tables.get("norms")) is not None:
        adjusted = norms.pivot(index="scan", columns="measure", values="adjusted")
        adjusted = adjusted[[name for name in study.tissues if name in adjusted]]
        table = table.join(adjusted.add_suffix("_adjusted"), on="scan")
        units |= {f"{name}_adjusted": units[name] for name in adjusted}
    study.findings.add("tissues", table, **units)


def _uncertainty(volumes: pd.DataFrame) -> pd.DataFrame:
    """The mean relative SD over scans and sides (Iglesias 2013, table 2)."""
    present = volumes[volumes["volume_mm3"] > 0]
    present = present.assign(relative=100 * present["sd_mm3"] / present["volume_mm3"])
    return present.groupby(["structure", "method"], sort=False, as_index=False).agg(
        n=("scan", "nunique"),
        mean_volume_mm3=("volume_mm3", "mean"),
        relative_sd_percent=("relative", "mean"),
    )


def _add_associations(study: ScanStudy, measures: Sequence[Measure], rows: BoolArray) -> None:
    outcomes = []
    for name in study.settings.associations.outcomes:
        with study.findings.attempt(f"associations with {name}"):
            outcomes.append(study.numbers(name, "covariate")[rows])
    if outcomes:
        covariates = [each[rows] for each in distinct([study.site, *study.covariates])]
        ids = study.table.cells["participant_id"].to_numpy()[rows]
        add_associations(outcomes, [m[rows] for m in measures], covariates, ids, study.findings)
