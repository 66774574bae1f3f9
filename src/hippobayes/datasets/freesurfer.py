"""The scans in a FreeSurfer subjects folder."""

from pathlib import Path

from hippobayes.datasets.found import Discovery, named
from hippobayes.io.problems import Problems

_SCANS = ("mri/orig.mgz", "mri/rawavg.mgz", "mri/orig/001.mgz", "mri/nu.mgz")


def subject_scan(folder: Path) -> Path | None:
    return next((folder / name for name in _SCANS if (folder / name).exists()), None)


def find_subjects(source: Path, folders: list[Path], problems: Problems) -> Discovery:
    found = Discovery(subjects_dir=source)
    # A longitudinal run is called <visit>.long.<base>.
    bases = {folder.name.partition(".long.")[2] for folder in folders}
    for folder in folders:
        if not (path := subject_scan(folder)):
            if (folder / "mri").is_dir():
                found.passed_over[str(folder)] = f"it has none of {', '.join(_SCANS)}"
        elif ".long." in folder.name:
            found.passed_over[str(path)] = "it is a visit resampled by the longitudinal stream"
        elif folder.name in bases or (folder / "base-tps").exists():
            found.passed_over[str(path)] = "it is a longitudinal base template, not a visit"
        else:
            with problems.gathered():
                found.scans.append(named(folder.name, path))
    return found
