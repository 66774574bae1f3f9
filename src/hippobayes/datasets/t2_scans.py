"""Finding the T2 scans of each T1's visit."""

import re
from collections.abc import Iterable
from pathlib import Path

from hippobayes.datasets.files import images_among, stem
from hippobayes.datasets.found import Discovery
from hippobayes.datasets.path_table import listed_path
from hippobayes.errors import InputError
from hippobayes.io.problems import Problems
from hippobayes.io.scans import Scan
from hippobayes.io.tables import Table, read_table

T2_COLUMNS = ("t2", "t2w", "t2_path", "t2w_path", "path_t2")
_ENDING = re.compile(r"[_.-]?(T[12]w?|UNIT1)$", re.IGNORECASE)
_UNWANTED = re.compile(r"_part-(?!mag)|_space-(?!orig|native|scanner|t1w|anat)", re.IGNORECASE)


def find_t2(
    found: Discovery, source: Path, column: str | None, problems: Problems
) -> dict[str, list[str]]:
    """For each scan, its visit's images that are named as T2, or DICOM folders that may hold one.

    A column in a table of paths has the last word.
    """
    table = read_table(source, expect=["path"]) if found.table == source else None
    if column and table is None:
        raise InputError(f"t2.column needs a table of paths as the input, which {source} is not")
    if table and (name := column or next(filter(table.find, T2_COLUMNS), None)):
        paths = {s.name: _listed(table, table.column(name), s, problems) for s in found.scans}
    else:
        paths = {scan.name: found.t2.get(scan.name) or _beside(scan) for scan in found.scans}
    if found.scans and not any(paths.values()) and not problems.messages:
        raise InputError(
            f"{source}: --t2 was given, but no T2 was found. Looked for files like "
            "sub-01_T2w.nii.gz beside each T1, DICOM series, and a column 't2' in a table of paths"
        )
    return {name: list(map(str, own)) for name, own in paths.items()}


def _listed(table: Table, column: str, scan: Scan, problems: Problems) -> list[Path]:
    cells = table.text(column).dropna()
    with problems.gathered():
        if scan.line is not None and scan.line in cells.index:
            return [listed_path(table, scan.line, cells[scan.line])]
    return []


def _beside(scan: Scan) -> list[Path]:
    path = Path(scan.path)
    if path.is_dir():
        return [path]
    visit = visit_of(path)
    return [t2 for t2 in _t2_images(path.parent.glob("*[Tt]2*")) if visit_of(t2) == visit]


def _t2_images(paths: Iterable[Path]) -> list[Path]:
    named = (path for path in images_among(iter(paths)) if is_named_t2(path))
    return [path for path in named if not _UNWANTED.search(path.name)]


def is_named_t2(path: Path) -> bool:
    return stem(path).casefold().endswith("t2w")


def visit_of(path: Path) -> list[str]:
    """Of a BIDS name the person and session, and of any other all but the contrast."""
    parts = _ENDING.sub("", stem(path)).split("_")
    return [p for p in parts if p.startswith(("sub-", "ses-")) or not parts[0].startswith("sub-")]
