"""One workbook of a study's tables."""

from collections.abc import Mapping

import pandas as pd

from hippobayes.cohort.files import workbook_path
from hippobayes.io.layout import Layout
from hippobayes.io.spreadsheets import write_workbook

_MOST_CELLS = 200_000  # of a sheet; a workbook is slow to write and to open


def write_tables(layout: Layout, tables: Mapping[str, pd.DataFrame]) -> None:
    """A sheet for each table. One that is too large gives the name of its file instead."""
    sheets = {
        name[:31]: table
        if table.size <= _MOST_CELLS
        else pd.DataFrame({"note": [f"Its {len(table):,} rows are in {name}.tsv."]})
        for name, table in tables.items()
    }
    write_workbook(workbook_path(layout), sheets)
