"""Keeping a user's text from running as a formula when a spreadsheet opens one of our tables.

Text that begins like a formula is written after an apostrophe, which our readers take off again.
"""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd

_NUMBER = r"[+-](?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?\Z"
# Apostrophes that are there already get one more, so that reading undoes writing exactly.
_FORMULA = re.compile(rf"'*\s*(?!{_NUMBER})[=+\-@].", re.DOTALL)


def escaped(text: str) -> str:
    """``'=1+1`` for ``=1+1``. Numbers and all other text stay as they are."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescaped(text: str) -> str:
    """The inverse of `escaped`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def map_text(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """A copy of `table` with `change` applied to its header and to every cell that is text."""

    def changed(cell: Any) -> Any:
        return change(cell) if isinstance(cell, str) else cell

    table = table.rename(columns=changed)
    for position, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            column = table.iloc[:, position]
            if any(changed(cell) != cell for cell in column.dropna().unique()):
                table.isetitem(position, column.map(changed))
    return table
