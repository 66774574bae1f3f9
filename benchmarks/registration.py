"""Variational registration against elastix with a bending penalty, on real hippocampal regions.

Both get the same affinely aligned regions, knots and levels, and are scored by the overlap of the
manual hippocampus labels. elastix gets the best of several weights on these very pairs, at no cost
in time, and then the fewest iterations that match our overlap. We infer our weight, and our time
includes the posterior's factor, which elastix does not give.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks.peers import peer_program
from hippobayes.io.images import Image, read_image, read_labels
from hippobayes.morphometry.extraction import cut
from hippobayes.morphometry.regions import MARGIN_MM, SIZE_MM, inset
from hippobayes.numerics.grid import Grid, transform
from hippobayes.numerics.interpolation import sample_coordinates
from hippobayes.registration.demons import jacobian_determinant
from hippobayes.registration.variational import register

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "labelled"
HIPPOCAMPUS = {"L": 48, "R": 47}
WHITE_MATTER, VENTRICLES = (44, 45), (51, 52)
# Source, target and side: young and older brains in each combination.
PAIRS = [
    ("1119", "1000", "L"),
    ("1001", "1002", "R"),
    ("1006", "1122", "R"),
    ("1110", "1113", "L"),
    ("1128", "1007", "R"),
    ("1008", "1009", "L"),
]
LEVELS = 3
WEIGHTS = (0.003, 0.03, 0.3, 3)  # of elastix's bending energy
ITERATIONS = (30, 100, 300)  # of elastix, a level; the second chooses the weight
MATCHED = 0.01  # the Dice by which elastix may fall short


@dataclass(frozen=True)
class Pair:
    source: Image
    target: Image
    source_label: Image
    target_label: Image

    def score(self, displacement):
        """The Dice and the least det J of a (3, x, y, z) `displacement` in mm."""
        grid = Grid.of(self.target)
        positions = grid.coordinates() + displacement
        moved = sample_coordinates(self.source_label, positions, 0) > 0.5
        fixed = self.target_label.data > 0.5
        least = jacobian_determinant(positions).min() / grid.step_mm**3
        return 2 * np.sum(moved & fixed) / (moved.sum() + fixed.sum()), least


def load_scan(folder, subject):
    """The scan with CSF at 0 and white matter at 1, its labels, and each label's centroid."""
    anat = f"sub-{subject}/anat/sub-{subject}"
    scan = read_image(folder / f"{anat}_T1w.nii.gz")
    labels = read_labels(folder / "derivatives/manual" / f"{anat}_dseg.nii.gz")
    where = np.nonzero(labels.data)
    names, values = labels.data[where], scan.data[where]
    fluid, white = (np.median(values[np.isin(names, own)]) for own in (VENTRICLES, WHITE_MATTER))
    present = np.unique(names)
    centroids = np.array([ndimage.mean(along, names, present) for along in where])
    normalised = Image(np.clip((scan.data - fluid) / (white - fluid), 0, 1.25), scan.affine)
    return (
        normalised,
        labels,
        dict(zip(present, transform(labels.affine, centroids).T, strict=True)),
    )


