from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hippobayes.errors import ScanError
from hippobayes.io.images import Image
from hippobayes.morphometry.extraction import (
    embedded_regions,
    hippocampus_points,
    normalise,
    region_grid,
    scan_regions,
)
from hippobayes.morphometry.regions import CROP_MM, KEYS, MARGIN_MM, inset, trim
from hippobayes.numerics.grid import transform
from hippobayes.tissues.template import load_template

TEMPLATE = load_template()


@pytest.fixture(scope="module")
def fit():
    """The template itself as a scan: turned, scaled and moved, with other intensities."""
    to_scan = np.eye(4)
    to_scan[:3, :3] = 1.1 * Rotation.from_euler("xyz", [20, -10, 5], degrees=True).as_matrix()
    to_scan[:3, 3] = 100, -50, 30
    affine = to_scan @ TEMPLATE.gm.affine
    tissues = np.stack([TEMPLATE.gm.data, TEMPLATE.wm.data, TEMPLATE.csf.data], axis=-1)
    levels = {"gm": 70, "deep": 88, "wm": 100, "csf": 40, "ventricles": 40, "soft": 70}
    return SimpleNamespace(
        corrected=Image(TEMPLATE.blend(levels).data, affine),
        probabilities=Image(tissues, affine),
        means=np.array([70, 100, 40]),
        affine=to_scan,
    )


def test_the_features_cover_each_whole_hippocampus():
    for hemi, points in hippocampus_points(TEMPLATE).items():
        cropped = inset(region_grid(points, 1), CROP_MM)
        indices = transform(np.linalg.inv(cropped.affine), points).T
        assert ((indices >= -0.5) & (indices <= np.array(cropped.shape) - 0.5)).all()
        assert (cropped.coordinates()[0].mean() < 0) == (hemi == "L")


def test_pose_size_and_intensity_scale_are_taken_out(fit):
    regions, expected = scan_regions(fit, TEMPLATE, 2), embedded_regions(TEMPLATE, 2)
    for key in KEYS:
        found = trim(regions[key], MARGIN_MM)
        np.testing.assert_allclose(found.affine, expected[key].affine, atol=1e-9)
        assert np.abs(found.data - expected[key].data).mean() < 0.01


def test_a_hippocampus_that_was_not_imaged_fails_the_scan(fit):
    half = fit.corrected.data.copy()
    half[len(half) // 2 :] = np.nan
    cut_off = SimpleNamespace(**vars(fit) | {"corrected": Image(half, fit.corrected.affine)})
    with pytest.raises(ScanError, match="100% of the hippocampus of side R"):
        scan_regions(cut_off, TEMPLATE, 2)


def test_another_contrast_is_refused():
    with pytest.raises(ScanError, match="T1"):
        normalise(np.ones(3), np.array([70, 50, 100]))
