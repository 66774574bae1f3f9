import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hippobayes.mesh.energy import DeformationPrior, MixtureLikelihood, padded
from tests.mesh import phantoms

REFERENCE, TETRAHEDRA = phantoms.cube_mesh(3, 2.0)
INSIDE = phantoms.interior(REFERENCE)
seeds = st.integers(0, 10_000)


def shaken(rng, reach=0.45):
    return REFERENCE + rng.uniform(-reach, reach, REFERENCE.shape) * INSIDE[:, None]


def evaluate(energy, vertices):
    gradient = padded(np.zeros_like(vertices))
    return energy(padded(vertices), gradient), gradient[:, :3]


def mixture(rng, classes, tempering=1.0):
    points = rng.uniform(-2.99, 2.99, (101, 3))
    probabilities = rng.dirichlet(np.ones(classes), len(REFERENCE))
    likelihoods = rng.lognormal(0, 2, (len(points), classes))
    energy = MixtureLikelihood(REFERENCE, TETRAHEDRA, points, tempering=tempering)
    energy.set_mixture(probabilities, likelihoods)
    return energy, (TETRAHEDRA, points, probabilities, likelihoods)


@given(seeds)
def test_prior_matches_the_singular_value_formula(seed):
    vertices = shaken(np.random.default_rng(seed))
    energy, _ = evaluate(DeformationPrior(REFERENCE, TETRAHEDRA, 0.3), vertices)
    assert energy == pytest.approx(phantoms.plain_prior(vertices, REFERENCE, TETRAHEDRA, 0.3), 1e-4)


def test_prior_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    reference, vertices = shaken(rng), shaken(rng)
    _, gradient = evaluate(DeformationPrior(reference, TETRAHEDRA, 0.3), vertices)
    expected = phantoms.numerical_gradient(
        lambda v: phantoms.plain_prior(v, reference, TETRAHEDRA, 0.3), vertices
    )
    np.testing.assert_allclose(gradient, expected, atol=1e-5 * np.abs(expected).max())


def test_prior_curvature_matches_finite_differences():
    reference = shaken(np.random.default_rng(0))
    prior, vertex = DeformationPrior(reference, TETRAHEDRA, 0.3), np.flatnonzero(INSIDE)[0]
    for axis in range(3):
        step = np.zeros_like(reference)
        step[vertex, axis] = 0.01
        change = evaluate(prior, reference + step)[1] - evaluate(prior, reference - step)[1]
        np.testing.assert_allclose(prior.curvature[vertex, axis], change[vertex] / 0.02, atol=0.05)


@given(seeds)
def test_rigid_motion_costs_nothing(seed):
    moved = Rotation.random(random_state=seed).apply(REFERENCE) + 3.0
    energy, gradient = evaluate(DeformationPrior(REFERENCE, TETRAHEDRA, 1.0), moved)
    assert abs(energy) < 1e-3
    assert np.abs(gradient).max() < 1e-3


@pytest.mark.parametrize("jump", [3.0, np.nan])
def test_a_folded_mesh_has_infinite_energy_and_leaves_no_trace(jump):
    folded = REFERENCE.copy()
    folded[np.flatnonzero(INSIDE)[0]] += jump
    likelihood, _ = mixture(np.random.default_rng(0), 3)
    before = evaluate(likelihood, REFERENCE)[0]
    assert evaluate(DeformationPrior(REFERENCE, TETRAHEDRA, 1.0), folded)[0] == np.inf
    assert evaluate(likelihood, folded)[0] == np.inf
    assert evaluate(likelihood, REFERENCE)[0] == before


@given(seeds, st.integers(1, 9))
def test_likelihood_matches_its_plain_twin_as_the_mesh_moves(seed, classes):
    rng = np.random.default_rng(seed)
    energy, problem = mixture(rng, classes)
    for _ in range(3):
        vertices = shaken(rng)
        expected = phantoms.plain_likelihood(vertices, *problem)
        assert evaluate(energy, vertices)[0] == pytest.approx(expected, abs=1e-3)
    expected = phantoms.plain_interpolation(vertices, *problem[:3])
    np.testing.assert_allclose(energy.interpolate(problem[2]), expected, atol=1e-4)


def test_likelihood_gradient_matches_finite_differences():
    rng = np.random.default_rng(1)
    energy, problem = mixture(rng, 5, tempering=0.4)
    vertices = shaken(rng)
    _, gradient = evaluate(energy, vertices)
    expected = phantoms.numerical_gradient(
        lambda v: phantoms.plain_likelihood(v, *problem), vertices
    )
    np.testing.assert_allclose(gradient, 0.4 * expected, atol=1e-4)
    weights, slopes = energy.sensitivities()
    summed = np.zeros_like(expected)
    np.add.at(summed, TETRAHEDRA[energy.owners], weights[..., None] * slopes[:, None])
    np.testing.assert_allclose(summed, expected, atol=1e-4)


def test_more_points_than_a_tile_holds_all_find_their_owners_at_once():
    rng = np.random.default_rng(0)
    points, vertices = rng.uniform(-2.99, 2.99, (2501, 3)), shaken(rng)
    problem = points, rng.dirichlet(np.ones(3), len(vertices)), rng.lognormal(size=(2501, 3))
    energy = MixtureLikelihood(REFERENCE, TETRAHEDRA, points)
    energy.owners[:] = energy.owners[0]
    energy.set_mixture(*problem[1:])
    expected = phantoms.plain_likelihood(vertices, TETRAHEDRA, *problem)
    assert evaluate(energy, vertices)[0] == pytest.approx(expected, abs=1e-2)


def test_points_too_far_to_walk_to_are_still_found():
    vertices, tetrahedra = phantoms.cube_mesh((80, 1, 1), 1.0)
    points = np.array([[39.7, 0.1, 0.2]])
    energy = MixtureLikelihood(vertices, tetrahedra, points, owners=np.zeros(1, int))
    np.testing.assert_allclose(energy.interpolate(vertices), points, atol=1e-3)


def test_points_outside_the_mesh_are_refused():
    with pytest.raises(ValueError, match="outside the mesh"):
        MixtureLikelihood(REFERENCE, TETRAHEDRA, np.array([[9.0, 0, 0]]))


def test_kernels_are_right_on_a_processor_without_wide_vectors(tmp_path):
    baseline = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "gradient_matches"]
    result = subprocess.run(command, env=os.environ | baseline, capture_output=True, text=True)
    assert "2 passed" in result.stdout, result.stdout
