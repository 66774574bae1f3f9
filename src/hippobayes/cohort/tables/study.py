"""A request's columns on its selected rows, as measures, groups and methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hippobayes.arrays import BoolArray
from hippobayes.cohort.analyses.norms import Adjustable, adjust_all, read_covariate
from hippobayes.cohort.analyses.reference import Reference
from hippobayes.cohort.columns import ColumnReader
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Factor, Measure, Sample, distinct, missing_from
from hippobayes.cohort.scoring import methods
from hippobayes.cohort.tables.request import Request
from hippobayes.cohort.tables.rows import Rows
from hippobayes.errors import InputError
from hippobayes.io.groups import contrast_labels, rows_with, value_key


@dataclass(frozen=True)
class TableStudy:
    """Columns are on all rows, unless they are those of `people`."""

    request: Request
    rows: Rows
    saved: Reference | None
    findings: Findings

    @cached_property
    def baseline(self) -> ColumnReader:
        """Each person's first row."""
        return self.rows.columns[self.rows.first]

    @cached_property
    def measures(self) -> list[Measure]:
        """Those asked for and the outside one."""
        columns, request = self.rows.columns, self.request
        measures = list(map(columns.measure, [*request.measure, *filter(None, [request.outside])]))
        for index, sd in enumerate(columns.measure(name, "condition") for name in request.sd):
            if (sd.values < 0).any():
                raise InputError(f"column '{sd.name}' has negative values, so it is not an SD")
            measures[index] = replace(measures[index], sd=sd.values)
        larger = {columns.table.text(name).name for name in request.larger}
        if strays := larger - {measure.name for measure in measures}:
            raise InputError(f"--larger {min(strays)}: it is not a --measure")
        return distinct([replace(m, sign=1) if m.name in larger else m for m in measures])

    @cached_property
    def people(self) -> Sample:
        request, ids = self.request, self.rows.person[self.rows.first]
        if not request.positive:
            return Sample(ids, np.where(self.members(request.control), 0.0, np.nan))
        table = self.baseline.table.as_table(str(request.group))
        positive, control = self._occurring(request.positive), self._occurring(request.control)
        labels = contrast_labels(table, str(request.group), positive, control)
        return Sample(ids, labels.to_numpy(float, na_value=np.nan))

    @cached_property
    def groups(self) -> Factor:
        if name := self.request.group:
            return self.rows.columns.factor(name)
        return Factor("group", np.full(len(self.rows.person), np.nan))

    @cached_property
    def site(self) -> Factor | None:
        name = self.request.settings.columns.site
        return self.rows.columns.factor(name) if name else None

    @property
    def baseline_site(self) -> Factor | None:
        return self.site[self.rows.first] if self.site else None

    @cached_property
    def covariates(self) -> list[Measure]:
        """Those of comparisons between people."""
        return list(map(self.rows.columns.covariate, self.request.covariate or self.request.adjust))

    @property
    def controls(self) -> BoolArray:
        """The first row of each control."""
        controls = np.zeros(len(self.rows.person), dtype=bool)
        controls[self.rows.first] = self.people.controls
        return controls

    @property
    def who(self) -> pd.DataFrame:
        """The columns that name each row in a table."""
        who = pd.DataFrame({"participant_id": self.rows.person})
        time = self.request.time
        return who.assign(visit=self.rows.columns.table.text(time)) if time else who

    @property
    def model(self) -> str:
        """The segmentation model, which only a run's own tables name."""
        table = self.rows.columns.table
        if not (table.source("model") and table.source("scan")):
            return ""
        return " and ".join(sorted(table.text("model").dropna().unique()))

    def at_baseline(self, columns: Sequence[Measure | None]) -> list[Measure]:
        return [column[self.rows.first] for column in distinct(columns)]

    def members(self, values: Sequence[str]) -> BoolArray:
        """The people whose first row has one of `values` as its group."""
        return ~self.groups[self.rows.first].with_levels(self._occurring(values)).missing

    def adjustables(self, saved: Reference | None) -> list[Adjustable]:
        """The measures to adjust. One that is itself a covariate is not."""
        items = []
        for measure in self.measures:
            norm = (self.saved or {}).get(measure.name)
            names = self.request.adjust or (norm.covariates if norm else ())
            covariates = [read_covariate(self.rows.columns, name, norm) for name in names]
            if (covariates or saved) and measure.name not in missing_from(covariates):
                items.append(Adjustable(measure, covariates))
        return items

    def single_methods(self, saved: Reference | None) -> list[methods.Method]:
        """Each of the people's measures raw, and then adjusted."""
        first = self.rows.first
        items = [
            Adjustable(item.measure[first], self.at_baseline(item.covariates))
            for item in self.adjustables(saved)
        ]
        adjusted = adjust_all(items, self.people.controls, saved, self.findings)
        return [*map(methods.single, self.at_baseline(self.measures)), *adjusted]

    def _occurring(self, values: Sequence[str]) -> Sequence[str]:
        """Those of `values` that people have. One that only the filters removed is no mistake."""
        if not values:
            return []
        column = str(self.request.group)
        rows_with(self.rows.unfiltered.table.as_table(column), column, values)
        keys = set(map(value_key, self.groups.among(self.rows.first).levels))
        if not (present := [value for value in values if value_key(value) in keys]):
            raise InputError(
                f"one class only: no one's first row has {column} {' or '.join(values)} "
                "after filtering"
            )
        return present
