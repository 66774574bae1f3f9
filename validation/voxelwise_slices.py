"""Cross-validated AUC of the six mixes on coronal slices of OASIS-1, CDR above 0 against 0.

    python -m validation.voxelwise_slices [--figure weights.png]

The mask and each mix's strength come from the training part of each fold, as in the workflow.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hippobayes.io.images import Image
from hippobayes.seeds import random_stream
from hippobayes.stats.roc import auc_interval
from hippobayes.stats.validation import stratified_folds
from hippobayes.voxelwise.design import grey_matter_mask
from hippobayes.voxelwise.mixes import MIXES, fit_mixes
from hippobayes.voxelwise.settings import VoxelwiseSettings

SLICES = Path(__file__).resolve().parents[2] / "shared/data/tables/oasis_slices.npz"
FOLDS = 5


def fit_all(grey, labels, settings, rng):
    """The mask and the six fits. Each slice counts as 10 mm thick when islands are dropped."""
    mean = Image(grey.mean(axis=0)[..., None], np.diag([1.0, 1, 10, 1]))
    mask = grey_matter_mask(mean, settings.mask_threshold)[..., 0]
    return mask, fit_mixes(np.ascontiguousarray(grey[:, mask]), labels, mask, settings, rng)


def draw(path, grey, mask, fits):
    figure = Figure(figsize=(13, 8), layout="constrained")
    for axes, fit in zip(figure.subplots(2, 3).flat, fits, strict=True):
        weights = np.zeros(mask.shape)
        weights[mask] = fit.solution.weights
        limit = np.quantile(np.abs(weights[weights != 0]), 0.99) if weights.any() else 1
        axes.imshow(grey.mean(axis=0).T, cmap="gray_r", vmax=3)
        axes.imshow(np.ma.masked_equal(weights, 0).T, cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes.set(
            title=f"{fit.mix.name}: {np.count_nonzero(weights):,} voxels", xticks=[], yticks=[]
        )
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, help="draw the first fold's weights")
    arguments, slices = parser.parse_args(), np.load(SLICES)
    grey, labels = np.isin(slices["tissue"], (1, 2)).astype(np.float32), slices["cdr"] > 0
    settings, rng = VoxelwiseSettings(), random_stream(0, "slices")
    scores, strengths = np.empty((len(MIXES), len(labels))), []
    for fold, held_out in enumerate(stratified_folds(labels, FOLDS, 1, rng)[0]):
        training = np.setdiff1d(np.arange(len(labels)), held_out)
        mask, fits = fit_all(grey[training], labels[training], settings, rng)
        scores[:, held_out] = [[fit.log_odds(grey[i][mask]) for i in held_out] for fit in fits]
        strengths.append([fit.chosen.relative_strength for fit in fits])
        if arguments.figure and fold == 0:
            draw(arguments.figure, grey, mask, fits)
    print(f"{labels.sum()} patients, {(~labels).sum()} controls, about {mask.sum():,} voxels")
    for mix, values, chosen in zip(MIXES, scores, np.transpose(strengths), strict=True):
        area = auc_interval(labels, values)
        print(f"{mix.name:9} AUC {area.value:.3f} ({area.low:.2f} to {area.high:.2f})", chosen)


if __name__ == "__main__":
    main()
