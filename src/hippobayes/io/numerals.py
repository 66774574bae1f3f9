"""Numbers as people write them: decimal points or commas, with or without digit groups."""

import math
import re
from collections.abc import Mapping

from hippobayes.errors import InputError

_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'", "\u00a0": " ", "\u202f": " "})
_TYPOGRAPHY |= {code + 0xFEE0: chr(code) for code in b"+,-.0123456789"}  # full-width forms


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that fits it. ``1,234`` has two, a word none."""
    text = text.translate(_TYPOGRAPHY)
    values = {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def parse_column(cells: Mapping[int, str], table_mark: str | None, where: str) -> dict[int, float]:
    """Read one column, given by line number.

    A cell such as ``1,234`` takes the decimal mark that its column's other cells show, or else
    `table_mark`. With neither, the column is refused.
    """
    distinct = {text: readings(text) for text in set(cells.values())}
    options = {line: distinct[text] for line, text in cells.items()}
    for line, values in options.items():
        if not values:
            raise InputError(f"{where}, line {line}: '{cells[line]}' is not a number")
    shown = {next(iter(values)) for values in options.values() if len(values) == 1}
    mark = shown.pop() if len(shown) == 1 else None if shown else table_mark
    for line, values in options.items():
        if mark is None and len(set(values.values())) > 1:
            raise InputError(
                f"{where}, line {line}: '{cells[line]}' may be {values['.']:g} or {values[',']:g}; "
                "save the numbers with decimal points and no thousands separators"
            )
    return {
        line: values.get(mark or ".", next(iter(values.values())))
        for line, values in options.items()
    }
