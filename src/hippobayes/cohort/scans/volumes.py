"""A run's per-scan results as measures, on a chosen set of scans."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from hippobayes.arrays import Array, BoolArray
from hippobayes.centiles.measures import sd_of_both
from hippobayes.cohort.measures import Measure
from hippobayes.errors import InputError
from hippobayes.io.layout import HEMISPHERES, Layout
from hippobayes.io.results import read_result, read_result_cells
from hippobayes.io.tables import Table
from hippobayes.structures import OCCUPANCY, WHOLE, structure

ICV = "icv_mm3"
MASK = "mask"  # the method of the tissue volumes
MASK_MEASURES = ("HGMV", "HWMV", "HPV")
MASK_RATIO = "HGMV/GMV"


@dataclass(frozen=True)
class ScanVolumes:
    """One row a scan. A side that was excluded is missing, and so is whatever needs it."""

    layout: Layout
    table: Table  # ``scan participant_id session_id label icv_mm3``, then the user's columns
    stored: pd.DataFrame  # the rows of every structure, scan and method
    unmeasured: tuple[str, ...] = ()  # chosen scans without volumes

    @classmethod
    def read(cls, layout: Layout, path: Path) -> "ScanVolumes":
        """The scans in `path` that have volumes: a scan's chains may fail after it is chosen."""
        cells, stored = read_result_cells(path), read_structures(layout)
        measured = cells["scan"].isin(stored["scan"])
        if not measured.any():
            raise InputError("no scan is usable")
        table = Table(path, cells[measured], "\t")
        return cls(layout, table, stored, tuple(cells["scan"][~measured]))

    def __getitem__(self, rows: BoolArray) -> "ScanVolumes":
        if rows.all():
            return self
        return replace(self, table=replace(self.table, cells=self.table.cells[rows]))

    @property
    def names(self) -> Array:
        return self.table.cells["scan"].to_numpy()

    @cached_property
    def volumes(self) -> pd.DataFrame:
        """The stored rows of these scans."""
        return self.stored[self.stored["scan"].isin(self.names)]

    @property
    def contrasts(self) -> Array:
        """What each scan's volumes were fitted to. A run that used no T2 has one kind."""
        known = self.volumes.drop_duplicates("scan").set_index("scan")
        kinds = known.reindex(self.names, columns=["contrasts"])["contrasts"]
        return np.where(kinds.isna(), "", kinds.astype(object))

    @cached_property
    def icv(self) -> Measure:
        return Measure(ICV, self.table.numbers(ICV).to_numpy())

    @property
    def model(self) -> str:
        """The segmentation model's name and version, or "" for volumes that name none."""
        return " and ".join(sorted(self.volumes.get("model", pd.Series()).dropna().unique()))

    @property
    def structures(self) -> list[str]:
        return list(self.volumes["structure"][self.volumes["method"] == self.best_method].unique())

    @cached_property
    def best_method(self) -> str:
        return "mcmc" if self.volumes["method"].eq("mcmc").any() else "map"

    def excluded(self, hemi: str) -> BoolArray:
        """The scans without this side, or for ``mean`` and ``both`` without either."""
        sides = self.table.cells.reindex(columns=["excluded_hemi"])["excluded_hemi"]
        return (sides.isin([hemi, "both"]) if hemi in HEMISPHERES else sides.notna()).to_numpy()

    def volume(self, name: str, hemi: str = "mean", method: str | None = None) -> Measure:
        """The side `hemi`, or their ``mean``."""
        method, sides = method or self.best_method, HEMISPHERES if hemi == "mean" else (hemi,)
        values, sds = (
            self._wide.reindex(columns=[(column, method, name, s) for s in sides]).to_numpy()
            for column in ("volume_mm3", "sd_mm3")
        )
        sd = sd_of_both(*sds.T) / 2 if hemi == "mean" else sds[:, 0]
        return Measure(
            f"{name}_{hemi}",
            np.where(self.excluded(hemi), np.nan, values.mean(axis=1)),
            None if np.isnan(sds).all() else sd,
            "ratio" if name == OCCUPANCY.name else "mm^3",
            {"structure": name, "hemi": hemi, "method": method},
            1 if structure(name).grows_in_disease else -1,
        )

    def over_icv(self, name: str, method: str | None = None) -> Measure:
        """The mean of both sides as a share of the ICV."""
        mean = self.volume(name, "mean", method)
        estimate = "PE" if mean.tags["method"] == "map" else "SP"
        title = f"WH-{estimate}" if name == WHOLE else f"{name}/ICV"
        values = mean.values / self.icv.values
        return Measure(title, values, unit="fraction of ICV", sign=mean.sign)

    @cached_property
    def fitted(self) -> list[Measure]:
        """Each structure by the best method, on each side and as their mean."""
        sides = (*HEMISPHERES, "mean")
        return [self.volume(name, hemi) for name in self.structures for hemi in sides]

    @property
    def measures(self) -> list[Measure]:
        return [*self.fitted, *self.tissues.values()]

    @cached_property
    def tissues(self) -> dict[str, Measure]:
        """The mask volumetry's measures."""
        paths = {scan: self.layout.scan_work(scan, "tissues.tsv") for scan in self.names}
        rows = pd.concat({scan: read_result(p).set_index("measure") for scan, p in paths.items()})
        return {
            name: self._tissue(name, part.droplevel("measure").reindex(self.names))
            for name, part in rows.groupby(level="measure", sort=False)
        }

    def _tissue(self, name: str, rows: pd.DataFrame) -> Measure:
        values, sd = rows[["value", "sd"]].to_numpy(float).T
        tags = {"structure": name, "hemi": "both", "method": MASK}
        if name.endswith(("_L", "_R")):
            tags |= {"structure": name[:-2], "hemi": name[-1]}
        if name.startswith(MASK_MEASURES):
            values = np.where(self.excluded(tags["hemi"]), np.nan, values)
        unit = "ratio" if "/" in name else "mL"
        return Measure(name, values, None if np.isnan(sd).all() else sd, unit, tags)

    @cached_property
    def _wide(self) -> pd.DataFrame:
        wide = self.volumes.pivot(
            index="scan", columns=["method", "structure", "hemi"], values=["volume_mm3", "sd_mm3"]
        )
        return wide.reindex(self.names).astype(float)


def occupancy_as_volumes(occupancy: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``occupancy.tsv`` under the names of ``volumes.tsv``."""
    names = {"occupancy": "volume_mm3", "sd": "sd_mm3", "low": "low_mm3", "high": "high_mm3"}
    return occupancy.rename(columns=names).assign(structure=OCCUPANCY.name)


def read_structures(layout: Layout) -> pd.DataFrame:
    """``volumes.tsv``, and in its columns the regions and the occupancy, if the run has them."""
    volumes = read_result(layout.group("volumes.tsv"))
    parts = [volumes]
    if (path := layout.group("regions.tsv")).exists():
        regions = read_result(path)  # an atlas's label of the same name takes a region's place
        parts.append(regions[~regions["structure"].isin(volumes["structure"])])
    if (path := layout.group("occupancy.tsv")).exists():
        parts.append(occupancy_as_volumes(read_result(path)))
    filled = [part for part in parts if len(part)] or [volumes]
    return pd.concat(filled, ignore_index=True)[volumes.columns]
