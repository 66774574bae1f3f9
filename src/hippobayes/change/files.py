"""The files of the change between visits. Rule files import this, so it loads no arrays."""

from pathlib import Path

from hippobayes.io.layout import Layout


def person_record(layout: Layout, person: str, step: str) -> Path:
    """`step` is ``visits``, or ``change-L`` and ``change-R``."""
    return layout.work("people", person, f"{step}.json")


def visits_path(layout: Layout, person: str) -> Path:
    return layout.work("people", person, "visits.npz")


def change_path(layout: Layout, person: str, hemi: str, ending: str = "draws.npz") -> Path:
    return layout.root / person / "change" / f"{person}_hemi-{hemi}_desc-change_{ending}"


def pairs_path(layout: Layout) -> Path:
    return layout.group("visit_pairs.tsv")
