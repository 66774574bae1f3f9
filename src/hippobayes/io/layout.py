"""Where each output lives. Snakemake wildcards such as ``{scan}`` may stand in for names."""

from dataclasses import dataclass
from pathlib import Path

HEMISPHERES = ("L", "R")


@dataclass(frozen=True)
class Layout:
    """The paths under one output folder, a BIDS derivative."""

    root: Path

    def anat(self, scan: str, name: str) -> Path:
        """A scan's published file, ``sub-*/[ses-*/]anat/<scan>_<name>``."""
        folders = [part for part in scan.split("_") if part.startswith(("sub-", "ses-"))]
        return self.root.joinpath(*folders, "anat", f"{scan}_{name}")

    def work(self, *parts: str) -> Path:
        """An intermediate file of the whole study."""
        return self.root.joinpath("work", *parts)

    def scan_work(self, scan: str, *parts: str) -> Path:
        """An intermediate file of one scan."""
        return self.work("scans", scan, *parts)

    def record(self, scan: str, step: str) -> Path:
        """The record of one step of one scan."""
        return self.scan_work(scan, f"{step}.json")

    def analysis(self, name: str) -> Path:
        """The record of one analysis of the cohort."""
        return self.work("analyses", f"{name}.json")

    def scores(self, name: str) -> Path:
        """Each person's scores under an analysis's models, for the cohort's statistics."""
        return self.work("scores", f"{name}.tsv")

    def group(self, *parts: str) -> Path:
        """A published table or figure of the cohort."""
        return self.root.joinpath("group", *parts)

    @property
    def image_changes(self) -> Path:
        """The changes that registration found between visits, for the cohort's statistics."""
        return self.work("image-changes.tsv")

    @property
    def label_table(self) -> Path:
        return self.root / "seg-subfields_dseg.tsv"

    @property
    def report(self) -> Path:
        return self.root / "report.html"
