from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage, stats

from hippobayes.tissues import kernels
from hippobayes.tissues.fields import SmoothBasis
from hippobayes.tissues.mixture import LEVELS, TissueMixture
from hippobayes.tissues.unified import Resolution, _step_shares
from hippobayes.tissues.warp import TemplateWarp, jacobians, unfold

SPACING = 4.0
TO_PRIORS = from_matvec(np.diag([1.5, 1.4, 1.3]), [2, 2, 2])
MIXTURE = TissueMixture(
    means=np.array([65.0, 100, 35, 0, 0, 0, 85, 20]),
    sds=np.array([11.0, 7, 12, 1, 1, 1, 9, 8]),
    shapes=np.full((len(LEVELS), 8), 1 / len(LEVELS)),
    unmeasured=np.array([0.01, 0.01, 0.1, 0.8, 0.9, 0.9, 0.01, 0.01]),
)


def sample(grid, indices):
    channels = np.moveaxis(grid.astype(float), -1, 0)
    return np.column_stack(
        [ndimage.map_coordinates(c, indices.T, order=1, mode="nearest") for c in channels]
    )


def problem(seed):
    rng = np.random.default_rng(seed)
    values = rng.uniform(30, 110, 400).astype(np.float32)
    values[::9] = np.nan
    nodes = (rng.normal(size=(4, 5, 6, 4)) * [1, 1, 1, 0.05]).astype(np.float32)
    priors = rng.dirichlet(np.ones(8), (10, 11, 12)).astype(np.float32)
    volumes = rng.uniform(1, 2, 400).astype(np.float32)
    return rng.uniform(0, [3, 4, 5], (400, 3)), values, volumes, nodes, priors


def plain_terms(points, values, nodes, priors, table):
    """Corrected values, and (n, classes) priors and likelihoods."""
    local = sample(nodes, points)
    corrected = values * np.exp(-local[:, 3])
    likelihoods = np.column_stack([np.interp(corrected, LEVELS, column) for column in table[:-1].T])
    likelihoods[np.isnan(values)] = table[-1]
    prior = sample(priors, apply_affine(TO_PRIORS, points + local[:, :3] / SPACING))
    return corrected, prior, likelihoods


@given(st.integers(0, 1000))
def test_the_e_step_matches_its_plain_twin_and_numerical_gradients(seed):
    points, values, volumes, nodes, priors = problem(seed)
    tables = MIXTURE.fitting_tables()

    def plain(nodes):
        _, prior, likelihoods = plain_terms(points, values, nodes, priors, tables[0])
        return volumes @ np.log((prior * likelihoods).sum(axis=1))

    shares, sums = kernels.expect(
        points, values, volumes, np.eye(4), nodes, SPACING, priors, TO_PRIORS, tables
    )
    _, prior, likelihoods = plain_terms(points, values, nodes, priors, tables[0])
    posterior = prior * likelihoods / (prior * likelihoods).sum(axis=1, keepdims=True)
    np.testing.assert_allclose((shares * tables[0]).sum(axis=0), volumes @ posterior, rtol=1e-5)
    direction = np.random.default_rng(seed).normal(size=nodes.shape) * [1, 1, 1, 0]
    numerical = (plain(nodes + 1e-7 * direction) - plain(nodes - 1e-7 * direction)) / 2e-7
    assert (sums[..., :4] * direction).sum() == pytest.approx(numerical, rel=1e-3, abs=1e-3)


def test_the_bias_gradient_is_that_of_the_density_of_the_uncorrected_signal():
    points, values, volumes, nodes, priors = problem(0)
    values = np.random.default_rng(0).uniform(85, 115, len(values)).astype(np.float32)
    priors[...] = np.eye(8)[1]
    tables = MIXTURE.fitting_tables()

    def plain(nodes):
        likelihoods = plain_terms(points, values, nodes, priors, tables[0])[2][:, 1]
        return volumes @ (np.log(likelihoods) - sample(nodes, points)[:, 3])

    _, sums = kernels.expect(
        points, values, volumes, np.eye(4), nodes, SPACING, priors, TO_PRIORS, tables
    )
    direction = np.sign(sums[..., 9:10]) * [0, 0, 0, 1]
    numerical = (plain(nodes + 1e-3 * direction) - plain(nodes - 1e-3 * direction)) / 2e-3
    assert np.abs(sums[..., 9]).sum() == pytest.approx(numerical, rel=0.02)


