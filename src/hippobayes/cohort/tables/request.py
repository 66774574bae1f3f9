"""What ``hippobayes stats`` is asked to do, and which rows of the tables it does it on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hippobayes.arrays import Array, BoolArray, FloatArray
from hippobayes.cohort.columns import Condition, JoinedTable, person_key
from hippobayes.cohort.findings import Findings
from hippobayes.errors import InputError
from hippobayes.io.tables import read_table
from hippobayes.io.wording import listing

SUBJECT = "rows"
_PER_YEAR = {"days": 365.25, "months": 12.0, "years": 1.0, "visits": np.nan}


@dataclass(frozen=True)
class Request:
    """The command's options, under their own names. `settings` are the workflow's."""

    table: Path
    id: str
    measure: Sequence[str]
    sd: Sequence[str]
    join: Path | None
    on: Sequence[str]
    sum: Sequence[Sequence[str]]
    divide: Sequence[Sequence[str]]
    where: Sequence[str]
    group: str | None
    positive: Sequence[str]
    control: Sequence[str]
    classifier: Sequence[str]
    covariate: Sequence[str]
    describe: Sequence[str]
    outside: str | None
    adjust: Sequence[str]
    reference: Path | None
    time: str | None
    time_unit: str | None
    at_risk: Sequence[str]
    conversion: str | None
    follow_up: str | None
    converted: str | None
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Rows:
    """The rows to analyse, each person's in order of time. The arrays are (rows,)."""

    sheet: JoinedTable
    unfiltered: JoinedTable
    person: Array
    years: FloatArray

    @property
    def first(self) -> BoolArray:
        """Each person's first row: the one that enters comparisons of groups."""
        return ~pd.Series(self.person).duplicated().to_numpy()


def select_rows(request: Request, findings: Findings) -> Rows:
    unfiltered = _assemble(request, findings)
    sheet = _filter(unfiltered, request, findings)
    person = _people(sheet, request.id)
    order, years = _times(sheet, request)
    visits = pd.DataFrame({"person": pd.factorize(person)[0], "order": order})
    visits = visits.sort_values(["person", "order"])
    # A later visit that only one table has may still tell of a conversion, so it stays.
    begun = pd.Series(~sheet.unmatched[visits.index]).groupby(visits["person"].to_numpy()).cummax()
    findings.exclude(SUBJECT, person[visits.index[~begun]], "with no match in the joined table")
    visits = visits[begun.to_numpy()]
    if visits.empty:
        raise findings.refusal(f"{request.table}: no row is left")
    repeated = visits.index[visits.duplicated()]
    advice = "time" if request.time else "person (to order visits, give --time)"
    findings.exclude(SUBJECT, person[repeated], f"as further rows of the same {advice}")
    kept = visits.index.drop(repeated).to_numpy()
    return Rows(sheet[kept], unfiltered, person[kept], years[kept])


def _assemble(request: Request, findings: Findings) -> JoinedTable:
    sheet = JoinedTable.of(read_table(request.table, expect=[request.id, *request.measure]))
    if request.join:
        pairs = [key.partition("=") for key in request.on or [request.id]]
        keys = [(ours.strip(), (theirs or ours).strip()) for ours, _, theirs in pairs]
        other = read_table(request.join, expect=[theirs for _, theirs in keys])
        for table, name in [(sheet.tables[0], keys[0][0]), (other, keys[0][1])]:
            _require_one_spelling(table.text(name), table.path)
        sheet = sheet.joined(other, keys)
        if spare := np.setdiff1d(other.cells.index, sheet.lines[:, -1]).size:
            findings.note(SUBJECT, f"{spare} of {request.join.name} match none, and are left out")
    for name, *terms in request.sum:
        sheet = sheet.with_sum(name, terms)
    for name, numerator, denominator in request.divide:
        sheet = sheet.with_ratio(name, numerator, denominator)
    return sheet


def _filter(sheet: JoinedTable, request: Request, findings: Findings) -> JoinedTable:
    kept = sheet.text(request.id).notna().to_numpy(copy=True)
    findings.exclude(SUBJECT, (f"line {line}" for line in sheet.lines[~kept, 0]), "with no ID")
    for condition in map(Condition.parse, request.where):
        holds = sheet.holds(condition)
        findings.note(SUBJECT, f"{condition} keeps {(kept & holds).sum()} of {kept.sum()}")
        kept &= holds
    if not kept.any():
        raise findings.refusal(f"{request.table}: no row is left")
    return sheet[kept]


def _people(sheet: JoinedTable, column: str) -> Array:
    ids = sheet.text(column)
    _require_one_spelling(ids, sheet.as_table(column).path)
    return ids.to_numpy(object)


def _require_one_spelling(ids: pd.Series, path: Path) -> None:
    """``7`` and ``007`` in one table may be one person, who must not be split between folds."""
    spellings = ids.dropna().drop_duplicates()
    keys = spellings.map(person_key)
    if (clashes := keys[keys.duplicated()]).size:
        alike = listing(spellings[keys == clashes.iloc[0]])
        raise InputError(f"{path}: {alike} may be one person; spell them alike, or further apart")


def _times(sheet: JoinedTable, request: Request) -> tuple[FloatArray, FloatArray]:
    """What orders the visits, and their times in years."""
    if request.time is None:
        return np.zeros(len(sheet)), np.full(len(sheet), np.nan)
    if request.time_unit != "dates":
        order = sheet.measure(request.time).values
        return order, order / _PER_YEAR[str(request.time_unit)]
    text = sheet.text(request.time)
    # Only a leading year leaves no doubt about the order of day and month.
    iso = text.str.extract(r"^(\d{4}[-/.]\d\d[-/.]\d\d)(?!\d)")[0].str.replace(
        r"\D", "-", regex=True
    )
    dates = pd.to_datetime(iso, format="%Y-%m-%d", errors="coerce")
    if (unread := text[text.notna() & dates.isna()]).size:
        path = sheet.as_table(request.time).path
        raise InputError(f"{path}, column '{text.name}': write '{unread.iloc[0]}' as YYYY-MM-DD")
    days = ((dates - dates.min()) / pd.Timedelta(days=1)).to_numpy(float)
    return days, days / _PER_YEAR["days"]
