from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from hippobayes.errors import ScanError
from hippobayes.io.images import Image
from hippobayes.numerics.grid import Grid
from hippobayes.subfields.density.anatomy import hyperprior_of
from hippobayes.subfields.density.posterior import Posterior
from hippobayes.subfields.fitting.fit import fit_side
from hippobayes.subfields.fitting.observed_voxels import independent_share
from hippobayes.subfields.model import read_fit, write_fit
from hippobayes.subfields.outputs.label_maps import Canvas, Sampled, segment
from hippobayes.subfields.settings import SubfieldSettings
from tests.subfields.phantom import MEANS, simulated_subject, small_atlas

PURE = SubfieldSettings(partial_volume=False)


def volumes(fit):
    return Posterior(fit.model, fit.estimate).volumes(fit.estimate)[0]


@pytest.mark.parametrize("scale", [0.85, 1.1])
def test_a_moved_and_scaled_phantom_is_recovered(scale):
    subject, truth = simulated_subject(scale)
    fit = fit_side(small_atlas(), subject, SubfieldSettings())
    assert volumes(fit)[-1] == pytest.approx((truth < 2).sum(), rel=0.03)
    np.testing.assert_allclose(fit.estimate.gaussians.means, MEANS, atol=1.5)
    canvas = Canvas.of(fit, subject.scan, Grid(truth.shape, subject.scan.affine))
    (probabilities,) = canvas.probabilities([fit.estimate])
    found = canvas.image(segment(probabilities, fit.model.anatomy)).data
    for label in (0, 1):
        overlap = ((found == label + 1) & (truth == label)).sum()
        assert 2 * overlap / ((found == label + 1).sum() + (truth == label).sum()) > 0.85


def test_a_uniform_class_expects_its_own_mean_and_the_spread_of_white_matter():
    grey, *others = (atlas := small_atlas()).classes
    atlas = replace(atlas, classes=(replace(grey, uniform=True), *others))
    expected = hyperprior_of(atlas, MEANS, np.array([10.0, 6.0, 12.0])).mode()
    np.testing.assert_allclose(expected.means, MEANS)
    np.testing.assert_allclose(np.sqrt(expected.variances), [6, 6, 12], rtol=0.01)


def test_the_origin_of_the_scan_does_not_matter(fit):
    far, _ = simulated_subject(origin=(900.0, -700.0, 500.0))
    np.testing.assert_allclose(
        volumes(fit_side(small_atlas(), far, SubfieldSettings())), volumes(fit), 0.01
    )


def test_the_whole_has_its_own_variance_not_the_sum_of_its_parts(fit):
    means, variances = Posterior(fit.model, fit.estimate).volumes(fit.estimate)
    assert means[-1] == pytest.approx(means[:-1].sum())
    assert variances[-1] < variances[:-1].sum() / 2


def test_eq_12_is_the_variance_of_sampled_segmentations():
    fit = fit_side(small_atlas(), simulated_subject()[0], PURE)
    posterior = Posterior(fit.model, fit.estimate)
    labels = posterior.label_probabilities(fit.estimate)
    drawn = Sampled.of(iter([labels] * 1500), np.random.default_rng(0)).segmentations
    counts = np.array([(drawn == 1).sum(axis=1), (drawn == 2).sum(axis=1), (drawn > 0).sum(axis=1)])
    means, variances = posterior.volumes(fit.estimate)
    np.testing.assert_allclose(counts.mean(axis=1), means, rtol=0.005)
    np.testing.assert_allclose(counts.var(axis=1), variances, rtol=0.15)


def test_upsampled_points_count_for_less(fit):
    fine = fit_side(small_atlas(), simulated_subject()[0], SubfieldSettings(spacing_mm=0.5))
    assert fit.model.observed.tempering > 0.95
    assert fine.model.observed.tempering < 0.3
    assert fine.model.observed.voxel_volume == pytest.approx(0.125)


