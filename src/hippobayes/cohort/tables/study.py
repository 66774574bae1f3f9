"""Every analysis that a table of volumes allows, with no scans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hippobayes.arrays import BoolArray, FloatArray
from hippobayes.cohort.analyses.changes import Visits, add_changes
from hippobayes.cohort.analyses.descriptions import (
    add_correlations,
    add_descriptions,
    contrast_groups,
)
from hippobayes.cohort.analyses.differences import add_differences
from hippobayes.cohort.analyses.norms import Adjustable, add_norms, adjust_all
from hippobayes.cohort.analyses.prognosis import Outcomes, add_prognosis
from hippobayes.cohort.analyses.reference import Reference, read_reference
from hippobayes.cohort.columns import Condition
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Measure, Sample, matrix, missing_from, note_twins
from hippobayes.cohort.scoring import methods
from hippobayes.cohort.scoring.comparison import compare, evaluate_all
from hippobayes.cohort.scoring.evaluation import Scheme
from hippobayes.cohort.tables.request import Request, Rows, select_rows
from hippobayes.errors import InputError
from hippobayes.io.groups import contrast_labels, rows_with, value_key
from hippobayes.stats.discriminant import Features
from hippobayes.stats.roc import require_classes

_FAR_OUT = 12  # median absolute deviations: 8 SDs of a normal sample


@dataclass(frozen=True)
class TableStudy:
    """A request on its selected rows."""

    request: Request
    rows: Rows
    saved: Reference | None

    @cached_property
    def measures(self) -> list[Measure]:
        """Those asked for and the outside one, on all rows."""
        sheet, request = self.rows.sheet, self.request
        names = [*request.measure, *filter(None, [request.outside])]
        measures = [sheet.measure(name) for name in names]
        for index, sd in enumerate(map(sheet.measure, request.sd)):
            if (sd.values < 0).any():
                raise InputError(f"column '{sd.name}' has negative values, so it is not an SD")
            measures[index] = replace(measures[index], sd=sd.values)
        distinct: dict[str, Measure] = {}
        return [m for m in measures if distinct.setdefault(m.name, m) is m]

    @cached_property
    def people(self) -> Sample:
        request, ids = self.request, self.rows.person[self.rows.first]
        if not request.positive:
            return Sample(ids, np.where(self.members(request.control), 0.0, np.nan))
        table = self.rows.sheet[self.rows.first].as_table(str(request.group))
        positive, control = self._occurring(request.positive), self._occurring(request.control)
        labels = contrast_labels(table, str(request.group), positive, control)
        return Sample(ids, labels.to_numpy(float, na_value=np.nan))

    def members(self, values: Sequence[str]) -> BoolArray:
        """The people whose first row has one of `values` as its group."""
        if not values:
            return np.zeros(self.rows.first.sum(), dtype=bool)
        table = self.rows.sheet[self.rows.first].as_table(str(self.request.group))
        return rows_with(table, str(self.request.group), self._occurring(values)).to_numpy()

    def adjustables(self, rows: BoolArray) -> list[Adjustable]:
        """The measures to adjust. One that is itself a covariate is not."""
        items = []
        for measure in self.measures:
            norm = (self.saved or {}).get(measure.name)
            names = self.request.adjust or (norm.covariates if norm else ())
            covariates = [self.rows.sheet.measure(name)[rows] for name in names]
            if (covariates or self.saved) and measure.name not in missing_from(covariates):
                items.append(Adjustable(measure[rows], covariates))
        return items

    def at_baseline(
        self, saved: Reference | None, findings: Findings
    ) -> tuple[list[Measure], list[methods.Method]]:
        """The raw and the adjusted measures of each person, and the same as methods."""
        raw = [measure[self.rows.first] for measure in self.measures]
        items = self.adjustables(self.rows.first)
        adjusted, scoring = adjust_all(items, self.people.controls, saved, findings)
        return raw + adjusted, [*map(methods.single, raw), *scoring]

    @property
    def described(self) -> list[Measure]:
        sheet = self.rows.sheet[self.rows.first]
        return [sheet.measure(name) for name in [*self.request.describe, *self.request.adjust]]

    def _occurring(self, values: Sequence[str]) -> Sequence[str]:
        """Those of `values` that people have. One that only the filters removed is no mistake."""
        column = str(self.request.group)
        rows_with(self.rows.unfiltered.as_table(column), column, values)
        keys = set(map(value_key, self.rows.sheet.text(column)[self.rows.first].dropna()))
        present = [value for value in values if value_key(value) in keys]
        if values and not present:
            raise InputError(
                f"one class only: no one's first row has {column} {' or '.join(values)} "
                "after filtering"
            )
        return present


def analyse_table(request: Request) -> tuple[Findings, Reference]:
    """The findings, and the adjustment if one was fitted. Nothing is written."""
    findings = Findings()
    saved = read_reference(request.reference) if request.reference else None
    study = TableStudy(request, select_rows(request, findings), saved)
    _note_outliers(study, findings)
    fitted = _norms(study, findings)
    if request.positive:
        _classify(study, findings)
    if request.at_risk:
        _prognosis(study, findings)
    if request.time:
        _changes(study, findings)
    if request.outside:
        _correlations(study, findings)
    if not findings.tables:
        raise findings.refusal(f"{request.table}: nothing could be computed")
    return findings, {} if saved else fitted


def _note_outliers(study: TableStudy, findings: Findings) -> None:
    for measure in study.measures:
        distance = (pd.Series(measure.values) - pd.Series(measure.values).dropna().median()).abs()
        typical = distance.dropna().median()
        if typical > 0 and (far := (distance > _FAR_OUT * typical).to_numpy()).any():
            text = f"{far.sum()} far from the rest, such as {measure.values[far][0]:g}, are kept; "
            advice = "leave out any that are failures or codes for 'missing' with --where"
            findings.note(measure.name, text + advice, study.rows.person[far])


def _norms(study: TableStudy, findings: Findings) -> Reference:
    rows = study.rows
    who = pd.DataFrame({"participant_id": rows.person})
    if study.request.time:
        who["visit"] = rows.sheet.text(study.request.time)
    controls = np.zeros(len(who), dtype=bool)
    controls[rows.first] = study.people.controls
    items = study.adjustables(np.ones(len(who), dtype=bool))
    used = add_norms(who, items, controls, study.saved, findings)
    if study.saved and not used:
        raise findings.refusal(f"{study.request.reference}: applies to none of the measures")
    return used


def _classify(study: TableStudy, findings: Findings) -> None:
    request, people, settings = study.request, study.people, study.request.settings
    findings.exclude("the contrast", people.ids[np.isnan(people.labels)], "in neither group")
    require_classes(people.labels[~np.isnan(people.labels)] == 1, 2)
    # A saved fit may have seen these very controls, so the contrast always makes its own.
    measures, scoring = study.at_baseline(None, findings)
    raw = measures[: len(study.measures)]
    scoring += _discriminants(study, raw[: len(request.measure)], findings)
    scheme = Scheme.of(settings["classify"], settings["seed"])
    for name, table in compare(evaluate_all(scoring, people, scheme, findings), findings).items():
        findings.add(name, table)
    sheet = study.rows.sheet[study.rows.first]
    covariates = [c for name in request.covariate or request.adjust for c in sheet.covariate(name)]
    add_differences(raw, covariates, people, findings)
    add_descriptions([*study.described, *measures], contrast_groups(people), findings)


def _discriminants(
    study: TableStudy, measures: Sequence[Measure], findings: Findings
) -> list[methods.Method]:
    if len(measures) < 2 or not study.request.classifier:
        return []
    features, missing = Features(matrix(measures)), missing_from(measures)
    note_twins(study.people, features.means, findings)
    return [
        methods.discriminant(kind.upper(), features, missing, quadratic=kind == "qda")
        for kind in dict.fromkeys(study.request.classifier)
    ]


def _prognosis(study: TableStudy, findings: Findings) -> None:
    settings, people = study.request.settings, study.people
    outcomes = Outcomes(people.ids, study.members(study.request.at_risk), *_months(study))
    measures, scoring = study.at_baseline(study.saved, findings)
    horizons = settings["prognosis"]["horizons"]
    scheme = Scheme.of(settings["prognosis"] | {"threshold": "youden"}, settings["seed"])
    add_prognosis(scoring, outcomes, horizons, scheme, findings)
    groups = outcomes.groups(horizons, people.controls)
    add_descriptions([*study.described, *measures], groups, findings, "prognosis_")


def _months(study: TableStudy) -> tuple[FloatArray, FloatArray]:
    """Each person's months to conversion and of follow-up, from columns or from their visits."""
    request, rows = study.request, study.rows
    if not request.converted:
        columns = (request.conversion, request.follow_up)
        conversion, follow_up = (rows.sheet.measure(str(c)).values[rows.first] for c in columns)
        return conversion, follow_up
    condition = Condition.parse(request.converted)
    converted = rows.sheet.holds(condition)
    if (untimed := rows.person[converted & np.isnan(rows.years)]).size:
        raise InputError(f"{untimed[0]} has {condition} at a visit with no '{request.time}'")
    years = pd.Series(rows.years)
    months = (12 * (years - years.groupby(rows.person).transform("first"))).round(6)
    assessed = rows.sheet.text(condition.column).notna()
    return (
        months.where(converted).groupby(rows.person, sort=False).min().to_numpy(),
        months.where(assessed).groupby(rows.person, sort=False).max().to_numpy(),
    )


def _changes(study: TableStudy, findings: Findings) -> None:
    rows, request = study.rows, study.request
    if rows.first.all():
        findings.note("changes", "not computed: no one has two visits")
    group = (
        rows.sheet.text(request.group).to_numpy()
        if request.group
        else np.full(len(rows.sheet), None)
    )
    visits = Visits(rows.person, rows.sheet.text(str(request.time)).to_numpy(), rows.years, group)
    add_changes(visits, study.measures, findings)


def _correlations(study: TableStudy, findings: Findings) -> None:
    measures, _ = study.at_baseline(study.saved, findings)
    add_correlations(measures, study.rows.sheet.measure(str(study.request.outside)).name, findings)
