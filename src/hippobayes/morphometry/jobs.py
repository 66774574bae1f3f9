"""What each job of the rules does. Each imports only what it needs, and nothing if it is idle."""

from collections.abc import Mapping
from typing import Any

from hippobayes.io.layout import Layout
from hippobayes.io.records import Record, read_record
from hippobayes.morphometry.paths import regions_path, template_path, template_record
from hippobayes.morphometry.progress import TemplateProgress, read_progress, write_progress

Settings = Mapping[str, Any]


def cut_regions(layout: Layout, scan: str, voxel_mm: float) -> Record:
    from hippobayes.morphometry.extraction import scan_regions
    from hippobayes.morphometry.regions import write_regions
    from hippobayes.tissues.files import load_tissue_fit
    from hippobayes.tissues.template import load_template

    regions = scan_regions(load_tissue_fit(layout, scan), load_template(), voxel_mm)
    write_regions(regions_path(layout, scan), regions)
    return Record(files=[regions_path(layout, scan)])


def embedded_template(layout: Layout, voxel_mm: float) -> Record:
    from hippobayes.morphometry.extraction import embedded_regions
    from hippobayes.morphometry.regions import write_regions
    from hippobayes.tissues.template import load_template

    write_regions(template_path(layout, 0), embedded_regions(load_template(), voxel_mm))
    write_progress(layout, 0, TemplateProgress(scans=[]))
    return Record(files=[template_path(layout, 0)])


def first_template(layout: Layout, training: list[str]) -> Record:
    from hippobayes.morphometry.template import start_template

    return start_template(layout, training)


def round_registration(layout: Layout, scan: str, round_: int, options: Settings) -> Record:
    if _no_template(layout, round_ - 1) or not read_progress(layout, round_ - 1).needs(scan):
        return Record()
    from hippobayes.morphometry.template import register_round

    return register_round(layout, scan, round_, options)


def next_template(layout: Layout, round_: int) -> Record:
    progress = read_progress(layout, round_ - 1)
    if progress.converged:
        write_progress(layout, round_, progress)
        return Record()
    from hippobayes.morphometry.template import update_template

    return update_template(layout, round_)


def final_registration(layout: Layout, scan: str, rounds: int, settings: Settings) -> Record:
    if _no_template(layout, rounds):
        return Record()
    from hippobayes.morphometry.steps import register_scan

    return register_scan(layout, scan, rounds, settings)


def feature_draws(layout: Layout, scan: str, rounds: int, count: int, seed: int) -> Record:
    if _no_template(layout, rounds):
        return Record()
    from hippobayes.morphometry.steps import draw_scan

    return draw_scan(layout, scan, rounds, count, seed)


def _no_template(layout: Layout, round_: int) -> bool:
    """That is no fault of a scan's, so it is the group analysis that reports it."""
    return read_record(template_record(layout, round_)).failure is not None
