"""Which scan and side each file in a folder of corrected masks is of."""

import re
from collections.abc import Callable
from pathlib import Path

from hippobayes.datasets.files import files_under, images_among, stem
from hippobayes.errors import InputError
from hippobayes.io.layout import HEMISPHERES
from hippobayes.io.problems import Problems
from hippobayes.io.wording import listing

Masks = dict[str, dict[str, str]]  # paths, by scan and side

_SIDE = re.compile(r"_(?:hemi-)?(l|r|lh|rh|left|right)(?=_|$)", re.IGNORECASE)
_NOT_THE_SCANS = re.compile(r"_((desc|seg|label|space)-[^_]*|mask|dseg|T1w)(?=_|$)", re.IGNORECASE)


def named_side(path: Path) -> str | None:
    found = _SIDE.search(stem(path))
    return found[1][0].upper() if found else None


def find_masks(
    folder: Path, output: Path, scans_called: Callable[[str, str], set[str]], problems: Problems
) -> Masks:
    """`scans_called` gives the scans that an ID selects, or an error that starts with a place."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder of masks")
    paths = images_among(files_under(folder))
    if any(path.resolve().is_relative_to(output.resolve()) for path in paths):
        raise InputError(f"{folder}: keep masks outside the output folder, which a run overwrites")
    masks: Masks = {}
    for path in paths:
        with problems.gathered():
            sides = masks.setdefault(_scan_of(path, scans_called), {})
            for hemi in named_side(path) or HEMISPHERES:
                if sides.setdefault(hemi, str(path)) != str(path):
                    raise InputError(f"{sides[hemi]} and {path} are masks of the same side")
    if not paths:
        raise InputError(f"{folder}: holds no image")
    return masks


def _scan_of(path: Path, scans_called: Callable[[str, str], set[str]]) -> str:
    identifier = _NOT_THE_SCANS.sub("", _SIDE.sub("", stem(path)))
    scans = {identifier} & (found := scans_called(identifier, str(path))) or found
    if len(scans) > 1:
        raise InputError(f"{path}: could be of {listing(sorted(scans))}; name it for one of them")
    return scans.pop()
