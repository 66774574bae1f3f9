import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from hippobayes.io.images import Image
from hippobayes.numerics.grid import Grid
from hippobayes.numerics.interpolation import cubic_coefficients, sample_cubic, sample_linear
from hippobayes.registration.average import inverse_points, map_points
from hippobayes.registration.folding import ONSET, FoldBarrier
from hippobayes.registration.splines import Knots
from hippobayes.registration.warp import Warp, jacobian_determinants

seeds = st.integers(0, 2**32 - 1)
any_knots = st.builds(Knots, st.tuples(*[st.integers(1, 4)] * 3), st.floats(2, 12))


def knot_positions(knots):
    return np.array(
        np.meshgrid(
            *[(np.arange(n) - (n - 1) / 2) * knots.spacing for n in knots.shape], indexing="ij"
        )
    )


def oblique_warp(rng, amplitude=0.5, shape=(12, 15, 10)):
    """A random warp on a rotated grid of unequal voxels, of either handedness."""
    affine = np.eye(4)
    affine[:3, :3] = np.linalg.qr(rng.normal(size=(3, 3)))[0] * [rng.choice([-1, 1]), 0.8, 1.3]
    affine[:3, 3] = rng.normal(0, 30, 3)
    grid = Grid(shape, affine)
    return Warp(grid, 5.0, rng.normal(0, amplitude, (3, *Knots.covering(grid, 5.0).shape)))


@given(any_knots, seeds)
def test_an_affine_warp_has_no_bending_energy(knots, seed):
    matrix = np.random.default_rng(seed).normal(size=(3, 4))
    warp = np.tensordot(matrix[:, :3], knot_positions(knots), 1) + matrix[:, 3, None, None, None]
    assert knots.bending_energy(warp) == pytest.approx(0, abs=1e-8)


@given(any_knots)
def test_bending_energy_of_a_quadratic_is_its_integral(knots):
    x, y, z = knot_positions(knots)
    volume = np.prod(knots.cells) * knots.spacing**3
    # ∂²/∂x² of x² is 2, and the mixed derivative of 3yz, which counts twice, is 3.
    energy = knots.bending_energy(np.array([x**2, 3 * y * z, 0 * x]))
    assert energy == pytest.approx((4 + 2 * 9) * volume)


@given(any_knots, seeds)
def test_halving_the_knot_spacing_keeps_the_spline(knots, seed):
    rng = np.random.default_rng(seed)
    coarse = rng.normal(size=knots.shape)
    finer = Knots(tuple(2 * cells for cells in knots.cells), knots.spacing / 2)
    at = [rng.uniform(-0.5, 0.5, 5) * cells * knots.spacing for cells in knots.cells]
    refined = finer.lattice(at).evaluate(finer.convert(coarse, knots))
    np.testing.assert_allclose(refined, knots.lattice(at).evaluate(coarse), atol=1e-9)


def test_displacement_matches_simpleitk():
    grid = Grid((10, 15, 20), np.eye(4))
    coefficients = np.random.default_rng(0).normal(size=(3, *Knots.covering(grid, 5.0).shape))
    peer = sitk.BSplineTransform(3)
    peer.SetTransformDomainOrigin([-0.5] * 3)
    peer.SetTransformDomainPhysicalDimensions(grid.shape)
    peer.SetTransformDomainMeshSize([2, 3, 4])
    peer.SetParameters(coefficients.transpose(0, 3, 2, 1).ravel())
    field = sitk.TransformToDisplacementField(peer, size=grid.shape)
    expected = sitk.GetArrayFromImage(field).transpose(2, 1, 0, 3)
    np.testing.assert_allclose(Warp(grid, 5.0, coefficients).displacement(), expected, atol=1e-9)


@given(seeds)
def test_jacobian_matches_finite_differences(seed):
    warp, step = oblique_warp(np.random.default_rng(seed)), 1e-4
    columns = []
    for nudge in np.eye(3) * step:
        ahead, behind = (
            warp.knots.lattice(
                [at + sign * d for at, d in zip(warp.grid.positions(), nudge, strict=True)]
            )
            for sign in (1, -1)
        )
        columns.append(ahead.evaluate(warp.coefficients) - behind.evaluate(warp.coefficients))
    per_axis = np.transpose(columns, (2, 3, 4, 1, 0)) / (2 * step)
    matrices = np.eye(3) + per_axis @ np.linalg.inv(warp.grid.directions)
    np.testing.assert_allclose(warp.jacobian(), np.linalg.det(matrices), atol=1e-6)


