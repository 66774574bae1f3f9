"""The workflow's steps for the point estimate, and the images that both estimates publish."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine

from hippobayes.arrays import IntArray
from hippobayes.atlas.model import load_atlas
from hippobayes.io.images import Image, write_image
from hippobayes.io.layout import HEMISPHERES, Layout
from hippobayes.io.records import Record
from hippobayes.io.results import write_result
from hippobayes.numerics.grid import Grid
from hippobayes.numerics.resampling import sample_measured
from hippobayes.seeds import random_stream
from hippobayes.subfields.fit import FitSettings, Subject, fit_side
from hippobayes.subfields.labels import label_offset
from hippobayes.subfields.maps import Canvas, Sampled, segment
from hippobayes.subfields.model import Fit, Parameters, Posterior, read_fit, write_fit
from hippobayes.subfields.paths import fit_path
from hippobayes.subfields.summary import UNITS, check_volumes, volume_rows
from hippobayes.tissues.fit import TissueFit, load_tissue_fit

CROP_SPACING_MM = 0.5
PICTURED_DRAWS = 40
_STORED_SEGMENTATIONS = 4


def subject_of(tissues: TissueFit) -> Subject:
    return Subject(tissues.corrected, tissues.to_scan, tissues.means, tissues.sds)


def fit_step(
    layout: Layout, scan: str, hemi: str, atlas: Path, settings: Mapping[str, Any]
) -> Record:
    subject = subject_of(load_tissue_fit(layout, scan))
    fit = fit_side(load_atlas(atlas).on_side(hemi), subject, FitSettings(**settings))
    write_fit(fit_path(layout, scan, hemi), fit)
    return Record(files=[fit_path(layout, scan, hemi)])


def map_step(layout: Layout, scan: str, seed: int) -> Record:
    """Publish both sides' point estimates."""
    tissues = load_tissue_fit(layout, scan)
    fits = {hemi: read_fit(fit_path(layout, scan, hemi)) for hemi in HEMISPHERES}
    rows = pd.concat(
        volume_rows(
            hemi,
            "map",
            fit.model.anatomy.structures,
            *Posterior(fit.model, fit.estimate).volumes(fit.estimate),
        )
        for hemi, fit in fits.items()
    )
    table = layout.scan_work(scan, "volumes-map.tsv")
    write_result(table, rows, UNITS)
    estimates = {hemi: [fit.estimate] for hemi, fit in fits.items()}
    images = {"seg-subfields_dseg": native_segmentation(tissues, fits, estimates)}
    for hemi, fit in fits.items():
        rng = random_stream(seed, "segmentations", "map", scan, hemi)
        images |= crops(tissues.corrected, hemi, "map", fit, [fit.estimate], rng)
        grid = crop_grid(tissues.corrected, fit)
        values = np.nan_to_num(sample_measured(tissues.corrected, grid.points))
        images[f"hemi-{hemi}_desc-crop_T1w"] = Image(values.reshape(grid.shape), grid.affine)
    checked = check_volumes(rows)
    powers = {f"likelihood_power_{h}": fit.model.evidence.power for h, fit in fits.items()}
    files = [table, *publish(layout, scan, images)]
    return replace(checked, metrics=checked.metrics | powers, files=files)


def publish(layout: Layout, scan: str, images: Mapping[str, Image]) -> list[Path]:
    paths = [layout.anat(scan, f"{name}.nii.gz") for name in images]
    for path, image in zip(paths, images.values(), strict=True):
        write_image(path, image)
    return paths


def crop_grid(scan: Image, fit: Fit) -> Grid:
    return Grid.around(fit.model.evidence.points + fit.model.centre, scan.affine, CROP_SPACING_MM)


def _numbered(labels: IntArray, hemi: str, fit: Fit) -> IntArray:
    offset = label_offset(hemi, len(fit.model.anatomy.structures) - 1)
    return np.where(labels > 0, labels + offset, 0).astype(np.int16)


def native_segmentation(
    tissues: TissueFit, fits: Mapping[str, Fit], estimates: Mapping[str, Sequence[Parameters]]
) -> Image:
    """Both sides' labels on the scan's own grid, from the mean probabilities of `estimates`."""
    data = np.zeros(tissues.native_shape, np.int16)
    for hemi, fit in fits.items():
        grid = Grid.around(fit.model.evidence.points + fit.model.centre, tissues.native_affine)
        canvas = Canvas.of(fit, tissues.corrected, grid)
        total = sum(canvas.probabilities(estimates[hemi]), np.zeros((), np.float32))
        labels = _numbered(segment(total / len(estimates[hemi]), fit.model.anatomy), hemi, fit)
        points = grid.points[canvas.voxels]
        indices = np.rint(apply_affine(np.linalg.inv(tissues.native_affine), points)).astype(int)
        shown = (labels > 0) & ((indices >= 0) & (indices < data.shape)).all(axis=1)
        data[tuple(indices[shown].T)] = labels[shown]
    return Image(data, tissues.native_affine)


def crops(
    scan: Image,
    hemi: str,
    method: str,
    fit: Fit,
    estimates: Sequence[Parameters],
    rng: np.random.Generator,
) -> dict[str, Image]:
    """One side's images at 0.5 mm, by name. A single estimate is drawn from again and again."""
    canvas = Canvas.of(fit, scan, crop_grid(scan, fit))
    probabilities = canvas.probabilities(estimates)
    if len(estimates) == 1:
        probabilities = iter([next(probabilities)] * PICTURED_DRAWS)
    sampled = Sampled.of(probabilities, rng)
    kept = np.linspace(0, len(sampled.segmentations) - 1, _STORED_SEGMENTATIONS).astype(int)
    contents = {
        "_dseg": _numbered(segment(sampled.probabilities, fit.model.anatomy), hemi, fit),
        # Rounding to what so few draws can resolve makes the file several times smaller.
        "_probseg": np.round(sampled.probabilities[1:] * 256) / 256,
        "_disagreement": sampled.disagreement,
        "draws_dseg": _numbered(sampled.segmentations[kept], hemi, fit),
    }
    stem = f"hemi-{hemi}_seg-subfields_desc-{method}"
    return {stem + suffix: canvas.image(values) for suffix, values in contents.items()}
