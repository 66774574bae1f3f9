"""Dates as tables and headers write them. Ours are ISO text: ``2020-03-01T10:00:00``."""

import re
from collections.abc import Mapping
from datetime import datetime

from hippobayes.errors import InputError
from hippobayes.io.tables import Table

DAYS_A_YEAR = 365.25
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)(?:[T _]?(\d\d)[:_]?(\d\d)(?:[:_]?(\d\d))?\D?.*)?"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(?:[ T].*)?")


def iso_date(text: str) -> str | None:
    """The date of a `text` that begins with the year."""
    if not (match := _YEAR_FIRST.fullmatch(text.strip())):
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
    try:
        return datetime(year, month, day, hour, minute, second).isoformat()
    except ValueError:
        return None


def years_between(earlier: str, later: str) -> float:
    span = datetime.fromisoformat(later) - datetime.fromisoformat(earlier)
    return span.total_seconds() / 86400 / DAYS_A_YEAR


def read_dates(table: Table, column: str) -> dict[int, str]:
    """By line. Day and month may come first where the column as a whole shows their order."""
    cells = table.text(column).dropna().to_dict()
    readings = [_read(cells, day_first) for day_first in (True, False)]
    whole = [dates for dates in readings if len(dates) == len(cells)]
    if not whole or whole[0] != whole[-1]:
        unread = (line for line in cells if line not in max(readings, key=len))
        line = next(unread, None) or next(n for n in cells if whole[0][n] != whole[-1][n])
        raise InputError(
            f"{table.path}, line {line}: write the date '{cells[line]}' in column '{column}' "
            "as YYYY-MM-DD"
        )
    return whole[0]


def _read(cells: Mapping[int, str], day_first: bool) -> dict[int, str]:
    dates = {}
    for line, text in cells.items():
        if match := _YEAR_LAST.fullmatch(text):
            day, month = (match[1], match[3]) if day_first else (match[3], match[1])
            if day_first or match[2] != ".":  # points are not written with the month first
                text = f"{match[4]}-{month:0>2}-{day:0>2}"
        if date := iso_date(text):
            dates[line] = date
    return dates
