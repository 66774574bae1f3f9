"""Our own tables: UTF-8 TSV with ``n/a`` for missing values, and a JSON sidecar of units."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from hippobayes.io.atomic import write_json, write_text
from hippobayes.io.formulas import escaped, map_text, unescaped

TEXT_COLUMNS = (
    *("scan", "participant_id", "session_id", "original_id", "structure", "model"),
    *("group", "group_a", "group_b", "site", "visit", "from", "to", "subject", "people"),
    *("measure", "method", "method_a", "method_b", "variable", "outcome", "covariate", "term"),
)


def write_result(path: Path, table: pd.DataFrame, units: Mapping[str, str] | None = None) -> None:
    """Write `table` without its index, and beside it the `units` of the columns that it has.

    Text that a spreadsheet would run as a formula is escaped.
    """
    truths = {
        name: table[name].map({True: "true", False: "false"})
        for name in table.select_dtypes(["bool", "boolean"])
    }
    text = map_text(table.assign(**truths), escaped).to_csv(
        sep="\t", index=False, na_rep="n/a", float_format="%.10g", lineterminator="\n"
    )
    sidecar = {name: {"Units": unit} for name, unit in (units or {}).items() if name in table}
    write_json(path.with_suffix(".json"), sidecar)
    write_text(path, text)


def read_result(path: Path, text: Iterable[str] = ()) -> pd.DataFrame:
    """Read a table from `write_result`. IDs, labels and the columns named in `text` stay text."""
    return _read(path, dict.fromkeys([*TEXT_COLUMNS, *text], str))


def read_result_cells(path: Path) -> pd.DataFrame:
    """Read a table from `write_result` with every cell as text, indexed by its line."""
    cells = _read(path, object)
    return cells.set_axis(cells.index + 2)


def _read(path: Path, types: type | Mapping[str, type]) -> pd.DataFrame:
    table = pd.read_csv(path, sep="\t", na_values=["n/a"], keep_default_na=False, dtype=types)
    return map_text(table, unescaped)
