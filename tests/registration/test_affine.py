import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from hippobayes.numerics.grid import Image, grid_points
from hippobayes.numerics.resampling import coarsen, sample
from hippobayes.registration.affine import refine, search

GRID = from_matvec(4 * np.eye(3), [-62, -62, -62])
POINTS = grid_points((32, 32, 32), GRID)
NOISE = np.random.default_rng(0).normal(size=(32, 32, 32))
REFERENCE = Image(1 + 10 * ndimage.gaussian_filter(NOISE, 2), GRID)
REGION = Image((np.linalg.norm(POINTS, axis=-1) < 45).astype(float), GRID)


def turn(degrees):
    return Rotation.from_euler("x", degrees, degrees=True).as_matrix()


@settings(max_examples=6)
@given(st.floats(-40, 40), st.floats(0.92, 1.08), st.tuples(*[st.floats(-25, 25)] * 3))
def test_a_pose_is_found_from_nothing_under_shading_and_clutter(pitch, stretch, shift):
    truth = from_matvec(turn(pitch) * [1, stretch, 1], np.add(shift, 300))
    affine = from_matvec(4 * np.eye(3), [220, 220, 220])
    points = grid_points((40, 40, 40), affine)
    back = apply_affine(np.linalg.inv(truth), points)
    clutter = np.random.default_rng(1).uniform(0, 200, back.shape[:3])
    data = 70 * sample(REFERENCE, back) * (1 + back[..., 0] / 300)
    image = Image(np.where(np.linalg.norm(back, axis=-1) < 54, data, clutter), affine)
    start = search(image, REFERENCE, REGION, [turn(angle) for angle in range(-45, 46, 15)])[0]
    found = refine(image, REFERENCE, REGION, start.matrix)
    errors = apply_affine(found.matrix - truth, POINTS[REGION.data > 0])
    assert np.linalg.norm(errors, axis=1).max() < 1
    assert found.correlation > 0.9


def test_a_flat_image_matches_nothing():
    flat = Image(np.zeros((32, 32, 32)), GRID)
    assert refine(flat, REFERENCE, REGION, np.eye(4)).correlation == 0


@pytest.mark.parametrize("spacing", [5.0, 9.0])
def test_coarsening_leaves_things_where_they_were(spacing):
    coarse = coarsen(POINTS, GRID, spacing)
    expected = grid_points(coarse.data.shape, coarse.affine)
    np.testing.assert_allclose(coarse.data[2:-2, 2:-2, 2:-2], expected[2:-2, 2:-2, 2:-2], atol=0.2)
