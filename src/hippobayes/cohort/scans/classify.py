"""The target ``classify``: every method on the run's contrast, and the group differences."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hippobayes.cohort.analyses.descriptions import add_descriptions, contrast_groups
from hippobayes.cohort.analyses.differences import add_differences
from hippobayes.cohort.analyses.norms import adjust_all
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Measure
from hippobayes.cohort.scans.freesurfer import freesurfer_methods
from hippobayes.cohort.scans.study import MASK_MEASURES, MASK_RATIO, WHOLE, ScanStudy
from hippobayes.cohort.scans.volume_methods import DrawReader, volume_methods
from hippobayes.cohort.scoring import methods
from hippobayes.cohort.scoring.comparison import compare, evaluate_all
from hippobayes.cohort.scoring.evaluation import Evaluation, Scheme, evaluate_given
from hippobayes.errors import InputError
from hippobayes.io.records import Record, read_record
from hippobayes.io.results import read_result
from hippobayes.stats.roc import require_classes


def classify_step(
    study: ScanStudy,
    settings: Mapping[str, Any],
    read_draws: DrawReader,
    original_ids: Mapping[str, str],
) -> Record:
    """`settings` are the section's, with ``age``, ``seed``, ``subjects_dir`` and ``joined``."""
    findings, people = study.new_findings(), study.people
    findings.exclude("the contrast", people.ids[np.isnan(people.labels)], "in neither group")
    require_classes(people.labels[~np.isnan(people.labels)] == 1, 2)
    mask = [study.tissues[name] for name in MASK_MEASURES]
    items = study.adjustables(mask, settings["age"], findings)
    adjusted, mask_methods = adjust_all(items, people.controls, None, findings)
    available = [
        *volume_methods(study, settings["structures"], read_draws, findings),
        *mask_methods,
        methods.single(study.tissues[MASK_RATIO]),
        *_baseline(study, settings["subjects_dir"], original_ids, findings),
    ]
    scheme = Scheme.of(settings, settings["seed"])
    chosen = _chosen(available, settings["methods"], findings)
    evaluations = evaluate_all(chosen, people, scheme, findings)
    for analysis in settings["joined"]:
        with findings.attempt(analysis):
            evaluations += _joined(study, analysis, scheme, findings)
    for name, table in compare(evaluations, findings).items():
        findings.add(name, table)
    measures = [*study.subfield_measures, *mask]
    add_differences(
        measures, _covariates(study, settings["covariates"], findings), people, findings
    )
    whole = study.volume(WHOLE, "mean", study.best_method)
    described = [*study.columns([settings["age"]], "descriptions", findings), study.icv, whole]
    add_descriptions([*described, *mask, *adjusted], contrast_groups(people), findings)
    return findings.record(study.layout, "classify")


def _chosen(
    available: Sequence[methods.Method], names: Sequence[str], findings: Findings
) -> Sequence[methods.Method]:
    by_name = {method.name: method for method in available}
    for name in (name for name in names if name not in by_name):
        findings.note(name, "asked for in classify.methods, but this run lacks what it needs")
    return [by_name[name] for name in names if name in by_name] if names else available


def _baseline(
    study: ScanStudy, subjects_dir: str | None, original_ids: Mapping[str, str], findings: Findings
) -> list[methods.Method]:
    if subjects_dir:
        people = zip(study.scans, study.people.ids, strict=True)
        names = [(original_ids.get(scan, scan), scan, person) for scan, person in people]
        with findings.attempt("the FreeSurfer baseline"):
            return freesurfer_methods(Path(subjects_dir), names, findings)
    return []


def _joined(
    study: ScanStudy, analysis: str, scheme: Scheme, findings: Findings
) -> list[Evaluation]:
    """The methods in another analysis's table of out-of-sample scores."""
    if failure := read_record(study.layout.analysis(analysis)).failure:
        raise InputError(failure)
    scores = read_result(study.layout.work("scores", f"{analysis}.tsv"), text=["method"])
    evaluations = []
    for name, rows in scores.groupby("method", sort=False):
        with findings.attempt(name):
            evaluations.append(evaluate_given(name, rows, scheme.threshold, findings))
    return evaluations


def _covariates(study: ScanStudy, names: Sequence[str], findings: Findings) -> list[Measure]:
    covariates = []
    for name in names:
        try:
            if not study.table.find(name) or study.sheet.text(name).isna().all():
                raise InputError("the participants table has no such values")
            covariates += study.sheet.covariate(name)
        except InputError as error:
            findings.note("differences", f"not adjusted for {name}: {error}")
    return covariates