def load_pair(folder, source, target, hemi, voxel_mm):
    """The affine is fitted to the centroids of all structures but the hippocampi."""
    moving, moving_labels, ends = load_scan(folder, source)
    fixed, fixed_labels, starts = load_scan(folder, target)
    shared = sorted(starts.keys() & ends.keys() - set(HIPPOCAMPUS.values()))
    start, end = (np.array([[*points[name], 1] for name in shared]) for points in (starts, ends))
    to_source = np.linalg.lstsq(start, end)[0].T
    affine = np.diag([voxel_mm, voxel_mm, voxel_mm, 1.0])
    affine[:3, 3] = (
        fixed.affine[:3, 3] % 1 + np.round(starts[HIPPOCAMPUS[hemi]]) - np.array(SIZE_MM) // 2
    )
    grid = Grid(tuple(side // voxel_mm for side in SIZE_MM), affine)
    wider = inset(grid, -MARGIN_MM)
    masks = [
        Image(each.data == HIPPOCAMPUS[hemi], each.affine) for each in (moving_labels, fixed_labels)
    ]
    return Pair(
        cut(moving, to_source, wider),
        cut(fixed, np.eye(4), grid),
        cut(masks[0], to_source, wider),
        cut(masks[1], np.eye(4), grid),
    )


@dataclass(frozen=True)
class Result:
    dice: float  # the mean over the pairs
    least_jacobian: float
    seconds: float  # of CPU, a pair

    @classmethod
    def of(cls, name, pairs, method):
        """`method` gives a pair's displacement and CPU seconds, from the pair's number."""
        rows = []
        for number, pair in enumerate(pairs):
            displacement, seconds = method(number)
            rows.append((*pair.score(displacement), seconds))
        dice, least, seconds = np.transpose(rows)
        print(f"{name:40}{dice.mean():6.3f}{least.min():13.2f}{seconds.mean():9.1f}", flush=True)
        return cls(dice.mean(), least.min(), seconds.mean())


def ours(pair, spacing):
    start = time.process_time()
    found = register(pair.source, pair.target, knot_spacing=spacing, levels=LEVELS)
    seconds = time.process_time() - start
    return np.moveaxis(found.warp.displacement(), -1, 0), seconds


def matched_elastix(pairs, spacing, dice, folder, peer):
    """The cheapest run of elastix that matches `dice`, or else that matches its own best."""
    for number, pair in enumerate(pairs):
        images = {"source": pair.source, "target": pair.target}
        arrays = {name: image.data for name, image in images.items()}
        arrays |= {f"{name}_affine": image.affine for name, image in images.items()}
        np.savez(folder / f"pair-{number}.npz", spacing=spacing, levels=LEVELS, **arrays)

    @cache
    def run(weight, iterations):
        def method(number):
            print(number, weight, iterations, file=peer.stdin, flush=True)
            seconds = float(peer.stdout.readline() or sys.exit("elastix failed"))
            return np.load(folder / "displacement.npy"), seconds

        return Result.of(f"elastix, weight {weight}, {iterations} iterations", pairs, method)

    weight = max(WEIGHTS, key=lambda weight: run(weight, ITERATIONS[1]).dice)
    for iterations in ITERATIONS:
        if run(weight, iterations).dice >= dice - MATCHED:
            return run(weight, iterations)
    print("elastix does not match our overlap; the ratio is for the best that it reaches")
    runs = [run(weight, iterations) for iterations in ITERATIONS]
    return next(found for found in runs if found.dice >= max(r.dice for r in runs) - MATCHED)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--knots", type=float, default=5.0, help="final knot spacing, mm")
    parser.add_argument("--voxel", type=int, choices=(1, 2), default=1, help="mm")
    parser.add_argument("--pairs", type=int, choices=range(1, len(PAIRS) + 1), default=2)
    args = parser.parse_args()
    if not args.data.is_dir():
        sys.exit(f"{args.data}: no such folder; this benchmark needs the labelled scans")
    command = [peer_program("python"), Path(__file__).with_name("registration_peer.py")]
    pairs = [load_pair(args.data, *pair, args.voxel) for pair in PAIRS[: args.pairs]]
    ours(pairs[0], 40.0)  # loads the compiled kernels
    print(f"{len(pairs)} pairs, {args.knots:g} mm knots, {args.voxel} mm voxels")
    print(f"{'':40}{'Dice':>6}{'least det J':>13}{'CPU s':>9}")
    Result.of("affine", pairs, lambda number: (0, 0))
    mine = Result.of("hippobayes", pairs, lambda number: ours(pairs[number], args.knots))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryDirectory() as name, subprocess.Popen([*command, name], **pipes) as peer:
        theirs = matched_elastix(pairs, args.knots, mine.dice, Path(name), peer)
    print(f"ratio {theirs.seconds / mine.seconds:.2f}")


if __name__ == "__main__":
    main()
