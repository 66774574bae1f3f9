"""What the name of a visit says about its time: ``bl``, ``m06``, ``12mo``, ``pre``, ``tp2``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hippobayes.datasets.dates import DAYS_A_YEAR, iso_date, years_between

_UNITS = {
    "d|days?": 1 / DAYS_A_YEAR,
    "w|wks?|weeks?": 7 / DAYS_A_YEAR,
    "m|mos?|mths?|months?": 1 / 12,
    "y|yrs?|years?": 1.0,
}
_SCREENING = "sc|scmri|scr|screen|screening"
_BASELINE = "bl|base|baseline|bsl|init|initial"
_FOLLOW_UP = "(?:fu|fup|follow(?:up)?|post)"
# Words that make a series, each in order. A number may follow any of them.
_SERIES = (
    (_SCREENING, f"{_BASELINE}|pre(?:op|test|treatment)?|before|start|test", "mid|interim|during"),
    (f"{_FOLLOW_UP}(?:op|test|treatment)?|after|re(?:test|scan)|repeat", "end|final|last|exit"),
)
_WORDS = [*_SERIES[0], *_SERIES[1]]
_ORDINALS = ("first|one", "second|two", "third|three", "fourth|four", "fifth|five")


@dataclass(frozen=True)
class _Meaning:
    kind: str  # only names of one kind can be compared; a baseline comes before any kind
    order: tuple[float, ...]
    years: float | None = None


def nominal_years(session: str | None) -> float | None:
    """The time since baseline that a name such as ``ses-m06`` or ``ses-bl`` gives."""
    meaning = _meaning(session)
    return meaning.years if meaning and meaning.kind != "date" else None


def visit_number(session: str | None) -> int | None:
    """2 for ``ses-2``, ``ses-MR2`` or ``ses-tp02``."""
    meaning = _meaning(session)
    return int(meaning.order[1]) if meaning and meaning.kind.startswith("number") else None


def named_order(sessions: Sequence[str | None]) -> list[tuple[float, ...]] | None:
    """A sort key for each of one person's `sessions`, if their names settle the order."""
    meanings = [meaning for meaning in map(_meaning, sessions) if meaning]
    kinds = {meaning.kind for meaning in meanings} - {"baseline"}
    keys = [meaning.order for meaning in meanings]
    return keys if len(kinds) <= 1 and len(set(keys)) == len(sessions) else None


def named_years(sessions: Sequence[str | None]) -> list[float] | None:
    """Each one's time on some clock of years, if all the names give one."""
    years = [m.years for m in map(_meaning, sessions) if m and m.years is not None]
    return years if len(years) == len(sessions) and named_order(sessions) else None


def _meaning(session: str | None) -> _Meaning | None:
    name = (session or "").removeprefix("ses-").casefold()
    if re.fullmatch(r"(19|20)\d{6}(t?\d{4,6})?", name) and (date := iso_date(name.upper())):
        years = years_between("2000-01-01", date)
        return _Meaning("date", (2, years), years)
    for unit, length in _UNITS.items():
        timed = rf"(?:{_FOLLOW_UP}|v|visit)?(?:(?:{unit})(\d+)|(\d+)(?:{unit}))(?:{_FOLLOW_UP})?"
        if match := re.fullmatch(timed, name):
            years = int(match[1] or match[2]) * length
            return _Meaning("duration", (2, years), years)
    for place, word in enumerate(_WORDS):
        if match := re.fullmatch(rf"(?:{word})(\d*)", name):
            at_start = re.fullmatch(f"{_SCREENING}|{_BASELINE}", name)
            order = (place, int(match[1] or 0))
            return _Meaning("baseline" if place < 2 else "word", order, 0.0 if at_start else None)
    for number, word in enumerate(_ORDINALS, start=1):
        if re.fullmatch(word, name):
            return _Meaning("number", (2, number))
    if match := re.fullmatch(r"([a-z]*)(\d+)(?:st|nd|rd|th)?", name):
        return _Meaning(f"number{match[1]}", (2, int(match[2])))
    return None
