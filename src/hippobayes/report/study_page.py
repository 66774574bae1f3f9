"""``report.html``, and with it the figures and the methods text."""

import json
from collections.abc import Iterable
from functools import reduce
from operator import getitem
from pathlib import Path

from hippobayes.io.atomic import write_text
from hippobayes.io.layout import Layout
from hippobayes.pipeline.settings import leaves, schema
from hippobayes.report import summary
from hippobayes.report.blocks import Block, Folded, Heading, HtmlTable, Items, Section, Text, words
from hippobayes.report.gallery import open_gallery
from hippobayes.report.methods import Methods, describe_methods
from hippobayes.report.pages import VERDICTS, write_page
from hippobayes.report.paths import methods_path
from hippobayes.report.results import Results
from hippobayes.report.section_scans import scans_section
from hippobayes.report.sections import report_parts


def write_report(layout: Layout, analyses: Iterable[str], atlas: Path) -> None:
    """Report on the run that made the tables under `layout`, with these group `analyses`."""
    results = Results.read(layout, analyses, atlas)
    with open_gallery(layout, results.study.simulated) as gallery:
        drawn = [part.section(results, gallery) for part in report_parts() if part.section]
    methods = describe_methods(results)
    write_text(methods_path(layout), methods.text)
    sections = [scans_section(results), *drawn, _methods(methods), _settings(results)]
    write_page(
        layout.report,
        "study.html",
        simulated=results.study.simulated,
        counts=results.scans["status"].value_counts().reindex(list(VERDICTS), fill_value=0),
        problems=summary.problems(results),
        main_result=summary.main_result(results),
        not_run=results.not_run,
        notes=[*results.alerts, *results.study.notes],
        sections=[section for section in sections if section.blocks],
    )


def _methods(methods: Methods) -> Section:
    about = "For your paper, from the settings of this run. It is also in report/methods.txt."
    blocks: list[Block] = [Text(about, "note"), *map(Text, methods.paragraphs)]
    return Section(
        "methods", "Methods", [*blocks, Heading("References"), Items(methods.references)]
    )


def _settings(results: Results) -> Section:
    nodes = dict(leaves(schema()))
    values = (reduce(getitem, key.split("."), results.settings) for key in nodes)
    shown = (v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in values)
    meanings = (node["description"].replace("`", "") for node in nodes.values())
    columns = [
        words("Setting", nodes),
        words("Value", shown, "wraps"),
        words("Meaning", meanings, "prose"),
    ]
    versions = results.provenance["versions"]
    settings = results.settings
    targets = ", ".join(settings["targets"])
    about = (
        f"Preset {settings['preset']}, seed {settings['seed']}, targets {targets}. "
        "provenance.json holds every setting and version, and the checksums of the inputs."
    )
    blocks: list[Block] = [
        Text(about),
        Folded("All settings", [HtmlTable(columns, searchable=True)]),
        Folded(
            "Versions",
            [HtmlTable([words("Package", versions), words("Version", versions.values())])],
        ),
    ]
    return Section("settings", "Settings", blocks)
