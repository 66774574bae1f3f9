"""Images that are stored as a .hdr and an .img file."""

import re
from pathlib import Path

_HALF = re.compile(r"\.(hdr|img)(\.gz)?$", re.IGNORECASE)


def image_files(path: Path) -> list[Path]:
    """The one file of an image; or a pair's header, its voxels and any .mat file of SPM's."""
    if not _HALF.search(path.name):
        return [path]
    header, voxels, matrix = (_sibling(path, suffix) for suffix in (".hdr", ".img", ".mat"))
    return [header, voxels, *[matrix] * matrix.exists()]


def header_file(path: Path) -> Path:
    return image_files(path)[0]


def _sibling(path: Path, suffix: str) -> Path:
    stem = _HALF.sub("", path.name)
    names = [stem + end for plain in (suffix, f"{suffix}.gz") for end in (plain, plain.upper())]
    return next(filter(Path.exists, map(path.with_name, names)), path.with_name(names[0]))
