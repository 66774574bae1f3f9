"""Who is a patient and who a control, from a column of a user's table."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from hippobayes.errors import InputError
from hippobayes.io.numerals import readings
from hippobayes.io.tables import Table
from hippobayes.io.wording import listing, suggestion

_SYNONYMS = {"male": "m", "female": "f"}
_JOINER = re.compile(r"(?<=[^\W\d_])[ _-]+(?=[^\W_])")  # after a letter, so 1-2 is not 12


def value_key(value: object) -> str:
    """What two spellings of one value share.

    Such are ``AD`` and ``ad``, ``Non-demented`` and ``nondemented``, ``F`` and ``female``, and
    ``0.50`` and ``0,5``.
    """
    text = " ".join(str(value).split()).casefold()
    if numbers := readings(text):
        return repr(numbers.get(".", numbers.get(",")))
    return _SYNONYMS.get(text) or _JOINER.sub("", text)


def value_keys(text: pd.Series) -> pd.Series:
    """The `value_key` of each cell, or NA where it is empty."""
    return text.map({value: value_key(value) for value in text.dropna().unique()}).astype(object)


def one_spelling(text: pd.Series) -> pd.Series:
    """A column with each value in its commonest spelling; of equally common, the first by code."""
    counts = text.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    usual = {value_key(value): value for value in counts.index[::-1]}
    return value_keys(text).map(usual).astype(object)


def rows_with(table: Table, column: str, values: Iterable[object]) -> pd.Series:
    """Which rows hold one of `values`, each of which must occur in `column`."""
    text = table.text(column)
    keys = value_keys(text)
    wanted = {value_key(value): value for value in values}
    for key, value in wanted.items():
        if not keys.eq(key).any():
            hint = suggestion(str(value), text.dropna().unique())
            raise InputError(f"{table.path}: nobody has '{value}' in column '{text.name}'; {hint}")
    return keys.isin(wanted)


def contrast_labels(
    table: Table, column: str, positive: Sequence[object], control: Sequence[object] = ()
) -> pd.Series:
    """For each row 1 (positive), 0 (control) or NA (neither).

    `control` may be left out where the column holds only one other value.
    """
    is_positive = rows_with(table, column, positive)
    is_control = rows_with(table, column, control or _other_value(table, column, is_positive))
    if (both := is_positive & is_control).any():
        value = table.text(column)[both].iloc[0]
        raise InputError(f"'{value}' is given both as positive and as control")
    return is_positive.astype("Int64").where(is_positive | is_control).rename("label")


def _other_value(table: Table, column: str, is_positive: pd.Series) -> list[str]:
    others = list(one_spelling(table.text(column)[~is_positive]).dropna().unique())
    if len(others) == 1:
        return others
    where = f"{table.path}: column '{table.column(column)}'"
    if not others:
        raise InputError(f"{where} leaves nobody to be a control")
    raise InputError(f"{where} also holds {listing(others)}; name the controls with --control")