def test_interpolation_matches_scipy_and_its_gradient_finite_differences():
    rng = np.random.default_rng(0)
    volume = rng.normal(size=(6, 7, 8))
    points = rng.uniform(-2, 9, (3, 500))
    clamped = np.clip(points, 0, np.array(volume.shape)[:, None] - 1)
    linear = ndimage.map_coordinates(volume, clamped, order=1)
    np.testing.assert_allclose(sample_linear(volume, points), linear, atol=1e-5)
    spline = cubic_coefficients(volume)
    values, gradients = sample_cubic(spline, points)

    def in_double_precision(at):
        within = np.clip(at, 0, np.array(volume.shape)[:, None] - 1)
        return ndimage.map_coordinates(volume, within, mode="mirror")

    np.testing.assert_allclose(values, in_double_precision(points), atol=1e-5)
    for axis, nudge in enumerate(np.eye(3)[:, :, None] * 1e-6):
        change = in_double_precision(points + nudge) - in_double_precision(points - nudge)
        np.testing.assert_allclose(gradients[axis], change / 2e-6, atol=1e-5)


def test_resampling_follows_the_displacement_and_marks_the_outside():
    grid = Grid((10, 10, 10), np.eye(4))
    shift = np.zeros((3, *Knots.covering(grid, 5.0).shape))
    shift[0] = 2
    moved = Warp(grid, 5.0, shift).resample(Image(grid.coordinates()[0], np.eye(4)))
    np.testing.assert_allclose(moved[:, 3, 3], [2, 3, 4, 5, 6, 7, 8, 9, np.nan, np.nan], atol=1e-5)


def test_the_barrier_is_silent_then_finite_then_infinite():
    grid = Grid((10, 10, 10), np.eye(4))
    barrier = FoldBarrier.over(grid, Knots.covering(grid, 5.0))
    squeeze = -knot_positions(Knots.covering(grid, 5.0)) * np.array([1, 0, 0])[:, None, None, None]
    assert barrier(0.7 * squeeze)[0] == 0
    assert 0 < barrier(0.9 * squeeze)[0] < barrier(0.99 * squeeze)[0] < np.inf
    assert barrier(1.1 * squeeze)[0] == np.inf
    assert Warp(grid, 5.0, barrier.unfolded(3 * squeeze)).jacobian().min() > 0


@pytest.mark.parametrize("seed", range(3))
def test_the_barrier_matches_its_plain_twin_and_finite_differences(seed):
    rng = np.random.default_rng(seed)
    warp = oblique_warp(rng, amplitude=5)
    barrier = FoldBarrier.over(warp.grid, warp.knots)
    squeezed = 0.97 * barrier.unfolded(warp.coefficients)
    value, gradient = barrier(squeezed)
    nudge = 1e-3 * rng.normal(size=squeezed.shape)
    change = barrier(squeezed + nudge)[0] - barrier(squeezed - nudge)[0]
    assert value > 0
    watched = [
        np.linspace(at[0], at[-1], int(np.ceil(5 * np.ptp(at) / warp.knot_spacing - 1e-6)) + 1)
        for at in warp.grid.positions()
    ]
    slopes = warp.knots.lattice(watched).gradient(squeezed)
    excess = np.log(np.minimum(jacobian_determinants(slopes, warp.grid.directions) / ONSET, 1))
    assert value == pytest.approx(300 / 5**3 * np.sum(excess**2), rel=1e-3)
    assert change / 2 == pytest.approx(np.vdot(gradient, nudge), rel=0.02)


@given(seeds)
def test_a_warp_undoes_its_inverse(seed):
    warp = oblique_warp(np.random.default_rng(seed), amplitude=1)
    np.testing.assert_allclose(
        map_points(warp, inverse_points(warp)), warp.grid.coordinates(), atol=0.01
    )
