"""The report's section on change over visits."""

from collections.abc import Mapping

import pandas as pd

from hippobayes.report import formats
from hippobayes.report.blocks import (
    Block,
    Cell,
    Column,
    Folded,
    Heading,
    HtmlTable,
    Section,
    decimals,
    estimate,
    folded_notes,
    interval,
    numbers,
    words,
)
from hippobayes.report.gallery import Gallery
from hippobayes.report.plots.visits import trajectories
from hippobayes.report.tables import CohortTables

_MOST_ROWS = 5000


def change_section(
    results: CohortTables, gallery: Gallery, pages: Mapping[str, str] | None = None
) -> Section:
    """`pages` has the links to people's own pages."""
    blocks: list[Block] = []
    if (changes := results.main_rows("changes")) is not None:
        caption = "Each person's change since their first visit, with 95% intervals where known."
        blocks.append(gallery.add("trajectories", trajectories(changes), caption))
        blocks += _rates(results) + _slopes(results)
        people = _people(changes.head(_MOST_ROWS), pages or {})
        blocks.append(Folded("Each person's change", [people], is_open=len(changes) <= 20))
    return Section("change", "Change", blocks + folded_notes(results.notes("change")))


def _people(rows: pd.DataFrame, pages: Mapping[str, str]) -> HtmlTable:
    columns = [
        Column("Person", [Cell(p, link=pages.get(p)) for p in rows["participant_id"]], "text"),
        *(words(name.capitalize(), rows[name]) for name in ("from", "to", "measure")),
        estimate("Change (95% interval)", rows, "change"),
        decimals("%", rows["percent"], 1),
        decimals("% a year", rows["percent_per_year"], 1),
        words("From", rows["source"]),
        words("Time from", rows["time_source"]),
    ]
    return HtmlTable(columns, "group/changes.tsv has every measure.", searchable=len(rows) > 20)


def _rates(results: CohortTables) -> list[Block]:
    if (rows := results.main_rows("changes_by_group")) is None:
        return []
    weighted = rows["weighted_percent_per_year"].fillna(rows["percent_per_year"])
    ends = rows["weighted_low"], rows["weighted_high"]
    columns = [
        *(words(name.capitalize(), rows[name]) for name in ("measure", "group")),
        decimals("People", rows["n"], 0),
        numbers("% a year (95% interval)", formats.with_interval, weighted, *ends),
    ]
    note = "The mean of people's own rates, each weighed by its certainty."
    return [Heading("Yearly rates"), HtmlTable(columns, note)]


def _slopes(results: CohortTables) -> list[Block]:
    if (rows := results.main_rows("slopes")) is None:
        return []
    columns = [
        *(words(name.capitalize(), rows[name]) for name in ("measure", "group")),
        decimals("People", rows["n"], 0),
        estimate("Change a year (95% interval)", rows, "slope_per_year"),
        interval("% a year", rows, "percent_per_year"),
    ]
    note = "A mixed model of all visits, with a random intercept and slope for each person."
    blocks: list[Block] = [Heading("Slopes"), HtmlTable(columns, note)]
    if (pairs := results.main_rows("slope_differences")) is not None:
        columns = [
            words("Measure", pairs["measure"]),
            words("Groups", pairs["group_a"] + " minus " + pairs["group_b"]),
            estimate("Difference a year (95% interval)", pairs, "difference_per_year"),
            numbers("p, Holm", formats.p_value, pairs["p_holm"]),
        ]
        blocks.append(HtmlTable(columns))
    return blocks
