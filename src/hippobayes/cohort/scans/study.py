"""A run's per-scan results as measures, on a chosen set of scans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hippobayes.arrays import Array, BoolArray
from hippobayes.cohort.analyses.norms import Adjustable
from hippobayes.cohort.columns import JoinedTable
from hippobayes.cohort.findings import Findings
from hippobayes.cohort.measures import Measure, Sample
from hippobayes.errors import InputError
from hippobayes.io.groups import value_key
from hippobayes.io.layout import HEMISPHERES, Layout
from hippobayes.io.results import read_result, read_result_cells
from hippobayes.io.tables import Table

WHOLE = "hippocampus"
ICV = "icv_mm3"
MASK_MEASURES = ("HGMV", "HWMV", "HPV")
MASK_RATIO = "HGMV/GMV"


@dataclass(frozen=True)
class ScanStudy:
    """One row a scan: ``scan participant_id session_id label icv_mm3``, then the user's columns."""

    layout: Layout
    table: Table
    failed: tuple[str, ...] = ()  # scans that were chosen, but have no volumes

    @classmethod
    def read(cls, layout: Layout, path: Path) -> "ScanStudy":
        """The scans in `path` that have volumes: a scan's chains may fail after it is chosen."""
        cells = read_result_cells(path)
        measured = cells["scan"].isin(read_result(layout.group("volumes.tsv"))["scan"])
        if not measured.any():
            raise InputError("no scan is usable")
        return cls(layout, Table(path, cells[measured], "\t"), tuple(cells["scan"][~measured]))

    def new_findings(self) -> Findings:
        findings = Findings()
        findings.exclude("scans", self.failed, "with no volumes; scans.tsv says why")
        return findings

    @cached_property
    def sheet(self) -> JoinedTable:
        return JoinedTable.of(self.table)

    @property
    def scans(self) -> Array:
        return self.table.cells["scan"].to_numpy()

    @cached_property
    def people(self) -> Sample:
        ids = self.table.cells["participant_id"].to_numpy()
        return Sample(ids, self.sheet.measure("label").values)

    def having(self, column: str | None, values: Sequence[str]) -> BoolArray:
        if column is None:
            return np.zeros(len(self.scans), dtype=bool)
        return self.table.text(column).map(value_key).isin(list(map(value_key, values))).to_numpy()

    def controls(self, settings: Mapping[str, Any]) -> BoolArray:
        """Those of the contrast, or those named as controls in a study that has no contrast."""
        return self.people.controls | self.having(settings["group"], settings["control"])

    @cached_property
    def icv(self) -> Measure:
        return self.sheet.measure(ICV)

    @cached_property
    def volumes(self) -> pd.DataFrame:
        """The rows of ``volumes.tsv`` for these scans."""
        table = read_result(self.layout.group("volumes.tsv"))
        return table[table["scan"].isin(self.scans)]

    @property
    def structures(self) -> list[str]:
        return list(self.volumes["structure"].unique())

    @cached_property
    def best_method(self) -> str:
        return "mcmc" if self.volumes["method"].eq("mcmc").any() else "map"

    def volume(self, structure: str, hemi: str, method: str) -> Measure:
        """The side `hemi`, or their ``mean``, whose two errors are independent."""
        sides = HEMISPHERES if hemi == "mean" else (hemi,)
        values, sds = (
            self._wide[[(column, method, structure, side) for side in sides]].to_numpy(float)
            for column in ("volume_mm3", "sd_mm3")
        )
        sd = np.sqrt((sds**2).sum(axis=1)) / len(sides)
        tags = {"structure": structure, "hemi": hemi, "method": method}
        return Measure(f"{structure}_{hemi}", values.mean(axis=1), sd, "mm^3", tags)

    def whole_over_icv(self, method: str) -> Measure:
        values = self.volume(WHOLE, "mean", method).values / self.icv.values
        return Measure("WH-PE" if method == "map" else "WH-SP", values, unit="fraction of ICV")

    @cached_property
    def subfield_measures(self) -> list[Measure]:
        """Every structure on each side and as their mean, by the best method that was run."""
        sides = (*HEMISPHERES, "mean")
        return [self.volume(s, hemi, self.best_method) for s in self.structures for hemi in sides]

    @cached_property
    def tissues(self) -> dict[str, Measure]:
        """The mask volumetry's measures."""
        paths = {scan: self.layout.scan_work(scan, "tissues.tsv") for scan in self.scans}
        rows = pd.concat({scan: read_result(p).set_index("measure") for scan, p in paths.items()})
        measures = {}
        for name, part in rows.groupby(level="measure", sort=False):
            values, sd = (
                part.droplevel("measure").reindex(self.scans)[["value", "sd"]].to_numpy(float).T
            )
            unit = "ratio" if "/" in name else "mL"
            tags = {"structure": name, "hemi": "both", "method": "mask"}
            if name.endswith(("_L", "_R")):
                tags |= {"structure": name[:-2], "hemi": name[-1]}
            measures[name] = Measure(name, values, None if np.isnan(sd).all() else sd, unit, tags)
        return measures

    def columns(self, names: Sequence[str], subject: str, findings: Findings) -> list[Measure]:
        """Those of the user's numeric columns that can be read. The others are noted."""
        measures = []
        for name in names:
            try:
                measures.append(self.numbers(name))
            except InputError as error:
                findings.note(subject, f"without {name}: {error}")
        return measures

    def numbers(self, name: str) -> Measure:
        if not self.table.find(name):
            raise InputError(f"the participants table has no column '{name}'")
        return self.sheet.measure(name)

    def adjustables(
        self, measures: Sequence[Measure], age_column: str, findings: Findings
    ) -> list[Adjustable]:
        """Each measure with age and a head size: TIV for the mask's, or else the ICV."""
        with findings.attempt("the adjustment for age and head size"):
            age = Measure("age", self.numbers(age_column).values)
            return [
                Adjustable(m, [age, self.tissues["TIV"] if m.name in self.tissues else self.icv])
                for m in measures
                if m.name != "TIV"
            ]
        return []

    @cached_property
    def _wide(self) -> pd.DataFrame:
        wide = self.volumes.pivot(
            index="scan", columns=["method", "structure", "hemi"], values=["volume_mm3", "sd_mm3"]
        )
        return wide.reindex(self.scans)
