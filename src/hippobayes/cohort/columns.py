"""A user's tables as one sheet: joined, with derived columns, and filtered."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hippobayes.arrays import BoolArray, IntArray
from hippobayes.cohort.analyses.differences import indicators
from hippobayes.cohort.measures import Measure
from hippobayes.errors import InputError
from hippobayes.io.groups import rows_with, value_key
from hippobayes.io.numerals import readings
from hippobayes.io.tables import MISSING, Table, column_key
from hippobayes.io.wording import suggestion

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NO_LINE = -1


@dataclass(frozen=True)
class Condition:
    """A test such as ``Age>=60`` or ``Group!=Converted``."""

    column: str
    sign: str
    value: str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        match = re.fullmatch(r"\s*([^<>=]+?)\s*(<=|>=|!=|==?|<|>)\s*([^<>=\s].*?)\s*", text)
        if not match:
            raise InputError(
                f"'{text}' is not a condition: write COLUMN, one of = != < <= > >=, and a value, "
                "all in quotes, as in 'Age>=60'"
            )
        return cls(match[1], match[2].replace("==", "="), match[3].strip("'\""))

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{self.value}"


@dataclass(frozen=True)
class JoinedTable:
    """Each column is parsed in the file that it comes from, so messages name its file and line."""

    tables: tuple[Table, ...]
    lines: IntArray  # (rows, tables): where each row is in each file
    derived: pd.DataFrame  # one row for each of the sheet's

    @classmethod
    def of(cls, table: Table) -> "JoinedTable":
        lines = table.cells.index.to_numpy()[:, None]
        return cls((table,), lines, pd.DataFrame(index=range(len(lines))))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: IntArray | BoolArray) -> "JoinedTable":
        return JoinedTable(
            self.tables, self.lines[rows], self.derived.iloc[rows].reset_index(drop=True)
        )

    def text(self, name: str) -> pd.Series:
        if derived := self._derived(name):
            return self.derived[derived].map(repr, na_action="ignore")
        return self._column(name, numeric=False)

    def measure(self, name: str) -> Measure:
        derived = self._derived(name)
        column = self.derived[derived] if derived else self._column(name, numeric=True)
        return Measure(str(column.name), column.to_numpy(float))

    def covariate(self, name: str) -> list[Measure]:
        """A column of numbers, or the indicators of a column that is mostly words."""
        text = self.text(name)
        numeric = [bool(readings(cell)) for cell in text.dropna()]
        if 2 * sum(numeric) >= len(numeric):
            return [self.measure(name)]
        return indicators(str(text.name), text)

    def as_table(self, name: str) -> Table:
        """One column as a table of its own."""
        path = next((t.path for t in self.tables if t.find(name)), self.tables[0].path)
        return Table(path, self.text(name).to_frame())

    def holds(self, condition: Condition) -> BoolArray:
        """The rows that meet `condition`. An empty cell meets none but ``COLUMN=n/a``."""
        name, value = condition.column, condition.value
        if condition.sign in _ORDERS:
            limits = readings(value)
            if not limits:
                raise InputError(f"{condition}: '{value}' is not a number")
            limit = limits["." if "." in limits else ","]
            return _ORDERS[condition.sign](self.measure(name).values, limit)
        known = self.text(name).notna().to_numpy()
        if value.casefold() in MISSING:
            equal = ~known
        elif readings(value):
            equal = self.text(name).map(value_key).eq(value_key(value)).to_numpy()
        else:  # a word that never occurs is a slip of the pen
            equal = rows_with(self.as_table(name), name, [value]).to_numpy()
        return equal if condition.sign == "=" else known & ~equal

    def with_sum(self, name: str, terms: Sequence[str]) -> "JoinedTable":
        if len(terms) < 2:
            raise InputError(f"--sum {name}: give the new name, then at least two columns")
        return self._with(name, np.sum([self.measure(term).values for term in terms], axis=0))

    def with_ratio(self, name: str, numerator: str, denominator: str) -> "JoinedTable":
        """Division by zero gives a missing value."""
        below = self.measure(denominator).values
        return self._with(name, self.measure(numerator).values / np.where(below, below, np.nan))

    def joined(self, other: Table, keys: Sequence[tuple[str, str]]) -> "JoinedTable":
        """Add the columns of `other`, matching pairs of our column and its. No row is lost."""
        ours = _keys([self.text(name) for name, _ in keys])
        theirs = _keys([other.text(name) for _, name in keys]).dropna()
        names = " and ".join(f"'{name}'" for _, name in keys)
        if not ours.isin(theirs).any():
            raise InputError(f"{other.path}: no row matches {self.tables[0].path} on {names}")
        if (twice := theirs[theirs.duplicated() & theirs.isin(ours[ours.duplicated()])]).size:
            raise InputError(
                f"{other.path}, line {twice.index[0]}: this {names} has several rows in both "
                "tables; add the column of visits with --on"
            )
        pairs = ours.reset_index(name="key").merge(
            theirs.rename_axis("line").reset_index(name="key"), how="left", on="key"
        )
        rows = self[pairs["index"].to_numpy()]
        lines = np.column_stack([rows.lines, pairs["line"].fillna(_NO_LINE).to_numpy(int)])
        shared = [other.column(b) for a, b in keys if column_key(a) == column_key(b)]
        other = replace(other, cells=other.cells.drop(columns=shared))
        return JoinedTable((*self.tables, other), lines, rows.derived)

    @property
    def unmatched(self) -> BoolArray:
        """The rows that the last joined table lacks."""
        return self.lines[:, -1] == _NO_LINE

    def _derived(self, name: str) -> str | None:
        return next((own for own in self.derived if column_key(own) == column_key(name)), None)

    def _with(self, name: str, values: np.ndarray) -> "JoinedTable":
        if self._derived(name) or any(table.find(name) for table in self.tables):
            raise InputError(f"there is a column '{name}' already; give the new one another name")
        return replace(
            self, derived=pd.concat([self.derived, pd.Series(values, name=name)], axis=1)
        )

    def _column(self, name: str, *, numeric: bool) -> pd.Series:
        found = [
            (table.numbers if numeric else table.text)(name).reindex(lines).reset_index(drop=True)
            for table, lines in zip(self.tables, self.lines.T, strict=True)
            if table.find(name)
        ]
        paths = " and ".join(str(table.path) for table in self.tables)
        if not found:
            names = [*self.derived, *(column for table in self.tables for column in table.cells)]
            raise InputError(f"{paths}: no column '{name}'; {suggestion(name, names)}")
        column = found[0]
        for other in found[1:]:
            if (column.notna() & other.notna() & (column != other)).any():
                raise InputError(f"{paths}: both have a column '{name}', with different values")
            column = column.where(column.notna(), other)
        return column


def person_key(identifier: str) -> str:
    """What two spellings of an ID share: ``7``, ``007`` and ``sub-007``."""
    bare = identifier.casefold().removeprefix("sub-")
    return bare.lstrip("0") or "0" if bare.isdigit() else bare


def _keys(columns: Sequence[pd.Series]) -> pd.Series:
    """One text for each row, missing where a part is."""
    parts = pd.concat([column.map(person_key, na_action="ignore") for column in columns], axis=1)
    keys = [None if pd.isna(row).any() else "\t".join(row) for row in parts.to_numpy()]
    return pd.Series(keys, index=parts.index, dtype=object)
