import numpy as np
import pytest
from scipy import ndimage

from hippobayes.errors import InputError
from hippobayes.io.images import Image
from hippobayes.numerics.grid import Grid
from hippobayes.registration.splines import Knots
from hippobayes.registration.variational import register
from hippobayes.registration.warp import Warp, jacobian_determinants
from tests.registration.known_warps import (
    error_mm,
    observe,
    sd_at_flats_and_edges,
    shifted,
    smooth_warp,
    warped_region,
)


def texture(seed=0):
    """A source of SD 1 that reaches 6 mm beyond `GRID`."""
    data = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(36, 42, 32)), 2)
    return Image(data / data.std(), shifted(-6))


GRID = Grid((24, 30, 20), np.eye(4))


def prior_warp(grid, spacing, stiffness, rng):
    """A draw from N(0, (λΛ)⁻¹), with no affine part."""
    knots = Knots.covering(grid, spacing)
    units = np.eye(np.prod(knots.shape)).reshape(-1, *knots.shape)
    values, vectors = np.linalg.eigh(knots.bend(units).reshape(len(units), -1))
    modes = rng.normal(size=(3, len(values) - 4)) / np.sqrt(stiffness * values[4:])
    coefficients = modes @ vectors[:, 4:].T
    # Outer knots are barely constrained, so take out the affine part of the field itself.
    basis = knots.lattice(grid.positions()).evaluate(units).reshape(len(units), -1).T
    affine_part = np.linalg.lstsq(basis @ vectors[:, :4], basis @ coefficients.T)[0]
    return Warp(
        grid, spacing, (coefficients - (vectors[:, :4] @ affine_part).T).reshape(3, *knots.shape)
    )


@pytest.fixture(scope="module")
def real_case(shared_data):
    source, target, truth, hippocampus = warped_region(shared_data / "labelled", "sub-1002")
    found = register(source, target)
    return found, truth, hippocampus, found.posterior.displacement_sd()


def test_a_known_warp_of_a_real_region_is_recovered(real_case):
    found, truth, hippocampus, sd = real_case
    assert found.converged
    assert np.linalg.norm(truth.displacement(), axis=-1)[hippocampus].mean() > 1
    assert error_mm(found, truth)[hippocampus].mean() < 0.5
    covered = np.abs(found.warp.displacement() - truth.displacement()) < 1.96 * sd
    assert covered[hippocampus].mean() > 0.9


def test_the_sd_is_larger_in_flat_regions_than_at_edges(real_case):
    found, truth, _, sd = real_case
    flat, sharp = sd_at_flats_and_edges(truth.resample(found.source), sd)
    assert flat > 1.2 * sharp


@pytest.mark.parametrize(("stiffness", "noise"), [(2, 0.1), (20, 0.1), (2, 0.4)])
def test_stiffness_noise_and_intervals_are_right_for_warps_from_the_prior(stiffness, noise):
    rng, source = np.random.default_rng(1), texture()
    truth = prior_warp(GRID, 8.0, stiffness, rng)
    found = register(source, observe(source, truth, noise, rng), knot_spacing=8.0, levels=2)
    assert found.converged
    assert found.stiffness == pytest.approx(stiffness, rel=0.3)
    assert found.noise_precision == pytest.approx(noise**-2, rel=0.05)
    assert found.decimation == 1
    scores = (found.warp.displacement() - truth.displacement()) / found.posterior.displacement_sd()
    assert scores.std() == pytest.approx(1, abs=0.2)


def test_the_warp_does_not_fold_where_the_true_one_does():
    coefficients = np.zeros((3, *Knots.covering(GRID, 6.0).shape))
    coefficients[0, 2:4, 3:5, 2:5] = np.array([8, -8])[:, None, None]
    truth = Warp(GRID, 6.0, coefficients)
    assert truth.jacobian().min() < -0.3
    target = observe(texture(), truth, 0.1, np.random.default_rng(0))
    warp = register(texture(), target, knot_spacing=6.0, levels=2).warp
    between = warp.knots.lattice([np.linspace(at[0], at[-1], 80) for at in GRID.positions()])
    determinant = jacobian_determinants(between.gradient(warp.coefficients), np.eye(3))
    assert 0 < determinant.min() < 0.2


def test_grids_units_and_gaps_do_not_matter():
    rng, source = np.random.default_rng(2), texture()
    affine = np.array([[0, -0.9, 0.3, 22], [1.5, 0, 0, 2], [0, 0.3, 0.9, -2], [0, 0, 0, 1]])
    truth = smooth_warp(Grid((18, 24, 16), affine), 1.0, rng)
    target = 1e4 * observe(source, truth, 0.05, rng).data
    target[:3, :6] = np.nan
    scaled = 1e4 * source.data
    scaled[20:23, 20:23, 15:18] = np.nan
    found = register(Image(scaled, source.affine), Image(target, affine), knot_spacing=7.0)
    assert error_mm(found, truth).mean() < 0.15
    assert found.noise_precision**-0.5 == pytest.approx(500, rel=0.2)


def test_an_image_registered_to_itself_stays_put():
    found = register(texture(), texture(), knot_spacing=12.0)
    assert found.converged
    assert np.abs(found.warp.displacement()).max() < 1e-3
    assert np.isfinite(found.posterior.displacement_sd()).all()


def test_a_direction_that_the_images_leave_open_is_uncertain():
    slices = Image(np.repeat(texture().data[:20, :20, :1], 8, axis=2), np.eye(4))
    noisy = Image(slices.data + np.random.default_rng(0).normal(0, 0.1, (20, 20, 8)), np.eye(4))
    sd = register(slices, noisy, knot_spacing=10.0, levels=1).posterior.displacement_sd()
    assert sd[..., :2].max() < 0.5 < 10 < sd[..., 2].min()


def test_the_iteration_cap_is_reported():
    rng = np.random.default_rng(0)
    target = observe(texture(), smooth_warp(GRID, 1.5, rng), 0.1, rng)
    assert not register(texture(), target, knot_spacing=8.0, levels=1, max_iterations=1).converged


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (Image(np.ones((9, 9, 9)), np.eye(4)), {}, "no contrast"),
        (Image(np.full((9, 9, 9), np.nan), np.eye(4)), {}, "no contrast"),
        (Image(texture().data[0], np.eye(4)), {}, "3-D"),
        (Image(texture().data, np.zeros((4, 4))), {}, "affine"),
        (Image(texture().data, shifted(500)), {"knot_spacing": 20}, "do not overlap"),
        (texture(), {"knot_spacing": 0}, "positive"),
        (texture(), {"knot_spacing": 0.5}, "GB"),
    ],
)
def test_unusable_input_is_named(target, options, message):
    with pytest.raises(InputError, match=message):
        register(texture(), target, **options)


def test_smooth_noise_is_decimated_by_its_width():
    blur, rng = 1.0, np.random.default_rng(0)
    noise = ndimage.gaussian_filter(rng.normal(size=GRID.shape), blur, mode="wrap")
    target = Image(texture().data[6:-6, 6:-6, 6:-6] + noise, np.eye(4))
    found = register(texture(), target, knot_spacing=15.0, levels=1)
    width = blur * np.sqrt(8 * np.log(2))
    assert found.decimation == pytest.approx((0.9394 / width) ** 3, rel=0.15)
