"""Excel workbooks: reading their cells as text, and writing tables whose IDs stay text."""

import datetime
import io
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hippobayes.errors import InputError
from hippobayes.io.atomic import atomic_path

MAX_UNPACKED_BYTES = 2**30
_FIXED_DATE = datetime.datetime(2000, 1, 1)


def sheet_rows(content: bytes, path: Path) -> Iterator[Iterator[list[str]]]:
    """For each visible sheet, its rows of cells as text."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}: unpacks to {unpacked >> 20:,} MB, and the limit is "
                f"{MAX_UNPACKED_BYTES >> 20:,} MB"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(path) from error
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            yield _rows(sheet, path)


# XML parsers raise subclasses of SyntaxError.
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, ValueError, OSError, EOFError, SyntaxError)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: is damaged, or not an xlsx workbook; save it as xlsx or CSV")


def _rows(sheet: Any, path: Path) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs store a wrong size
    try:
        for row in sheet.iter_rows():
            yield [_as_shown(cell) for cell in row]
    except _DAMAGE as error:
        raise _damaged(path) from error


def _as_shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        # The format 000 shows 7 as 007, which is how IDs keep their zeros in a spreadsheet.
        padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return str(value)


def write_workbook(path: Path, tables: pd.DataFrame | Mapping[str, pd.DataFrame]) -> None:
    """Write one table, or several on sheets of the given names.

    Text stays text, even ``007`` and ``=1+1``. Equal tables give equal bytes.
    """
    import openpyxl
    from openpyxl.writer.excel import ExcelWriter

    book = openpyxl.Workbook()
    book.properties.created = book.properties.modified = _FIXED_DATE
    book.remove(book.worksheets[0])
    for name, table in ({"Sheet": tables} if isinstance(tables, pd.DataFrame) else tables).items():
        _fill(book.create_sheet(name), table)
    packed = io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(packed, "w")).save()
    with (
        atomic_path(path) as partial,
        zipfile.ZipFile(packed) as dated,
        zipfile.ZipFile(partial, "w") as undated,
    ):
        for name in dated.namelist():
            undated.writestr(zipfile.ZipInfo(name), dated.read(name), zipfile.ZIP_DEFLATED)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    sheet.freeze_panes = "B2"
    for row, values in enumerate([table.columns, *table.itertuples(index=False)], start=1):
        for column, value in enumerate(values, start=1):
            if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
                sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub("", str(value))).data_type = "s"
            elif not pd.isna(value):
                sheet.cell(row, column, value)
    for heading in sheet[1]:
        sheet.column_dimensions[heading.column_letter].width = max(14, len(str(heading.value)) + 2)
