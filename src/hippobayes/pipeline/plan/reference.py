"""The manual's table of settings, written from the schemas: ``python -m`` this, with the page."""

import json
import sys
from collections.abc import Iterator
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from hippobayes.io.atomic import write_text
from hippobayes.pipeline.plan.settings import Schema, leaves, preset_settings, schema

MARKER = "<!-- `make docs` writes everything below from workflow/schemas and config/presets. -->\n"
# The sections under each heading. The others are those of the statistics.
_HEADINGS = {
    "The study": ("", "groups", "columns", "qc"),
    "Each scan": ("tissues", "t2", "atlas", "subfields", "sampling", "change", "mni"),
    "Analyses of images": ("morphometry", "voxelwise"),
}


def settings_reference() -> str:
    by_section: dict[str, list[tuple[str, Schema]]] = {}
    for key, node in leaves(schema()):
        by_section.setdefault(key.rpartition(".")[0], []).append((key, node))
    rest = [name for name in by_section if not any(name in own for own in _HEADINGS.values())]
    lines = []
    for heading, names in (_HEADINGS | {"Statistics": rest}).items():
        lines += ["", f"### {heading}", "", *_table([s for n in names for s in by_section[n]])]
    return "\n".join(lines) + "\n"


def _table(settings: list[tuple[str, Schema]]) -> Iterator[str]:
    presets = {name: preset_settings(name) for name in ("quick", "paper")}
    yield "| Key | Default | Meaning |"
    yield "| --- | --- | --- |"
    for key, node in settings:
        values = {name: reduce(getitem, key.split("."), given) for name, given in presets.items()}
        others = [f"{name}: {_code(v)}" for name, v in values.items() if v != node["default"]]
        choices = node.get("items", node).get("enum", [])
        meaning = " ".join(node["description"].split()).replace("|", r"\|")
        meaning += f" Choices: {', '.join(map(_code, choices))}." if choices else ""
        yield f"| `{key}` | {'<br>'.join([_code(node['default']), *others])} | {meaning} |"


def _code(value: Any) -> str:
    return "`" + json.dumps(value, ensure_ascii=False).replace('"', "") + "`"


def refreshed(page: str) -> str:
    return page.partition(MARKER)[0] + MARKER + settings_reference()


if __name__ == "__main__":
    path = Path(sys.argv[1])
    write_text(path, refreshed(path.read_text(encoding="utf-8")))