def test_correlated_noise_counts_for_less():
    subject, truth = simulated_subject()
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 40, truth.shape), 1.0)
    scan = Image((MEANS[[0, 0, 1, 2]][truth] + noise).astype(np.float32), subject.scan.affine)
    fit = fit_side(small_atlas(), replace(subject, scan=scan), SubfieldSettings())
    assert fit.model.observed.tempering < 0.2


@pytest.mark.parametrize("spacing", [1.0, 0.5])
def test_the_share_of_independent_voxels_matches_its_integral(spacing):
    blur, window = 1.0, 1.2  # mm; the noise's correlation then has the SD √2 × blur
    grid = Grid((round(48 / spacing),) * 3, np.diag([spacing] * 3 + [1]))
    noise = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=grid.shape), blur / spacing, mode="wrap"
    )
    share = independent_share(noise.ravel(), grid, np.arange(noise.size))
    per_mm3 = (2 * np.pi / (1 / (2 * blur**2) + 1 / window**2)) ** -1.5
    assert share / spacing**3 == pytest.approx(per_mm3, rel=0.08)


def test_residual_bias_is_divided_out_of_the_fit_and_of_its_images(fit):
    subject, truth = simulated_subject()
    grid = Grid(truth.shape, subject.scan.affine)
    x, y, z = grid.points.T.reshape(3, *truth.shape)
    scan = Image(subject.scan.data * np.exp(0.008 * y - 0.0006 * x * z), grid.affine)
    mixed = fit_side(small_atlas(), replace(subject, scan=scan), SubfieldSettings())
    assert volumes(mixed)[-1] == pytest.approx(volumes(fit)[-1], rel=0.01)
    found = fit_side(small_atlas(), replace(subject, scan=scan), PURE)
    np.testing.assert_allclose(
        volumes(found), volumes(fit_side(small_atlas(), subject, PURE)), 0.02
    )
    np.testing.assert_allclose(found.estimate.gaussians.variances, 36, rtol=0.12)
    drawn = Canvas.of(found, scan, grid).posterior.model.observed.values
    assert len(drawn) > 1000 and set(drawn.round(2)) <= set(found.model.observed.values.round(2))


def test_a_bright_artery_is_left_out(fit):
    subject, _ = simulated_subject()
    subject.scan.data[20, 8:22, 14:16] = 250
    found = fit_side(small_atlas(), subject, SubfieldSettings())
    np.testing.assert_allclose(volumes(found), volumes(fit), rtol=0.02)
    np.testing.assert_allclose(found.estimate.gaussians.variances, 36, rtol=0.25)


def test_a_hippocampus_outside_the_scan_is_a_verdict_on_the_scan():
    subject, _ = simulated_subject()
    with pytest.raises(ScanError, match="outside the scan"):
        fit_side(small_atlas(), replace(subject, to_scan=lambda p: p + 20.0), SubfieldSettings())


def test_a_stored_fit_gives_the_same_volumes(fit, tmp_path):
    write_fit(tmp_path / "fit.npz", fit)
    stored = read_fit(tmp_path / "fit.npz")
    np.testing.assert_array_equal(volumes(stored), volumes(fit))
    assert stored.model.anatomy.structures == ("front", "back", "hippocampus")


def test_disagreement_counts_the_pairs_that_differ():
    drawn = np.random.default_rng(0).integers(3, size=(7, 50))
    pairs = [drawn[a] != drawn[b] for a in range(7) for b in range(a)]
    np.testing.assert_allclose(
        Sampled(np.zeros((3, 50)), drawn).disagreement, np.mean(pairs, 0), 1e-6
    )


def test_subfields_that_share_a_voxel_keep_it_in_the_hippocampus(fit):
    probabilities = np.array([[0.4, 0.31, 0.29], [0.6, 0.1, 0.3]]).T
    assert list(segment(probabilities, fit.model.anatomy)) == [1, 0]
