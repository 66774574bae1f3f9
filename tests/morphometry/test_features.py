from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nibabel.affines import from_matvec
from scipy.spatial.transform import Rotation

from hippobayes.errors import InputError
from hippobayes.io.images import Image
from hippobayes.morphometry.draws import FeatureDraws, read_feature_draws, write_feature_draws
from hippobayes.morphometry.features import FeatureMap, draw_features
from hippobayes.morphometry.kernel_features import LEAST_JACOBIAN
from hippobayes.morphometry.regions import MARGIN_MM, trim
from hippobayes.numerics.grid import Grid, grid_points
from hippobayes.numerics.resampling import sample
from hippobayes.registration.posterior import posterior_at
from hippobayes.registration.splines import Knots
from hippobayes.registration.warp import Warp
from tests.morphometry.phantoms import anatomy, centred_grid


def random_warp(voxel_mm, amplitude=1.0):
    grid = centred_grid(voxel_mm)
    shape = (3, *Knots.covering(grid, 10.0).shape)
    return Warp(grid, 10.0, np.random.default_rng(0).normal(0, amplitude, shape))


def block_means(volume, voxel_mm):
    n = 4 // voxel_mm
    return volume[n:-n, n:-n, n:-n].reshape(8, n, 18, n, 7, n).mean(axis=(1, 3, 5))


@pytest.mark.parametrize("voxel_mm", [1, 2])
def test_the_1008_features_are_block_averages_of_the_cropped_maps(voxel_mm):
    warp, grey = random_warp(voxel_mm), anatomy()
    maps = [(None, np.log(warp.jacobian())), (grey, warp.resample(grey) * warp.jacobian())]
    for image, expected in maps:
        features = FeatureMap.of(warp, image)
        (values,), (folded,) = features(warp.coefficients[None])
        assert (values.size, folded) == (1008, 0)
        np.testing.assert_allclose(values, block_means(expected, voxel_mm), atol=1e-5)
    centres = [block_means(along, voxel_mm) for along in warp.grid.coordinates()]
    np.testing.assert_allclose(
        Grid(values.shape, features.affine).coordinates(), centres, atol=1e-9
    )


def test_each_draw_has_its_own_features_on_a_tilted_grid_and_beyond_the_images_faces():
    turn = from_matvec(Rotation.from_euler("xz", [25, 10], degrees=True).as_matrix() * [1, 1, -1])
    grid, grey = Grid(centred_grid(2).shape, turn @ centred_grid(2).affine), trim(anatomy(), 16)
    shape = (19, 3, *Knots.covering(grid, 7.0).shape)
    draws = np.random.default_rng(0).normal(0, 1, shape)
    values, _ = FeatureMap.of(Warp(grid, 7.0, draws[0]), grey)(draws)
    for found, warp in zip(values, (Warp(grid, 7.0, draw) for draw in draws), strict=True):
        moved = sample(grey, grid_points(grid.shape, grid.affine) + warp.displacement(), None)
        np.testing.assert_allclose(found, block_means(moved * warp.jacobian(), 2), atol=1e-5)


def test_modulation_conserves_grey_matter():
    grid = centred_grid(1)
    blob = Image(np.exp(-np.sum(grid.coordinates() ** 2, axis=0) / 20), grid.affine)
    warp = random_warp(1, amplitude=3)
    values, _ = FeatureMap.of(warp, blob)(warp.coefficients[None])
    assert values.sum() * 4**3 == pytest.approx(blob.data.sum(), rel=0.01)
    assert np.nansum(warp.resample(blob)) != pytest.approx(blob.data.sum(), rel=0.05)


def test_a_folded_draw_is_floored_and_counted():
    warp = random_warp(2, amplitude=15)
    values, (folded,) = FeatureMap.of(warp, None)(warp.coefficients[None])
    assert folded == pytest.approx(np.mean(warp.jacobian()[2:-2, 2:-2, 2:-2] <= 0), abs=1e-3)
    assert folded > 0.01
    assert values.min() >= np.log(LEAST_JACOBIAN) - 1e-5


def test_feature_draws_centre_on_the_mean_warp_and_spread_with_the_posterior():
    source, warp = anatomy(), random_warp(2)
    spreads = []
    for strength in (1, 4):
        posterior = posterior_at(source, trim(source, MARGIN_MM), warp, 500 * strength, strength)
        draws, _ = draw_features(posterior, None, 250, np.random.default_rng(0))
        assert draws.codes.shape == (250, 1008)
        expected = FeatureMap.of(warp, None)(warp.coefficients[None])[0].ravel()
        assert np.abs((draws.mean - expected) / draws.sd).max() < 0.4
        spreads.append(draws.sd)
    np.testing.assert_allclose(spreads[0], 2 * spreads[1], rtol=0.05)


@given(st.floats(1e-6, 1e3), st.integers(0, 100))
def test_one_byte_a_value_keeps_the_draws(scale, seed):
    values = scale * (3 + np.random.default_rng(seed).normal(size=(200, 2, 2, 2)))
    values[:, 0, 0, 0] = 0
    draws, flat = FeatureDraws.encode(values, np.eye(4)), values.reshape(200, -1)
    assert draws.codes.dtype == np.int8
    np.testing.assert_allclose(draws.values(), flat, atol=0.025 * scale)
    np.testing.assert_allclose(draws.covariance(), np.cov(flat.T), atol=0.01 * scale**2)


def test_stored_draws_come_back_and_damage_is_named(tmp_path):
    draws = FeatureDraws.encode(np.random.default_rng(0).normal(size=(5, 2, 3, 4)), np.eye(4))
    path = tmp_path / "draws.npz"
    write_feature_draws(path, replace(draws, affine=2 * np.eye(4)))
    stored = read_feature_draws(path)
    np.testing.assert_array_equal(stored.values(), draws.values())
    assert (stored.shape, stored.affine[0, 0]) == ((2, 3, 4), 2)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match=r"draws\.npz: damaged"):
        read_feature_draws(path)
