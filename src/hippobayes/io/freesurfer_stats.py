"""FreeSurfer's volumes: a subject's ``aseg.stats`` and subfield files, and its group table."""

import glob
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hippobayes.errors import InputError
from hippobayes.io.atomic import write_text
from hippobayes.io.text import decode, read_bytes

WHOLE = "Whole_hippocampus"
_LEFT_SUBFIELDS = "mri/lh.hippoSfVolumes*.txt"
_SIDES = {"L": "left", "R": "right"}

Volumes = Mapping[tuple[str, str], float]  # mm³ by side (L or R) and name


@dataclass(frozen=True)
class Aseg:
    """In mm³."""

    left_hippocampus: float
    right_hippocampus: float
    etiv: float


@dataclass(frozen=True)
class SubjectFiles:
    aseg: Path | None
    subfields: tuple[Path, Path] | None  # left and right, of one version

    @property
    def contrasts(self) -> str:
        """What the subfields were made from, as their files' names say: T1, T1-T2 or the like."""
        named = self.subfields and re.search(r"Volumes-([^.]+)", self.subfields[0].name)
        return named[1] if named else "T1"


def find_files(subject: Path) -> SubjectFiles:
    """A subject folder's files. Of several subfield versions, the newest made from the T1 alone."""
    os.environ["NIPYPE_NO_ET"] = "1"  # nipype would ask the network for its latest version
    from nipype.interfaces.io import DataGrabber, FreeSurferSource

    # Both interfaces take the path for a pattern, but check that their base folder exists.
    subject = subject.absolute()
    root, pattern = subject.anchor, glob.escape(str(subject.relative_to(subject.anchor)))
    aseg = FreeSurferSource(subjects_dir=root, subject_id=pattern).run().outputs.aseg_stats
    pairs = []
    if any(subject.glob(_LEFT_SUBFIELDS)):  # the grabber warns when it finds nothing
        grabber = DataGrabber(["subject"], base_directory=root, template=f"%s/{_LEFT_SUBFIELDS}")
        found = grabber.run(subject=pattern, sort_filelist=True).outputs.outfiles
        lefts = map(Path, [found] if isinstance(found, str) else found)
        pairs = [(left, left.with_name(f"r{left.name[1:]}")) for left in lefts]
    complete = [pair for pair in pairs if pair[1].is_file()]
    best = max(complete, key=_preference, default=None)
    return SubjectFiles(Path(aseg) if aseg else None, best)


def _preference(pair: tuple[Path, Path]) -> tuple[bool, str]:
    return SubjectFiles(None, pair).contrasts == "T1", pair[0].name


def read_aseg(path: Path) -> Aseg:
    lines = _lines(path)
    header = next((words[2:] for words in lines if words[:2] == ["#", "ColHeaders"]), [])
    rows = [dict(zip(header, words, strict=False)) for words in lines if words[0][0] != "#"]
    volumes = {row.get("StructName"): row.get("Volume_mm3") for row in rows}
    for words in lines:
        # FreeSurfer 5.1 and earlier use the second name.
        if re.match(r"# Measure (EstimatedTotal)?IntraCranialVol,", " ".join(words)):
            volumes["eTIV"] = " ".join(words).split(",")[-2]
    names = ("Left-Hippocampus", "Right-Hippocampus", "eTIV")
    aseg = Aseg(*(_volume(volumes.get(name), name, path) for name in names))
    if not min(aseg.left_hippocampus, aseg.right_hippocampus, aseg.etiv):
        raise InputError(f"{path}: a hippocampus or the eTIV has a volume of 0")
    return aseg


def read_subfields(path: Path) -> dict[str, float]:
    """mm³ by subfield, with head and body added up. The totals and the fissure are left out."""
    volumes: dict[str, float] = {}
    for name, *rest in _lines(path):
        volume = _volume(" ".join(rest), name, path)
        if not name.startswith("Whole_") and "fissure" not in name:
            subfield = re.sub(r"-(head|body)$", "", name)
            volumes[subfield] = volumes.get(subfield, 0.0) + volume
    if not volumes:
        raise InputError(f"{path}: holds no subfield volumes")
    return volumes


def write_group_table(path: Path, subjects: Mapping[str, Volumes]) -> None:
    """Space-separated: ``Subject``, every ``left_<name>``, then every ``right_<name>``."""
    names = dict.fromkeys(name for volumes in subjects.values() for _, name in volumes)
    columns = [(side, name) for side in _SIDES for name in names]
    rows = [["Subject", *(f"{_SIDES[side]}_{'_'.join(name.split())}" for side, name in columns)]]
    for subject, volumes in subjects.items():
        rows.append([subject, *(f"{volumes.get(column, math.nan):.6f}" for column in columns)])
    write_text(path, "".join(" ".join(row) + "\n" for row in rows))


def _lines(path: Path) -> list[list[str]]:
    return [line.split() for line in decode(read_bytes(path), path).splitlines() if line.strip()]


def _volume(text: str | None, name: str, path: Path) -> float:
    try:
        volume = float(text or "")
    except ValueError:
        volume = math.nan
    if not 0 <= volume < math.inf:
        raise InputError(f"{path}: has no readable volume for {name}")
    return volume
