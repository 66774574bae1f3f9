"""The errors that are drawn beside the chains, for the whole, the subfields and the regions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hippobayes.mesh.geometry import signed_volumes
from hippobayes.numerics.grid import Image
from hippobayes.outline.errors import ERROR_MODELS
from hippobayes.outline.quality import Quality
from hippobayes.outline.regions import Regions
from hippobayes.subfields.outputs import regions, unseen

CLEAN, POOR = Quality(0.66, 1.5, 0.02), Quality(1.0, 4.0, 0.12)


def found(quality=CLEAN):
    return Regions(Image(np.zeros((2, 2, 2, 3), np.float32), np.eye(4)), quality, 0.0)


def chains(count=100, sd=0.01):
    parts = [300, 100] * np.exp(np.random.default_rng(0).normal(0, sd, (4, count, 2)))
    return np.concatenate([parts, parts.sum(axis=-1, keepdims=True)], axis=-1)


def test_the_prior_variance_of_a_share_is_that_of_meshes_drawn_from_the_prior(fit):
    mesh, anatomy, rng = fit.model.mesh, fit.model.anatomy, np.random.default_rng(0)
    chances = (anatomy.probabilities @ anatomy.membership.T)[mesh.tetrahedra].mean(axis=1)
    shares = []
    for _ in range(600):
        moved = mesh.reference + mesh.modes @ rng.normal(0, 0.1, (mesh.modes.shape[1], 3))
        volumes = signed_volumes(moved, mesh.tetrahedra) @ chances
        shares.append(10 * np.log(volumes[:-1] / volumes[-1]))
    expected = np.var(shares, axis=0)
    np.testing.assert_allclose(fit.model.prior_share_variances, expected, rtol=0.15)


def test_the_whole_is_the_outlines_with_the_scans_error_and_the_parts_add_up(fit):
    outline = Image(np.full((10, 10, 5), 0.9, np.float32), np.eye(4))
    sds = []
    for quality in (CLEAN, POOR):
        model = replace(fit.model, outline=outline, outline_sd=0.25, regions=found(quality))
        drawn = unseen.with_unseen_errors(model, chains(), np.random.default_rng(0))
        np.testing.assert_allclose(drawn[..., :-1].sum(axis=-1), drawn[..., -1])
        assert drawn[..., -1].mean() == pytest.approx(450)
        sds.append(np.log(drawn[..., -1]).std())
        assert sds[-1] == pytest.approx(unseen.whole_sd(model, 450), rel=1e-6)
    assert sds[1] > 1.1 * sds[0]


def test_a_share_varies_as_much_as_traced_people_do(fit):
    model = replace(fit.model, share_sds=np.array([0.1, 0.3]))
    drawn = unseen.with_unseen_errors(model, chains(sd=1e-4), np.random.default_rng(0))
    spread = np.log(drawn[..., :-1] / drawn[..., -1:]).std(axis=(0, 1))
    np.testing.assert_allclose(spread, [0.1, 0.3], rtol=0.12)


def test_the_papers_model_adds_nothing(fit):
    model = replace(fit.model, boundary_sd=0.0)
    drawn = unseen.with_unseen_errors(model, chains(), np.random.default_rng(0))
    np.testing.assert_array_equal(drawn, chains())


def test_chains_as_wide_as_the_prior_owe_nothing_to_the_image(fit):
    def from_image(sd):
        return unseen.from_image(fit.model, chains(sd=sd), np.zeros((4, 100, 3)))

    np.testing.assert_allclose(from_image(1e-6), 0.5, atol=1e-3)  # the other half cannot be seen
    assert (from_image(1e-6) > from_image(0.02)).all()
    np.testing.assert_array_equal(from_image(2.0), 0)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0, 4000), st.floats(0.05, 0.95), st.integers(2, 200))
def test_regions_are_positive_and_the_parts_add_up_in_every_draw(horn, front, count):
    whole = chains(count, 0.04)[..., -1]
    volumes = np.array([400 * front, 400 * (1 - front), 1400, horn, 400])
    drawn = regions.region_draws(found(), volumes, whole, np.random.default_rng(0))
    assert (drawn > -1e-9).all()
    np.testing.assert_allclose(drawn[..., 0] + drawn[..., 1], whole)
    row = regions.occupancy_row("L", "mcmc", drawn).iloc[0]
    assert 0 < row.low < row.occupancy < row.high <= 1


def test_a_nearly_empty_horn_has_an_interval_that_leans_upwards():
    volumes = np.array([200, 200, 1400, 5, 400.0])
    horn = regions.region_draws(found(), volumes, chains()[..., -1], np.random.default_rng(0))
    low, middle, high = np.quantile(horn[..., 3], [0.025, 0.5, 0.975])
    assert low > 0 and high - middle > 1.5 * (middle - low) and high > 30


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.tuples(*[st.floats(0, 5)] * 3), st.tuples(*[st.floats(0, 1)] * 3))
def test_a_worse_scan_never_has_a_narrower_bar(better, steps):
    for model in ERROR_MODELS.values():
        worse = Quality(*np.add(better, steps))
        assert model.sd(worse, 2000) >= model.sd(Quality(*better), 2000)
