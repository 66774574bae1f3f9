"""The study template's rounds: register each training scan, then average them without bias."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hippobayes.errors import InputError
from hippobayes.io.images import Image
from hippobayes.io.layout import HEMISPHERES, Layout
from hippobayes.io.records import Record, read_record
from hippobayes.morphometry.convergence import TemplateProgress, read_progress, write_progress
from hippobayes.morphometry.files import regions_path, round_record, round_warps_path, template_path
from hippobayes.morphometry.regions import (
    CONTRASTS,
    CROP_MM,
    KEYS,
    MARGIN_MM,
    Regions,
    read_regions,
    trim,
    write_regions,
)
from hippobayes.morphometry.warps import read_warps, register_region, unconverged, write_warps
from hippobayes.numerics.interpolation import sample_coordinates
from hippobayes.registration.average import inverse_points, map_points, mean_warp
from hippobayes.registration.warp import Warp

_FEWEST_SCANS = 2
_PURPOSE = "side {} of the study template"


def start_template(layout: Layout, training: Iterable[str]) -> Record:
    """Round 0: the plain average of the `training` scans that have regions."""
    scans = [scan for scan in training if not read_record(layout.record(scan, "regions")).failure]
    _check_enough(scans)
    regions = (read_regions(regions_path(layout, scan)) for scan in scans)
    template = average({key: trim(each[key], MARGIN_MM) for key in KEYS} for each in regions)
    write_regions(template_path(layout, 0), template)
    write_progress(layout, 0, TemplateProgress(scans))
    return Record(files=[template_path(layout, 0)])


def register_round(
    layout: Layout, scan: str, round_: int, knots_mm: float, max_iterations: int
) -> Record:
    """Register a scan's T1 regions to the last round's template, starting from its last warps."""
    regions = read_regions(regions_path(layout, scan))
    template = read_regions(template_path(layout, round_ - 1))
    starts = _starts(layout, scan, round_ - 1)
    warps = {
        hemi: register_region(
            _PURPOSE.format(hemi),
            regions[hemi, "T1w"],
            template[hemi, "T1w"],
            knot_spacing=knots_mm,
            max_iterations=max_iterations,
            **starts[hemi],
        )
        for hemi in HEMISPHERES
    }
    write_warps(round_warps_path(layout, scan, round_), warps)
    warnings = unconverged(warps, _PURPOSE) if round_ == 1 else []
    return Record(warnings=warnings, files=[round_warps_path(layout, scan, round_)])


def update_template(layout: Layout, round_: int) -> Record:
    """Average this round's registered scans, and move the average to their mean shape."""
    earlier = read_progress(layout, round_ - 1).scans
    scans = [
        scan for scan in earlier if not read_record(round_record(layout, scan, round_)).failure
    ]
    _check_enough(scans)
    warps = [_round_warps(layout, scan, round_) for scan in scans]
    template = unbiased_average((read_regions(regions_path(layout, s)) for s in scans), warps)
    change = relative_change(read_regions(template_path(layout, round_ - 1)), template)
    write_regions(template_path(layout, round_), template)
    write_progress(layout, round_, TemplateProgress(scans, round_, change))
    return Record(files=[template_path(layout, round_)])


def finished_template(layout: Layout, rounds: int) -> Regions:
    """The template after the planned number of `rounds`; the embedded one is round 0."""
    return read_regions(template_path(layout, read_progress(layout, rounds).round))


def template_troubles(layout: Layout, scan: str, rounds: int) -> list[str]:
    """What went wrong in the first and last rounds that `scan` took part in, if there were any."""
    taken = [n for n in range(1, rounds + 1) if read_progress(layout, n - 1).needs(scan)]
    if not taken:
        return []
    record = read_record(round_record(layout, scan, taken[-1]))
    return (
        [record.failure] if record.failure else read_record(round_record(layout, scan, 1)).warnings
    )


def unbiased_average(scans: Iterable[Regions], warps: list[dict[str, Warp]]) -> Regions:
    """Each scan is sampled once, through its warp after the inverse of the mean warp."""
    origins = {h: inverse_points(mean_warp([each[h] for each in warps])) for h in HEMISPHERES}

    def recentred(regions: Regions, own: dict[str, Warp]) -> Regions:
        points = {hemi: map_points(own[hemi], origins[hemi]) for hemi in HEMISPHERES}
        return {
            (hemi, contrast): Image(
                sample_coordinates(regions[hemi, contrast], at), own[hemi].grid.affine
            )
            for hemi, at in points.items()
            for contrast in CONTRASTS
        }

    return average(map(recentred, scans, warps))


def average(scans: Iterable[Regions]) -> Regions:
    """The mean of regions on the same grids, holding one scan at a time."""
    totals: dict[tuple[str, str], Any] = dict.fromkeys(KEYS, np.float64(0))
    count = 0
    for regions in scans:
        totals = {key: totals[key] + regions[key].data for key in KEYS}
        count += 1
    return {key: Image(totals[key] / count, regions[key].affine) for key in KEYS}


def relative_change(old: Regions, new: Regions) -> float:
    """The largest ‖new − old‖ / ‖old‖ of the four images, over the part that gives features."""
    pairs = ((trim(old[key], CROP_MM).data, trim(new[key], CROP_MM).data) for key in KEYS)
    return float(
        max(np.linalg.norm(after - before) / np.linalg.norm(before) for before, after in pairs)
    )


def _round_warps(layout: Layout, scan: str, round_: int) -> dict[str, Warp]:
    found = read_warps(round_warps_path(layout, scan, round_))
    return {hemi: found[hemi].warp for hemi in HEMISPHERES}


def _starts(layout: Layout, scan: str, last_round: int) -> dict[str, dict[str, Any]]:
    """Options for `register` that resume from the last round, on the finest level alone."""
    if not last_round:
        return {hemi: {} for hemi in HEMISPHERES}
    return {
        hemi: {"start": found.warp, "start_stiffness": found.stiffness, "levels": 1}
        for hemi, found in read_warps(round_warps_path(layout, scan, last_round)).items()
    }


def _check_enough(scans: list[str]) -> None:
    if len(scans) < _FEWEST_SCANS:
        raise InputError(
            f"the study template needs {_FEWEST_SCANS} training scans that can be registered, "
            f"and has {len(scans)}"
        )
