import numpy as np
import pytest
from nibabel.affines import from_matvec
from scipy.spatial.transform import Rotation

from hippobayes.numerics.grid import Grid, Image
from hippobayes.numerics.interpolation import sample_coordinates
from hippobayes.numerics.resampling import sample, sample_measured

OBLIQUE = Rotation.from_rotvec([0.3, -0.2, 0.5]).as_matrix() * [-1.0, 1.5, 2.0]
GRID = Grid((6, 5, 4), from_matvec(OBLIQUE, [10, -20, 5]))
SLOPE = np.array([0.5, -1.0, 2.0])
RAMP = Image((GRID.points @ SLOPE).reshape(GRID.shape), GRID.affine)


def test_points_and_coordinates_are_the_same_places():
    np.testing.assert_allclose(GRID.coordinates().reshape(3, -1).T, GRID.points)


def test_a_subdivided_voxel_keeps_its_centre():
    parts = GRID.subdivided(3).coordinates().reshape(3, 6, 3, 5, 3, 4, 3)
    np.testing.assert_allclose(parts.mean(axis=(2, 4, 6)), GRID.coordinates())


@pytest.mark.parametrize(
    "sampler", [sample, sample_measured, lambda image, at: sample_coordinates(image, at.T)]
)
def test_every_sampler_is_exact_on_a_ramp(sampler):
    points = np.random.default_rng(0).dirichlet(np.full(120, 0.02), 50) @ GRID.points
    points = 0.99 * points + 0.01 * GRID.points.mean(axis=0)
    np.testing.assert_allclose(sampler(RAMP, points), points @ SLOPE, atol=1e-3)


def test_beyond_the_image_is_a_chosen_value_or_the_nearest_face():
    beyond = GRID.points[:1] - 3 * OBLIQUE[:, 0]
    assert np.isnan(sample(RAMP, beyond, np.nan)).all()
    assert sample(RAMP, beyond, None) == pytest.approx(RAMP.data[0, 0, 0])
