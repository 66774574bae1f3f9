"""Checks of morphometry: ``python -m validation.morphometry warps|speed|permute OUTPUT``.

warps    Known warps of real regions: error, inferred λ and noise, and coverage of the intervals.
speed    CPU time of the draws, and time and memory of all schemes on 311 simulated subjects
         (4.5 GB of temporary files).
permute  The mean AUC under permuted labels, in the output folder of a finished run.
"""

import argparse
import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from hippobayes.io.layout import Layout
from hippobayes.io.results import read_result
from hippobayes.morphometry.classify import classify, prediction_table, summary_table
from hippobayes.morphometry.draws import FeatureDraws, write_feature_draws
from hippobayes.morphometry.features import draw_features
from hippobayes.morphometry.files import FEATURE_SETS, feature_path
from hippobayes.morphometry.settings import EnsembleSettings
from hippobayes.registration.variational import register
from tests.morphometry.phantoms import cohort_table
from tests.registration.known_warps import error_mm, sd_at_flats_and_edges, warped_region
from validation.common import LABELLED, Figure

# Subject, noise relative to the hippocampus's intensity, and the warp's smoothness in knots.
WARPS = [
    ("sub-1002", 0.08, 1.5),
    ("sub-1002", 0.16, 1.5),
    ("sub-1002", 0.08, 3.0),
    ("sub-1122", 0.08, 1.5),
]
PAPER = EnsembleSettings(models=300, test_draws=20)
PERMUTATIONS = 20


def warps(_):
    for subject, noise, blur in WARPS:
        source, target, truth, inside = warped_region(LABELLED, subject, noise, blur)
        found = register(source, target)
        sd = found.posterior.displacement_sd()
        covered = np.abs(found.warp.displacement() - truth.displacement()) < 1.96 * sd
        flat, sharp = sd_at_flats_and_edges(truth.resample(source), sd)
        name = f"{subject}, noise {noise}, blur {blur}"
        yield Figure(f"{name}: true bending energy", truth.knots.bending_energy(truth.coefficients))
        yield Figure(f"{name}: λ", found.stiffness)
        yield Figure(f"{name}: noise", found.noise_precision**-0.5, 0.9 * noise, 1.1 * noise)
        yield Figure(f"{name}: error, mm", error_mm(found, truth)[inside].mean(), most=0.5)
        yield Figure(f"{name}: coverage of 95% intervals", covered[inside].mean())
        yield Figure(f"{name}: SD, flat over edge", flat / sharp, least=1)


def speed(_):
    with tempfile.TemporaryDirectory() as folder:
        layout, people = simulated_study(Path(folder))
        start = time.process_time()
        table = summarise(layout, people, PAPER)
        yield Figure(
            "311 subjects, all schemes: CPU seconds", time.process_time() - start, most=120
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    yield Figure("311 subjects, all schemes: peak GB", peak, most=2)
    yield Figure("311 subjects, all schemes: mean AUC (simulated)", table["auc"].mean())
    source, target, *_ = warped_region(LABELLED, "sub-1002")
    for kind, spacing, grey in (("TBM", 5.0, None), ("VBM", 10.0, source)):
        found = register(source, target, knot_spacing=spacing)
        start = time.process_time()
        draw_features(found.posterior, grey, 3600, np.random.default_rng(0))
        yield Figure(f"3,600 {kind} draws: CPU seconds", time.process_time() - start, most=15)


def simulated_study(folder):
    """The paper's sizes, with smooth features and groups that overlap about as much as its did."""
    layout, people, rng = Layout(folder), cohort_table(311), np.random.default_rng(0)
    people = people.assign(split=["train"] * 162 + ["test"] * 149, age=rng.normal(77, 7, 311))

    def smooth(count):
        maps = ndimage.gaussian_filter(rng.normal(size=(count, 8, 18, 7)), (0, 1, 1, 1))
        return maps / maps.std()

    scatter, effect = FeatureDraws.encode(0.3 * smooth(3600), np.eye(4)), 0.2 * smooth(1)
    for scan, label in zip(people["scan"], people["label"], strict=True):
        for name in FEATURE_SETS:
            draws = replace(scatter, mean=(smooth(1) + label * effect).ravel())
            write_feature_draws(feature_path(layout, scan, name), draws)
    return layout, people


def permute(output):
    layout, rng = Layout(output), np.random.default_rng(0)
    table = read_result(layout.group("morphometry", "registrations.tsv"))
    people = table.drop_duplicates("scan").assign(age=0.0)
    labels = people.groupby("split")["label"]
    shuffled = (people.assign(label=labels.transform(rng.permutation)) for _ in range(PERMUTATIONS))
    areas = [summarise(layout, each, replace(PAPER, models=10))["auc"].mean() for each in shuffled]
    error = np.std(areas, ddof=1) / np.sqrt(PERMUTATIONS)
    yield Figure(f"mean AUC of {PERMUTATIONS} permutations", np.mean(areas), most=0.5 + 2 * error)
    yield Figure("its standard error", error)


def summarise(layout, people, settings):
    results = classify(layout, people, settings, seed=0)
    return summary_table(people, prediction_table(people, results), results)


def main():
    checks = {check.__name__: check for check in (warps, speed, permute)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("check", choices=checks)
    parser.add_argument("output", nargs="?", type=Path)
    arguments = parser.parse_args()
    if arguments.check == "permute" and arguments.output is None:
        parser.error("permute needs the output folder of a run")
    missed = False
    for figure in checks[arguments.check](arguments.output):
        print(figure, flush=True)
        missed |= not figure.holds
    sys.exit(missed)


if __name__ == "__main__":
    main()