def test_classification_matches_its_plain_twin():
    _, values, _, nodes, priors = problem(1)
    to_nodes, tables = from_matvec(0.4 * np.eye(3), [0.1, 0.2, 0.3]), MIXTURE.posterior_tables()
    points = apply_affine(to_nodes, np.indices((5, 8, 10)).reshape(3, -1).T)
    corrected, posterior = kernels.classify(
        values.reshape(5, 8, 10), to_nodes, nodes, SPACING, priors, TO_PRIORS, tables
    )
    terms = [plain_terms(points, values, nodes, priors, table) for table in tables]
    parts = np.column_stack([(prior * like).sum(axis=1) for _, prior, like in terms])
    np.testing.assert_allclose(corrected.ravel(), terms[0][0], rtol=1e-5)
    np.testing.assert_allclose(posterior.reshape(-1, 3), parts[:, :3] / parts[:, 3:], atol=1e-5)


@given(st.integers(0, 1000))
def test_interpolation_matches_scipy(seed):
    rng = np.random.default_rng(seed)
    grid, indices = rng.normal(size=(4, 5, 6, 2)).astype(np.float32), rng.uniform(-2, 8, (50, 3))
    np.testing.assert_allclose(kernels.interpolate(grid, indices), sample(grid, indices), atol=1e-5)


def test_the_mixture_recovers_gaussians_from_their_histogram():
    densities = stats.norm.pdf(LEVELS[:, None], np.arange(60, 140, 10), 12)
    fitted = TissueMixture.fit(1e6 * np.vstack([0.8 * densities, np.full(8, 0.2)]))
    np.testing.assert_allclose(fitted.means, np.arange(60, 140, 10), atol=0.1)
    np.testing.assert_allclose(fitted.sds, 12, atol=0.3)
    np.testing.assert_allclose(fitted.unmeasured, 0.2, atol=1e-3)


@pytest.mark.parametrize("clamped", [True, False])
def test_the_newton_step_matches_a_dense_solve(clamped):
    rng, shape = np.random.default_rng(0), (6, 7, 8)
    basis = SmoothBasis.over(shape, 4, 14, clamped=clamped)
    waves = np.kron(np.kron(*basis.waves[:2]), basis.waves[2])
    start, gradient = rng.normal(size=waves.shape[1]), rng.normal(size=len(waves))
    curvature, penalty = rng.uniform(0, 2, len(waves)), 5 * basis.frequencies
    system = waves.T * curvature @ waves + np.diag(penalty.ravel())
    expected = waves @ np.linalg.solve(system, waves.T @ gradient - penalty.ravel() * start)
    field, gradient = (a.reshape(1, *shape) for a in (waves @ start, gradient))
    step = basis.newton_step(field, gradient, curvature.reshape(1, 1, *shape), penalty, 30)
    np.testing.assert_allclose(step.ravel(), expected, atol=1e-4)


@given(st.integers(0, 1000), st.floats(0, 7))
def test_an_unfolded_warp_can_be_inverted(seed, size):
    rng, matrix = np.random.default_rng(seed), from_matvec(np.diag([1.1, 0.9, 1]), [30, 0, 5])
    shape = TemplateWarp.affine(matrix, 8).displacement.shape
    basis = SmoothBasis.over(shape[1:], 8, 40, clamped=True)
    field = basis.field(basis.coefficients(rng.normal(size=shape).astype(np.float32)))
    warp = TemplateWarp(matrix, unfold(field * np.float32(size / field.std()), 8))
    points = rng.uniform(-120, 120, (200, 3))
    assert np.linalg.det(jacobians(warp.displacement, 8)).min() > 0
    np.testing.assert_allclose(warp.to_template(warp.to_scan(points)), points, atol=0.01)


def test_a_cells_determinant_is_the_lesser_of_two_opposite_corners():
    field = np.random.default_rng(0).normal(size=(3, 4, 5, 6)).astype(np.float32)
    edges = [np.diff(field + SPACING * np.indices((4, 5, 6)), axis=a) / SPACING for a in (1, 2, 3)]
    corners = [
        np.linalg.det(np.stack([edges[0][:, :, s, s], edges[1][:, s, :, s], edges[2][:, s, s]]).T).T
        for s in (slice(-1), slice(1, None))
    ]
    found = kernels.cell_determinants(field, SPACING)
    np.testing.assert_allclose(found, np.minimum(*corners), atol=1e-5)


@pytest.mark.parametrize(("stops_after", "full_steps"), [(0, 4), (10, 14), (99, 30)])
def test_a_resolution_goes_on_while_the_warp_moves(stops_after, full_steps):
    resolution = Resolution(30, 2, 8, 0, 12, settled=0.15, shrinking=3)
    recent, shares = deque([TemplateWarp.affine(np.eye(4), 8)], maxlen=5), []
    for share in _step_shares(resolution, recent):
        moved = recent[-1].displacement + 0.2 * (len(shares) < stops_after)
        recent.append(TemplateWarp(np.eye(4), moved))
        shares.append(share)
    assert shares == [1] * full_steps + [0.75, 0.5, 0.25]
