"""Simulated regions and feature draws."""

import numpy as np
import pandas as pd
from scipy import ndimage

from hippobayes.io.images import Image
from hippobayes.io.records import Record, write_record
from hippobayes.morphometry.draws import FeatureDraws, write_feature_draws
from hippobayes.morphometry.files import FEATURE_SETS, feature_path, regions_path
from hippobayes.morphometry.regions import KEYS, MARGIN_MM, SIZE_MM, inset, write_regions
from hippobayes.numerics.grid import Grid
from hippobayes.numerics.interpolation import sample_coordinates


def centred_grid(voxel_mm=2):
    affine = np.diag([voxel_mm, voxel_mm, voxel_mm, 1.0])
    affine[:3, 3] = (voxel_mm - np.array(SIZE_MM)) / 2
    return Grid(tuple(side // voxel_mm for side in SIZE_MM), affine)


def anatomy(shift=0.0, shrinkage=0.0, seed=0):
    """A fixed pattern with its margin, moved along x and shrunk around its middle."""
    grid, rng = inset(centred_grid(), -MARGIN_MM), np.random.default_rng(seed)
    pattern = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=grid.shape), 2)
    points = grid.coordinates()
    points *= 1 + shrinkage * np.exp(-np.sum(points**2, axis=0) / 400)
    points[0] -= shift
    values = sample_coordinates(Image(0.5 + 0.2 * pattern / pattern.std(), grid.affine), points)
    return Image(values + rng.normal(0, 0.01, grid.shape), grid.affine)


def add_regions(layout, scan, image):
    write_regions(regions_path(layout, scan), dict.fromkeys(KEYS, image))
    write_record(layout.record(scan, "regions"), Record())


def cohort_table(count):
    """Alternating controls and cases; the first half trains."""
    names, order = [f"sub-{index:03}" for index in range(count)], np.arange(count)
    return pd.DataFrame(
        {
            "scan": names,
            "participant_id": names,
            "label": order % 2,
            "split": np.where(order < count / 2, "train", "test"),
            "age": 0.0,
        }
    )


def add_draws(layout, scan, offset, rng, draws=30, shape=(2, 3, 4)):
    """Features that differ between people by SD 1 around `offset`, and between draws by 0.5."""
    for name in FEATURE_SETS:
        values = offset + rng.normal(size=shape) + rng.normal(0, 0.5, (draws, *shape))
        write_feature_draws(
            feature_path(layout, scan, name), FeatureDraws.encode(values, np.eye(4))
        )
