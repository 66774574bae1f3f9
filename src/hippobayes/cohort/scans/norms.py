"""The tables of a run that need no contrast: tissues, uncertainty, norms and change."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hippobayes.cohort.analyses.changes import Visits, add_changes
from hippobayes.cohort.analyses.norms import add_norms
from hippobayes.cohort.analyses.reference import Reference, read_reference, write_reference
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.scans.study import WHOLE, ScanStudy
from hippobayes.io import freesurfer_stats
from hippobayes.io.records import Record

_IDS = ["scan", "participant_id", "session_id"]


def norms_step(study: ScanStudy, members: ScanStudy, settings: Mapping[str, Any]) -> Record:
    """`study` has every usable scan, and `members` the one of each person that fits may use."""
    findings, layout = study.new_findings(), study.layout
    saved = read_reference(Path(settings["reference"])) if settings["reference"] else None
    controls = np.isin(study.scans, members.scans[members.controls(settings)])
    measures = [*study.subfield_measures, *study.tissues.values()]
    fitted: Reference = {}
    if controls.any() or saved:
        items = study.adjustables(measures, settings["age"], findings)
        fitted = add_norms(study.table.cells[_IDS], items, controls, saved, findings)
    else:
        findings.note("norms", "not computed: there are no controls, and no adjustment.reference")
    if saved and not fitted:
        raise findings.refusal(f"{settings['reference']}: applies to none of the measures")
    _add_tissues(study, findings)
    findings.add("uncertainty", _uncertainty(study.volumes), mean_volume_mm3="mm^3")
    rows, visits = _visits(study, settings, findings)
    add_changes(visits, [measure[rows] for measure in measures], findings)
    files = [_write_freesurfer_table(study)]
    if fitted and not saved:
        files.append(layout.group("adjustment.npz"))
        write_reference(files[-1], fitted)
    return findings.record(layout, "norms", files)


def _add_tissues(study: ScanStudy, findings: Findings) -> None:
    """One row a scan: each measure raw, and adjusted where the table ``norms`` has it."""
    table = study.table.cells[_IDS].assign(**{n: m.values for n, m in study.tissues.items()})
    units = {name: measure.unit for name, measure in study.tissues.items()}
    if (norms := findings.tables.get("norms")) is not None:
        adjusted = norms.pivot(index="scan", columns="measure", values="adjusted")
        adjusted = adjusted[[name for name in study.tissues if name in adjusted]]
        table = table.join(adjusted.add_suffix("_adjusted"), on="scan")
        units |= {f"{name}_adjusted": units[name] for name in adjusted}
    findings.add("tissues", table, **units)


def _uncertainty(volumes: pd.DataFrame) -> pd.DataFrame:
    """The mean relative SD over scans and sides (Iglesias 2013, table 2)."""
    present = volumes[volumes["volume_mm3"] > 0]
    present = present.assign(relative=100 * present["sd_mm3"] / present["volume_mm3"])
    return present.groupby(["structure", "method"], sort=False, as_index=False).agg(
        n=("scan", "nunique"),
        mean_volume_mm3=("volume_mm3", "mean"),
        relative_sd_percent=("relative", "mean"),
    )


def _visits(
    study: ScanStudy, settings: Mapping[str, Any], findings: Findings
) -> tuple[np.ndarray, Visits]:
    """The first scan of each session: their rows, and the visits in the study's own order."""
    cells = study.table.cells
    rows = np.flatnonzero(~cells.duplicated(["participant_id", "session_id"]))
    person, years = cells["participant_id"].to_numpy()[rows], np.full(len(rows), np.nan)
    if len(set(person)) < len(person):
        for age in study.columns([settings["age"]], "changes", findings):
            years = age.values[rows]
    group = cells.reindex(columns=[settings["group"]]).to_numpy(object)[rows, 0]
    return rows, Visits(person, study.scans[rows], years, group)


def _write_freesurfer_table(study: ScanStudy) -> Path:
    subjects: dict[str, dict[tuple[str, str], float]] = {}
    best = study.volumes[study.volumes["method"] == study.best_method]
    for scan, hemi, name, volume in best[["scan", "hemi", "structure", "volume_mm3"]].to_numpy():
        name = freesurfer_stats.WHOLE if name == WHOLE else name
        subjects.setdefault(scan, {})[hemi, name] = volume
    path = study.layout.group("hipposubfields.txt")
    freesurfer_stats.write_group_table(path, subjects)
    return path
