"""The record that each per-scan step leaves: its verdict, its QC metrics and the files it wrote.

A record is the step's one declared output, written last. A scan that cannot be processed
therefore still satisfies the DAG, and its reason travels down to ``scans.tsv``.
"""

import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from hippobayes.errors import InputError, ScanError
from hippobayes.io.atomic import write_json

_METRICS = "figures"  # their key in a stored record


@dataclass(frozen=True)
class Record:
    failure: str | None = None
    warnings: list[str] = field(default_factory=list)
    metrics: dict[str, float] = field(default_factory=dict)  # QC metrics: columns of scans.tsv
    files: list[Path] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)  # further columns of scans.tsv

    @property
    def alerts(self) -> list[str]:
        """An analysis's warnings that bear on its conclusions, and go in the run's summary."""
        return [warning for warning in self.warnings if warning.startswith("Warning: ")]


def read_record(path: Path) -> Record:
    stored = json.loads(path.read_text(encoding="utf-8"))
    files = [path.parent / name for name in stored["files"]]
    texts = stored.get("texts", {})
    return Record(stored["failure"], stored["warnings"], stored[_METRICS], files, texts)


def write_record(path: Path, record: Record) -> None:
    stored = {
        "failure": record.failure,
        "warnings": record.warnings,
        _METRICS: {name: float(value) for name, value in record.metrics.items()},
        "files": [_stored_name(Path(file), path) for file in record.files],
        "texts": record.texts,
    }
    write_json(path, stored)


def _stored_name(file: Path, record: Path) -> str:
    """Relative, so that an output folder can be moved, unless the file lies outside it."""
    is_outside = file.is_absolute() and not record.is_absolute()
    return str(file) if is_outside else os.path.relpath(file, record.parent)


def _first_failure(records: Iterable[str | Path]) -> str | None:
    return next(filter(None, (read_record(Path(path)).failure for path in records)), None)


def run_step(
    output: str | Path,
    after: Iterable[str | Path],
    step: Callable[[], Record],
    *,
    owns_files: bool = True,
) -> None:
    """Run `step` and record the outcome, or pass on the failure of a step that it comes `after`.

    Only a `ScanError` is a verdict on the scan. Any other error propagates and leaves no record,
    so that the job is tried again. Either way, the files of the step's previous run are removed
    first, so that none outlives the data and settings that it came from. A step whose record
    lists a user's file, or one that it may reuse, passes ``owns_files=False``.
    """
    _run(Path(output), after, step, ScanError, owns_files)


def run_analysis(
    output: str | Path, after: Iterable[str | Path], analysis: Callable[[], Record]
) -> None:
    """As `run_step`, for a whole cohort: any `InputError` says why the analysis cannot run."""
    _run(Path(output), after, analysis, InputError, owns_files=True)


def _run(
    output: Path,
    after: Iterable[str | Path],
    step: Callable[[], Record],
    refusal: type[InputError],
    owns_files: bool,
) -> None:
    if owns_files:
        withdraw(output)
    failure = _first_failure(after)
    try:
        record = Record(failure=failure) if failure else step()
    except refusal as error:
        record = Record(failure=str(error))
    if owns_files and record.files:
        write_record(spare_record(output), record)
    write_record(output, record)


def spare_record(record: Path) -> Path:
    """A copy that says what to withdraw, since Snakemake removes the record before a job."""
    return record.with_suffix(".previous")


def withdraw(record: Path) -> None:
    """Remove a step's record, and the files that its last run wrote."""
    record.unlink(missing_ok=True)
    spare = spare_record(record)
    for file in read_record(spare).files if spare.exists() else []:
        file.unlink(missing_ok=True)
        if file.suffix == ".tsv":
            file.with_suffix(".json").unlink(missing_ok=True)
    spare.unlink(missing_ok=True)
