"""The steps of one scan: its regions, its registrations to the template, and its feature draws."""

from collections.abc import Mapping
from typing import Any

from hippobayes.io.images import write_image
from hippobayes.io.layout import Layout
from hippobayes.io.records import Record
from hippobayes.morphometry.draws import FEATURE_SETS, KINDS, feature_path, write_feature_draws
from hippobayes.morphometry.features import draw_features
from hippobayes.morphometry.paths import regions_path, template_path, warps_path
from hippobayes.morphometry.progress import read_progress
from hippobayes.morphometry.regions import Regions, read_regions
from hippobayes.morphometry.template import template_troubles
from hippobayes.morphometry.warps import read_warps, register_region, unconverged, write_warps
from hippobayes.registration.posterior import posterior_at
from hippobayes.seeds import random_stream


def finished_template(layout: Layout, rounds: int) -> Regions:
    """The template after the planned number of `rounds`; the embedded one is round 0."""
    return read_regions(template_path(layout, read_progress(layout, rounds).round))


def register_scan(layout: Layout, scan: str, rounds: int, settings: Mapping[str, Any]) -> Record:
    """Register afresh, so that training and test scans are treated alike."""
    regions, template = read_regions(regions_path(layout, scan)), finished_template(layout, rounds)
    warps = {
        name: register_region(
            name,
            regions[hemi, KINDS[kind]],
            template[hemi, KINDS[kind]],
            knot_spacing=settings[f"{kind.lower()}_knots_mm"],
            max_iterations=settings["max_iterations"],
        )
        for name, (hemi, kind) in FEATURE_SETS.items()
    }
    write_warps(warps_path(layout, scan), warps)
    warnings = [*template_troubles(layout, scan, rounds), *unconverged(warps)]
    metrics = {"registration_correlation": min(found.correlation for found in warps.values())}
    return Record(warnings=warnings, metrics=metrics, files=[warps_path(layout, scan)])


def draw_scan(layout: Layout, scan: str, rounds: int, count: int, seed: int) -> Record:
    """Publish each feature set's draws, and their mean and SD as images."""
    regions, template = read_regions(regions_path(layout, scan)), finished_template(layout, rounds)
    files, folded = [], []
    for name, found in read_warps(warps_path(layout, scan)).items():
        hemi, kind = FEATURE_SETS[name]
        source, target = regions[hemi, KINDS[kind]], template[hemi, KINDS[kind]]
        data_weight = found.decimation * found.noise_precision
        posterior = posterior_at(source, target, found.warp, data_weight, found.stiffness)
        rng = random_stream(seed, "features", scan, name)
        draws, share = draw_features(posterior, source if kind == "VBM" else None, count, rng)
        folded.append(share)
        files.append(feature_path(layout, scan, name))
        write_feature_draws(files[-1], draws)
        for statistic, values in {"mean": draws.mean, "sd": draws.sd}.items():
            files.append(feature_path(layout, scan, name, f"{statistic}.nii.gz"))
            write_image(files[-1], draws.image(values))
    return Record(metrics={"draws_folded_percent": 100 * max(folded)}, files=files)
