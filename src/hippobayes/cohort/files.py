"""Where the cohort's results go, and the reader of other analyses' scores."""

from pathlib import Path
from typing import TYPE_CHECKING

from hippobayes.errors import InputError
from hippobayes.io.layout import Layout
from hippobayes.io.records import read_record

if TYPE_CHECKING:
    import pandas as pd


def table_path(layout: Layout, name: str) -> Path:
    return layout.group(f"{name}.tsv")


def adjustment_path(layout: Layout) -> Path:
    return layout.group("adjustment.npz")


def freesurfer_table_path(layout: Layout) -> Path:
    return layout.group("hipposubfields.txt")


def workbook_path(layout: Layout) -> Path:
    return layout.group("tables.xlsx")


def read_scores(layout: Layout, analysis: str) -> "pd.DataFrame":
    """An analysis's ``participant_id method label score`` for people whom it was not trained on."""
    from hippobayes.io.results import read_result

    if failure := read_record(layout.analysis(analysis)).failure:
        raise InputError(failure)
    return read_result(layout.scores(analysis))
