"""Every analysis that a table of volumes allows, with no scans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hippobayes.arrays import BoolArray
from hippobayes.cohort.analyses.associations import add_associations
from hippobayes.cohort.analyses.changes import Visits, add_changes
from hippobayes.cohort.analyses.descriptions import (
    add_correlations,
    add_descriptions,
    contrast_groups,
    controlled_test,
)
from hippobayes.cohort.analyses.differences import add_contrasts, add_differences, compared_groups
from hippobayes.cohort.analyses.norms import add_norms
from hippobayes.cohort.analyses.prognosis import add_prognosis
from hippobayes.cohort.analyses.reference import Reference, read_reference
from hippobayes.cohort.analyses.sample_sizes import add_sample_sizes
from hippobayes.cohort.analyses.sites import add_harmonisation, add_sites, with_harmonised
from hippobayes.cohort.analyses.slopes import add_slopes
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Factor, Measure, distinct, matrix, missing_from, note_twins
from hippobayes.cohort.scoring import methods
from hippobayes.cohort.scoring.comparison import add_classification, evaluate_all
from hippobayes.cohort.scoring.evaluation import Scheme
from hippobayes.cohort.tables.outcomes import read_outcomes
from hippobayes.cohort.tables.request import Request
from hippobayes.cohort.tables.rows import select_rows
from hippobayes.cohort.tables.study import TableStudy
from hippobayes.io.codes import FAR_OUT
from hippobayes.stats.discriminant import Features
from hippobayes.stats.roc import require_classes


@dataclass(frozen=True)
class TableAnalysis:
    """What a request came to."""

    request: Request
    findings: Findings
    fitted: Reference  # the adjustment, if one was fitted
    contrast: dict[int, str]  # what the table calls the controls (0) and the positive group (1)
    measures: list[Measure]  # of each person's first row
    groups: Factor  # likewise
    visits: int


def analyse_table(request: Request) -> TableAnalysis:
    """Do all that the `request` asks for. Nothing is written.

    Raises
    ------
    InputError
        If the request does not fit the table, or nothing at all can be computed. A single model
        that cannot be fitted becomes a note.
    """
    findings = Findings()
    saved = read_reference(request.reference) if request.reference else None
    study = TableStudy(request, select_rows(request, findings), saved, findings)
    _note_outliers(study)
    if " and " in study.model:
        advice = "volumes are comparable only within one, so choose it with --where"
        findings.warn("model", f"the table mixes {study.model}; {advice}")
    fitted = _norms(study)
    for analysis in (_sites, _classify, _contrasts, _associations, _prognosis, _change, _outside):
        analysis(study)
    _sample_sizes(study)
    if not findings.tables:
        raise findings.refusal(f"{request.table}: nothing could be computed")
    groups, labels = study.groups[study.rows.first], study.people.labels
    contrast = {k: " or ".join(groups.among(labels == k).levels) for k in (0, 1) if k in labels}
    measures = study.at_baseline(study.measures)
    return TableAnalysis(request, findings, fitted, contrast, measures, groups, len(study.who))


def _note_outliers(study: TableStudy) -> None:
    for measure in (measure for measure in study.measures if not measure.missing.all()):
        distance = np.abs(measure.values - np.nanmedian(measure.values))
        typical = np.nanmedian(distance)
        if typical > 0 and (far := distance > FAR_OUT * typical).any():
            text = f"{far.sum()} far from the rest, such as {measure.values[far][0]:g}, are kept; "
            advice = "leave out failures with --where, and name codes with --missing"
            study.findings.note(measure.name, text + advice, study.rows.person[far])


def _norms(study: TableStudy) -> Reference:
    items, saved = study.adjustables(study.saved), study.saved
    used = add_norms(study.who, items, study.controls, saved, study.model, study.findings)
    if saved and not used:
        raise study.findings.refusal(f"{study.request.reference}: applies to none of the measures")
    return {} if saved else used


def _sites(study: TableStudy) -> None:
    if site := study.site:
        first, findings = study.rows.first, study.findings
        if study.request.group:
            add_sites(site[first], study.groups[first], study.people, findings)
        add_harmonisation(
            study.who, study.measures, site, study.covariates, study.controls, findings
        )


def _classify(study: TableStudy) -> None:
    if not study.request.positive:
        return
    people, findings, settings = study.people, study.findings, study.request.settings
    findings.exclude("the contrast", people.ids[~people.labelled], "in neither group")
    require_classes(people.labels[people.labelled] == 1, 2)
    scheme = Scheme.of_classification(settings)
    # A saved fit may have seen these very controls, so the contrast always makes its own.
    add_classification(evaluate_all(_methods(study, None), people, scheme, findings), findings)
    covariates = study.at_baseline([study.site, *study.covariates])
    add_differences(study.at_baseline(study.measures), covariates, people, findings)
    _describe(study, None, contrast_groups(people), "")


def _methods(study: TableStudy, saved: Reference | None) -> list[methods.Method]:
    """Each measure raw, adjusted and harmonised, and the discriminants on all of them."""
    kept, controls = study.at_baseline(study.covariates), study.people.controls
    singles = study.single_methods(saved)
    found = with_harmonised(singles, study.baseline_site, kept, controls, study.findings)
    measures = study.at_baseline(study.measures)[: len(study.request.measure)]
    if len(measures) < 2 or not study.request.classifier:
        return found
    features, missing = Features(matrix(measures)), missing_from(measures)
    note_twins(study.people, features.means, study.findings)
    return found + [
        methods.discriminant(kind.upper(), features, missing, quadratic=kind == "qda")
        for kind in dict.fromkeys(study.request.classifier)
    ]


def _describe(
    study: TableStudy,
    saved: Reference | None,
    groups: Mapping[str, BoolArray],
    prefix: str,
    untested: Mapping[str, BoolArray] | None = None,
) -> None:
    """The `untested` groups are described, but stay out of the tests of ``--ancova``."""
    request, columns, findings = study.request, study.baseline, study.findings
    asked = map(columns.covariate, [*request.describe, *request.adjust])
    tests = []
    for name, *covariates in request.ancova:
        given = list(map(columns.covariate, covariates))
        tests += controlled_test(columns.measure(name, "covariate"), given, groups, findings)
    variables = [*asked, *_measures(study.single_methods(saved))]
    add_descriptions(variables, {**(untested or {}), **groups}, findings, prefix, tests)


def _measures(scoring: Sequence[methods.Method]) -> list[Measure]:
    return distinct([method.measure for method in scoring])


def _contrasts(study: TableStudy) -> None:
    chosen, people = study.request.settings.classify.compare, study.people
    if not (chosen or study.request.positive):
        return
    if groups := compared_groups(study.groups[study.rows.first], chosen, people):
        covariates = study.at_baseline([study.site, *study.covariates])
        measures = study.at_baseline(study.measures)
        add_contrasts(measures, covariates, groups, people.ids, study.findings)
        _describe(study, None, groups.members, "contrast_")


def _associations(study: TableStudy) -> None:
    if names := study.request.settings.associations.outcomes:
        outcomes = [study.baseline.measure(name, "covariate") for name in names]
        covariates = study.at_baseline([study.site, *study.covariates])
        measures = study.at_baseline(study.measures)
        add_associations(outcomes, measures, covariates, study.people.ids, study.findings)


def _prognosis(study: TableStudy) -> None:
    request, findings = study.request, study.findings
    if not request.at_risk:
        return
    outcomes = read_outcomes(request, study.rows, study.members(request.at_risk), findings)
    # Those of --adjust have their own methods, so only a --covariate enters the Cox models.
    covariates = study.at_baseline(study.covariates) if request.covariate else []
    scoring = _methods(study, study.saved)
    add_prognosis(scoring, outcomes, covariates, study.baseline_site, request.settings, findings)
    groups = outcomes.groups(request.settings.prognosis.horizons)
    controls = {"control": study.people.controls & ~outcomes.at_risk}
    _describe(study, study.saved, groups, "prognosis_", controls)


def _change(study: TableStudy) -> None:
    rows, own, findings = study.rows, study.request.settings.slopes, study.findings
    if not study.request.time:
        return
    if rows.first.all():
        findings.note("changes, slopes", "not computed: no one has two visits")
        return
    visits = Visits(
        rows.person,
        study.who["visit"].to_numpy(),
        rows.years,
        study.groups,
        f"column {study.request.time}",
    )
    add_changes(visits, study.measures, own.min_interval_months, findings)
    covariates = distinct(list(map(rows.columns.covariate, own.covariates)))
    add_slopes(visits, study.measures, covariates, study.site, own.min_interval_months, findings)


def _outside(study: TableStudy) -> None:
    if name := study.request.outside:
        measures = _measures(study.single_methods(study.saved))
        add_correlations(measures, study.baseline.measure(name).name, study.findings)


def _sample_sizes(study: TableStudy) -> None:
    controls = study.people.controls
    measures = _measures(study.single_methods(study.saved))
    names = study.groups.among(study.controls).levels
    add_sample_sizes(measures, controls, names, study.request.settings.trial, study.findings)
