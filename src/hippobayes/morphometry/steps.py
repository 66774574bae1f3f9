"""One function for each rule of ``morphometry.smk``.

Each imports its own part of the model. So a round after the template has converged loads nothing
heavy, and an edit to the classifiers reruns no registration.
"""

from functools import partial
from pathlib import Path

from hippobayes.io.layout import Layout
from hippobayes.io.records import Record, read_record, run_step
from hippobayes.morphometry.convergence import TemplateProgress, read_progress, write_progress
from hippobayes.morphometry.files import (
    FEATURE_SETS,
    KINDS,
    feature_path,
    regions_path,
    round_record,
    template_path,
    template_record,
    warps_path,
)
from hippobayes.morphometry.settings import EnsembleSettings, RegistrationSettings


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


def round_registration(
    layout: Layout, scan: str, round_: int, knots_mm: float, max_iterations: int
) -> Record:
    if _no_template(layout, round_ - 1) or not read_progress(layout, round_ - 1).needs(scan):
        return Record()
    from hippobayes.morphometry.template import register_round

    return register_round(layout, scan, round_, knots_mm, max_iterations)


def later_round(layout: Layout, scans: list[str], round_: int, knots_mm: float) -> Record:
    """One further iteration of each scan's registration. Each gets a record of its own.

    They need not settle on a template that is about to move: the rounds go on until it stops.
    """
    for scan in scans:
        step = partial(round_registration, layout, scan, round_, knots_mm, max_iterations=1)
        run_step(round_record(layout, scan, round_), [], step)
    return Record()


def next_template(layout: Layout, round_: int) -> Record:
    progress = read_progress(layout, round_ - 1)
    if progress.converged:
        write_progress(layout, round_, progress)
        return Record()
    from hippobayes.morphometry.template import update_template

    return update_template(layout, round_)


def final_registration(
    layout: Layout, scan: str, rounds: int, settings: RegistrationSettings
) -> Record:
    """Register afresh, so that training and test scans are treated alike."""
    if _no_template(layout, rounds):
        return Record()
    from hippobayes.morphometry.regions import read_regions
    from hippobayes.morphometry.template import finished_template, template_troubles
    from hippobayes.morphometry.warps import register_feature_sets, unconverged, write_warps

    regions, template = read_regions(regions_path(layout, scan)), finished_template(layout, rounds)
    warps = register_feature_sets(regions, template, settings)
    write_warps(warps_path(layout, scan), warps)
    warnings = [*template_troubles(layout, scan, rounds), *unconverged(warps)]
    metrics = {"registration_correlation": min(found.correlation for found in warps.values())}
    return Record(warnings=warnings, metrics=metrics, files=[warps_path(layout, scan)])


def feature_draws(layout: Layout, scan: str, rounds: int, count: int, seed: int) -> Record:
    """Publish each feature set's draws, and their mean and SD as images."""
    if _no_template(layout, rounds):
        return Record()
    from hippobayes.io.images import write_image
    from hippobayes.morphometry.draws import write_feature_draws
    from hippobayes.morphometry.features import draw_features
    from hippobayes.morphometry.regions import read_regions
    from hippobayes.morphometry.template import finished_template
    from hippobayes.morphometry.warps import read_warps
    from hippobayes.seeds import random_stream

    regions, template = read_regions(regions_path(layout, scan)), finished_template(layout, rounds)
    files, folded = [], []
    for name, found in read_warps(warps_path(layout, scan)).items():
        hemi, kind = FEATURE_SETS[name]
        source, target = regions[hemi, KINDS[kind]], template[hemi, KINDS[kind]]
        grey, rng = source if kind == "VBM" else None, random_stream(seed, "features", scan, name)
        draws, share = draw_features(found.posterior(source, target), grey, count, rng)
        folded.append(share)
        files.append(feature_path(layout, scan, name))
        write_feature_draws(files[-1], draws)
        for statistic, values in {"mean": draws.mean, "sd": draws.sd}.items():
            files.append(feature_path(layout, scan, name, f"{statistic}.nii.gz"))
            write_image(files[-1], draws.image(values))
    return Record(metrics={"draws_folded_percent": 100 * max(folded)}, files=files)


def classify_cohort(
    layout: Layout,
    cohort: Path,
    rounds: int,
    age_column: str | None,
    settings: EnsembleSettings,
    seed: int,
) -> Record:
    """Train and test the ensembles. `age_column` is None if the table `cohort` has none."""
    from hippobayes.io.results import read_result
    from hippobayes.morphometry.classify import classify
    from hippobayes.morphometry.participants import choose_participants
    from hippobayes.morphometry.publishing import publish

    table = read_result(cohort)
    people, notes = choose_participants(layout, table, age_column, settings.regress_age)
    results, progress = classify(layout, people, settings, seed), read_progress(layout, rounds)
    metrics = {"template_rounds": progress.round, "template_change": progress.change}
    return Record(
        warnings=[*notes, *progress.warnings],
        metrics={name: value for name, value in metrics.items() if value},
        files=publish(layout, people, results, progress),
    )


def _no_template(layout: Layout, round_: int) -> bool:
    """That is no fault of a scan's, so it is the group analysis that reports it."""
    return read_record(template_record(layout, round_)).failure is not None
