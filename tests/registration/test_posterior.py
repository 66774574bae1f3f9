"""The banded algebra against dense matrices built one coefficient at a time."""

import numpy as np
import pytest
from scipy import ndimage

from hippobayes.io.images import Image
from hippobayes.numerics.grid import Grid, transform
from hippobayes.registration.banded import BandedCholesky
from hippobayes.registration.posterior import VAGUE_PRECISION, posterior_at
from hippobayes.registration.splines import Knots
from hippobayes.registration.warp import Warp

DATA_WEIGHT, STIFFNESS = 40.0, 3.0


@pytest.fixture(scope="module", params=[(14, 5, 9), (4, 19, 5), (5, 4, 12)], ids=str)
def problem(request):
    """A posterior, with the dense Υ and the dense spline basis (voxels × 3, unknowns)."""
    rng = np.random.default_rng(1)
    affine = np.diag([1.0, -1, 1, 1])
    wide = affine.copy()
    wide[:3, 3] = -2, 2, -2
    source = Image(ndimage.gaussian_filter(rng.normal(0, 9, np.add(request.param, 4)), 1), wide)
    target, grid = Image(rng.normal(0, 3, request.param), affine), Grid(request.param, affine)
    mean = Warp(grid, 5.0, rng.normal(0, 0.3, (3, *Knots.covering(grid, 5.0).shape)))
    units = np.eye(mean.coefficients.size).reshape(-1, *mean.coefficients.shape)

    def warped(coefficients):
        indices = transform(
            np.linalg.inv(wide), grid.coordinates() + mean.lattice.evaluate(coefficients)
        )
        return ndimage.map_coordinates(source.data, indices, mode="mirror")

    ahead, behind = (
        np.array([warped(mean.coefficients + step * unit) for unit in units])
        for step in (1e-4, -1e-4)
    )
    slopes = (ahead - behind).reshape(len(units), -1) / 2e-4
    bending = mean.knots.bend(units).reshape(len(units), -1)
    dense = DATA_WEIGHT * slopes @ slopes.T + STIFFNESS * bending
    dense += VAGUE_PRECISION * np.eye(len(units))
    basis = mean.lattice.evaluate(units).reshape(len(units), -1).T
    return posterior_at(source, target, mean, DATA_WEIGHT, STIFFNESS), dense, basis


def test_the_factor_solves_the_dense_system(problem):
    posterior, dense, _ = problem
    right = dense @ posterior.mean.coefficients.ravel()
    solved = posterior.precision.solve(right.reshape(posterior.mean.coefficients.shape))
    np.testing.assert_allclose(solved, posterior.mean.coefficients, atol=2e-3)


def test_draws_have_the_posteriors_mean_and_covariance(problem):
    posterior, dense, _ = problem
    count = 5000
    draws = posterior.draw(np.random.default_rng(0), count) - posterior.mean.coefficients
    # Whitened by the dense Υ, the draws must be standard normal.
    white = draws.reshape(count, -1) @ np.linalg.cholesky(dense)
    errors = (np.cov(white.T) - np.eye(len(dense))) * np.sqrt(count)
    assert np.abs(white.mean(axis=0)).max() * np.sqrt(count) < 4.5
    assert np.abs(errors).max() < 6
    assert errors.std() == pytest.approx(1, abs=0.02)
    assert white.var() == pytest.approx(1, abs=0.01)


def test_the_sd_map_matches_the_dense_inverse(problem):
    posterior, dense, basis = problem
    variance = np.sum(basis * np.linalg.solve(dense, basis.T).T, axis=1)
    found = np.moveaxis(posterior.displacement_sd(), -1, 0).ravel()
    np.testing.assert_allclose(found, np.sqrt(variance), rtol=1e-4)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        BandedCholesky.factorise([np.array([[1.0, 2], [2, 1]])])
