"""A BIDS folder's scans, and the dates that its sessions and scans files give them."""

import re
from dataclasses import replace
from pathlib import Path

from hippobayes.datasets.choice import T1_SUFFIX, choose
from hippobayes.datasets.dates import read_dates
from hippobayes.datasets.files import images_among, stem
from hippobayes.datasets.found import Discovery
from hippobayes.errors import InputError
from hippobayes.io.names import SCAN_PATTERN, entity
from hippobayes.io.problems import Problems
from hippobayes.io.scans import Scan
from hippobayes.io.tables import read_table


def find_bids(folders: list[Path], problems: Problems) -> Discovery:
    found = Discovery()
    for subject in (folder for folder in folders if folder.name.startswith("sub-")):
        found.people[subject.name] = subject.name
        scans = []
        for anat in filter(Path.is_dir, [subject / "anat", *sorted(subject.glob("ses-*/anat"))]):
            for path in images_among(anat.iterdir()):
                if T1_SUFFIX.search(stem(path)):
                    with problems.gathered():
                        scans.append(_scan(path, subject))
        chosen = choose(scans, found.passed_over)
        if len({scan.session for scan in chosen}) > 1:
            with problems.gathered():
                chosen = _dated(chosen, subject)
        found.scans.extend(chosen)
    return found


def _scan(path: Path, subject: Path) -> Scan:
    name = T1_SUFFIX.sub("", stem(path))
    folders = [subject.name, *path.relative_to(subject).parts[:-2]]
    if not re.fullmatch(SCAN_PATTERN, name) or name.split("_")[: len(folders)] != folders:
        raise InputError(
            f"{path}: is not a BIDS name, which here would be {'_'.join(folders)}[_key-value]_T1w "
            "with labels of letters and digits; rename it, or list the scans in a table of paths"
        )
    return Scan(name, subject.name, str(path))


def _dated(scans: list[Scan], subject: Path) -> list[Scan]:
    by_file = {
        Path(name).name: date
        for path in [*subject.glob("*_scans.tsv"), *subject.glob("ses-*/*_scans.tsv")]
        for name, date in _acquisition_times(path, "filename").items()
    }
    by_session = {
        entity("ses", name): date
        for path in subject.glob("*_sessions.tsv")
        for name, date in _acquisition_times(path, "session_id").items()
    }

    def dated(scan: Scan) -> Scan:
        if date := by_file.get(Path(scan.path).name):
            return replace(scan, date=date, date_source="scans file")
        date = by_session.get(scan.session or "")
        return replace(scan, date=date, date_source="sessions file") if date else scan

    return list(map(dated, scans))


def _acquisition_times(path: Path, key: str) -> dict[str, str]:
    try:
        table = read_table(path, expect=[key, "acq_time"])
    except InputError:  # an empty or unfetched file; the visits' names may still order them
        return {}
    if not (table.find(key) and table.find("acq_time")):
        return {}
    names = table.text(key).dropna()
    dates = read_dates(table, "acq_time")
    return {names[line]: date for line, date in dates.items() if line in names}
