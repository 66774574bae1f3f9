from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, ndimage

from hippobayes.mesh.bisection import graded_mesh
from hippobayes.mesh.deformation import DeformableMesh, MeshEnergy
from hippobayes.mesh.energy import DeformationPrior, padded
from hippobayes.mesh.geometry import locate
from hippobayes.mesh.hyperparameters import pooled, prior_hessian, usage
from hippobayes.mesh.modes import smooth_modes
from hippobayes.numerics.lbfgs import descend

STIFFNESS, SD, LENGTH = 0.1, 1.0, 8.0


@pytest.fixture(scope="module")
def mesh():
    noise = np.random.default_rng(0).random((33, 33, 33, 1))
    nodes, tetrahedra = graded_mesh(ndimage.gaussian_filter(noise, 0.3), np.ones((33,) * 3), 340)
    vertices = 0.75 * (nodes - 16.0)
    return DeformableMesh(
        vertices, tetrahedra, smooth_modes(vertices, tetrahedra, SD, LENGTH), STIFFNESS
    )


def test_the_hessian_predicts_the_kernels_gradient_near_the_reference(mesh):
    moves = np.random.default_rng(1).normal(0, 0.01, (len(mesh.free), 3))
    positions = padded(mesh.reference)
    positions[mesh.free, :3] += moves
    gradient = np.zeros_like(positions)
    DeformationPrior(mesh.reference, mesh.tetrahedra, STIFFNESS)(positions, gradient)
    predicted = prior_hessian(mesh) @ moves.ravel()
    assert np.linalg.norm(gradient[mesh.free, :3].ravel() - predicted) < 0.02 * np.linalg.norm(
        predicted
    )


def test_a_wrong_prior_moves_to_the_one_that_made_the_labels(mesh):
    rng = np.random.default_rng(2)
    probabilities = 0.9 * np.eye(4)[rng.integers(4, size=len(mesh.reference))] + 0.025
    points = rng.uniform(-11, 11, (12_000, 3))
    root = linalg.cholesky(prior_hessian(mesh).toarray())
    examples = []
    for _ in range(6):
        local = linalg.solve_triangular(root, rng.normal(size=len(root)))
        vertices = mesh.positions(np.append(local, rng.normal(size=3 * mesh.modes.shape[1])))
        chances = locate(vertices, mesh.tetrahedra, points).interpolate(probabilities)
        examples.append(rng.multinomial(1, chances / chances.sum(axis=1, keepdims=True)))

    guess, scale = replace(mesh, stiffness=4 * STIFFNESS, modes=mesh.modes / 2), 0.5
    for _ in range(7):
        usages, hessian = [], prior_hessian(guess)
        for labels in examples:
            energy = MeshEnergy(guess, points, guess.at_rest())
            energy.likelihood.set_mixture(probabilities, labels)
            precondition = energy.metric().velocity
            fitted, _ = descend(energy, guess.at_rest(), precondition)
            usages.append(usage(energy, fitted, hessian, precondition, rng))
        used = pooled(usages)
        scale *= used.best_factor(np.ones(mesh.modes.shape[1]))
        guess = replace(
            guess,
            stiffness=guess.stiffness * used.stiffness_factor,
            modes=mesh.modes * np.float32(scale),
        )
    assert guess.stiffness == pytest.approx(STIFFNESS, rel=0.3)
    assert scale == pytest.approx(1, rel=0.3)
