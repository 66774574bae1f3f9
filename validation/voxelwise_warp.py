"""Overlap of manual labels in template space: affine, the segmentation's warp, the refined warp.

    python -m validation.voxelwise_warp OUTPUT [--voxel-mm 1.5]

OUTPUT is a run on ../shared/data/labelled. Each figure is the mean Dice over all pairs of people.
"""

import argparse
import time
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import ndimage

from hippobayes.io.images import read_labels
from hippobayes.io.layout import Layout
from hippobayes.registration.demons import jacobian_determinant
from hippobayes.tissues.files import load_tissue_fit
from hippobayes.tissues.template import load_template
from hippobayes.voxelwise import normalisation
from hippobayes.voxelwise.normalisation import sampling_grid

MANUAL = Path(__file__).resolve().parents[2] / "shared/data/labelled/derivatives/manual"
STRUCTURES = {
    "hippocampus": [47, 48],
    "amygdala": [31, 32],
    "deep nuclei": [36, 37, 55, 56, 57, 58, 59, 60],
    "lateral ventricles": [51, 52],
    "cerebral WM": [44, 45],
    "cortical parcels": range(100, 208),
}


def labels_at(image, positions):
    inverse = np.linalg.inv(image.affine)
    indices = np.tensordot(inverse[:3, :3], positions, 1) + inverse[:3, 3, None, None, None]
    return ndimage.map_coordinates(image.data, indices, order=0).astype(np.uint8).ravel()


def overlaps(people):
    """For each structure, (pairs,) Dice averaged over its labels."""
    sizes = [np.bincount(labels, minlength=256) for labels in people]
    dice = np.array(
        [
            2 * np.bincount(a[a == b], minlength=256) / np.maximum(size_a + size_b, 1)
            for (a, size_a), (b, size_b) in combinations(zip(people, sizes, strict=True), 2)
        ]
    )
    everywhere = np.min(sizes, axis=0) > 0
    return {
        name: dice[:, [label for label in labels if everywhere[label]]].mean(axis=1)
        for name, labels in STRUCTURES.items()
    }


def warp_scan(fit, template, grid):
    """The three warps; then the change in GM volume in percent, the least Jacobian, CPU seconds."""
    start = time.process_time()
    refined = normalisation.refined_positions(fit, template, grid)
    grey = normalisation.modulated_grey_matter(fit, refined, grid)
    seconds = time.process_time() - start
    native = fit.probabilities.data[..., 0].sum(dtype=float) * fit.probabilities.voxel_volume
    change = 100 * (grey.data.sum(dtype=float) * grey.voxel_volume / native - 1)
    least = jacobian_determinant(refined).min() / sampling_grid(grid).step_mm ** 3
    points = sampling_grid(grid).coordinates(np.float32)
    affine = np.tensordot(fit.affine[:3, :3], points, 1) + fit.affine[:3, 3, None, None, None]
    unified = normalisation.unified_positions(fit, points)
    return {"affine": affine, "unified": unified, "refined": refined}, (change, least, seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--voxel-mm", type=float, default=1.5)
    arguments = parser.parse_args()
    template, grid, warped = load_template(), normalisation.brain_grid(arguments.voxel_mm), {}
    for folder in sorted(MANUAL.glob("sub-*")):
        path = min(path for path in folder.rglob("*_dseg.nii.gz") if "desc-" not in path.name)
        scan, manual = path.name.removesuffix("_dseg.nii.gz"), read_labels(path)
        fit = load_tissue_fit(Layout(arguments.output), scan)
        warps, figures = warp_scan(fit, template, grid)
        print(scan, "GM volume {:+.2f}%, least Jacobian {:.2f}, {:.1f} s".format(*figures))
        for name, positions in warps.items():
            warped.setdefault(name, []).append(labels_at(manual, positions))
    dice = {name: overlaps(people) for name, people in warped.items()}
    print("structure", *dice, "pairs improved", sep="\t")
    for structure in STRUCTURES:
        means = [f"{values[structure].mean():.3f}" for values in dice.values()]
        improved = np.mean(dice["refined"][structure] > dice["unified"][structure])
        print(structure, *means, f"{improved:.0%}", sep="\t")


if __name__ == "__main__":
    main()
