"""Who trains the outline, who calibrates the model on top of it, and who is only reported on.

Neighbouring crops may be the two sides of one person, so they are set aside in blocks.
"""

from pathlib import Path

HELD_OUT_CROPS = (range(41, 54), range(141, 153), range(230, 246), range(325, 335))
CALIBRATION_CROPS = (range(83, 100), range(296, 306))
HELD_OUT_ANATOMIES = (5, 9, 11, 12)  # 5 and 11 are atrophied


def crops(data: Path, role: str) -> list[Path]:
    """The images of the crops whose `role` is "training", "calibration" or "held out"."""

    def role_of(path: Path) -> str:
        if any(number(path) in block for block in HELD_OUT_CROPS):
            return "held out"
        return "calibration" if any(number(path) in b for b in CALIBRATION_CROPS) else "training"

    return [p for p in sorted((data / "crops" / "images").glob("*.nii.gz")) if role_of(p) == role]


def anatomies(data: Path, role: str) -> list[Path]:
    """The label maps whose `role` is "training" or "held out"."""
    paths = sorted((data / "anatomies").glob("*.nii.gz"))
    return [p for p in paths if (number(p) in HELD_OUT_ANATOMIES) == (role == "held out")]


def number(path: Path) -> int:
    return int("".join(filter(str.isdigit, path.name)))
