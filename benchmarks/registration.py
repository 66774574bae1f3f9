"""Variational registration against SimpleITK's B-splines, on hippocampal regions of real scans.

Both get the same affinely aligned regions, knots and pyramid, and are scored by the overlap of the
manual hippocampus labels. SimpleITK takes about a minute a pair, so the default is two pairs.
Its gradient tolerance is absolute: here white matter is 1, and larger values make it run longer.
"""

import argparse
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from hippobayes.io.images import Image, read_image, read_labels
from hippobayes.morphometry.extraction import cut
from hippobayes.morphometry.regions import MARGIN_MM, SIZE_MM, inset
from hippobayes.numerics.grid import Grid, transform
from hippobayes.registration.splines import Knots
from hippobayes.registration.variational import register
from hippobayes.registration.warp import Warp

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
SHRINKS = (4, 2, 1)


@dataclass(frozen=True)
class Pair:
    source: Image
    target: Image
    source_label: Image
    target_label: Image

    def dice(self, warp):
        moved, fixed = warp.resample(self.source_label) > 0.5, self.target_label.data > 0.5
        return 2 * np.sum(moved & fixed) / (moved.sum() + fixed.sum())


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


def ours(pair, spacing):
    found = register(pair.source, pair.target, knot_spacing=spacing, levels=len(SHRINKS))
    return found.posterior.mean


def peer(pair, spacing):
    """L-BFGS-B cannot change its number of parameters, so each level is a run of its own."""
    fixed, moving = to_itk(pair.target), to_itk(pair.source)
    grid = Grid.of(pair.target)
    warp = no_warp(grid, spacing)
    for shrink in SHRINKS:
        knots = Knots.covering(grid, spacing * shrink)
        spline = itk_spline(grid, knots, knots.convert(warp.coefficients, warp.knots))
        method = sitk.ImageRegistrationMethod()
        method.SetMetricAsMeanSquares()
        method.SetInterpolator(sitk.sitkLinear)
        method.SetOptimizerAsLBFGSB()
        method.SetShrinkFactorsPerLevel([shrink])
        method.SetSmoothingSigmasPerLevel([shrink * grid.voxel_size[0] / 2 if shrink > 1 else 0])
        method.SetInitialTransform(spline, inPlace=True)
        method.Execute(fixed, moving)
        values = np.reshape(spline.GetParameters(), (3, *knots.shape[::-1]))
        warp = Warp(grid, knots.spacing, values.transpose(0, 3, 2, 1))
    return warp


def no_warp(grid, spacing):
    return Warp(grid, spacing, np.zeros((3, *Knots.covering(grid, spacing).shape)))


def to_itk(image):
    converted = sitk.GetImageFromArray(image.data.T.astype(np.float32))
    converted.SetOrigin(image.affine[:3, 3])
    converted.SetSpacing(image.voxel_size)
    return converted


def itk_spline(grid, knots, coefficients):
    extent = np.array(knots.cells) * knots.spacing
    spline = sitk.BSplineTransform(3)
    spline.SetTransformDomainOrigin(grid.coordinates().mean(axis=(1, 2, 3)) - extent / 2)
    spline.SetTransformDomainPhysicalDimensions(extent)
    spline.SetTransformDomainMeshSize(knots.cells)
    spline.SetParameters(coefficients.transpose(0, 3, 2, 1).ravel())
    return spline


def measure(method, pair, spacing):
    """Dice, CPU seconds and the least det J."""
    start = time.process_time()
    warp = method(pair, spacing)
    seconds = time.process_time() - start
    return pair.dice(warp), seconds, warp.jacobian().min()


def print_row(name, before, ours, theirs):
    print(
        f"{name:14}{before:8.3f}",
        *("{:10.3f}{:8.1f}{:8.2f}".format(*row) for row in (ours, theirs)),
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--knots", type=float, default=5.0, help="final knot spacing, mm")
    parser.add_argument("--voxel", type=int, choices=(1, 2), default=1, help="mm")
    parser.add_argument("--pairs", type=int, choices=range(1, len(PAIRS) + 1), default=2)
    args = parser.parse_args()
    if not args.data.is_dir():
        sys.exit(f"{args.data}: no such folder; this benchmark needs the labelled scans")
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(1)
    pairs = [load_pair(args.data, *pair, args.voxel) for pair in PAIRS[: args.pairs]]
    ours(pairs[0], 40.0)  # loads the compiled kernels
    print(f"{args.knots:g} mm knots, {args.voxel} mm voxels; Dice, CPU seconds and least det J")
    print(f"{'pair':14}{'affine':>8} {'hippobayes':>26} {'SimpleITK':>26}")
    rows = []
    for names, pair in zip(PAIRS, pairs, strict=False):
        before = pair.dice(no_warp(Grid.of(pair.target), args.knots))
        rows.append((before, measure(ours, pair, args.knots), measure(peer, pair, args.knots)))
        print_row("{} {} {}".format(*names), *rows[-1])
    before, mine, theirs = (np.mean(column, axis=0) for column in zip(*rows, strict=True))
    print_row("mean", before, mine, theirs)
    print(f"ratio {theirs[1] / mine[1]:.2f}")
    if mine[0] < theirs[0]:
        sys.exit("the overlap is below SimpleITK's")


if __name__ == "__main__":
    main()
