import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hippobayes.mesh.deformation import DeformableMesh, MeshEnergy
from hippobayes.mesh.geometry import signed_volumes
from hippobayes.mesh.modes import smooth_modes
from hippobayes.numerics.lbfgs import descend
from tests.mesh import phantoms


def small_mesh(sd):
    vertices, tetrahedra = phantoms.cube_mesh(4, 2.0)
    return DeformableMesh(vertices, tetrahedra, smooth_modes(vertices, tetrahedra, sd, 4.0), 0.2)


def plain_cushion(mesh, vertices):
    shares = signed_volumes(vertices, mesh.tetrahedra) / signed_volumes(
        mesh.reference, mesh.tetrahedra
    )
    left = np.minimum(shares / 0.3, 1)
    return 4 * np.sum(left + 1 / left - 2)


@pytest.mark.parametrize(("sd", "squeezed"), [(0.0, False), (0.5, False), (0.5, True)])
def test_energy_and_gradient_match_the_plain_twin(sd, squeezed):
    mesh, rng = small_mesh(sd), np.random.default_rng(0)
    points, likelihoods = rng.uniform(-3.9, 3.9, (40, 3)), rng.lognormal(size=(40, 3))
    probabilities = rng.dirichlet(np.ones(3), len(mesh.reference))
    energy = MeshEnergy(mesh, points, mesh.at_rest(), tempering=0.5)
    energy.likelihood.set_mixture(probabilities, likelihoods)

    def plain(parameters):
        is_local = np.arange(len(parameters)) < 3 * len(mesh.free)
        local, whole = mesh.positions(parameters * is_local), mesh.positions(parameters)
        return (
            phantoms.plain_prior(local, mesh.reference, mesh.tetrahedra, mesh.stiffness)
            + plain_cushion(mesh, whole)
            + np.sum(parameters[~is_local] ** 2) / 2
            + phantoms.plain_likelihood(whole, mesh.tetrahedra, points, probabilities, likelihoods)
            / 2
        )

    parameters = rng.uniform(-0.3, 0.3, len(mesh.at_rest()))
    while squeezed and plain_cushion(mesh, mesh.positions(parameters)) < 0.5:
        parameters[3 * len(mesh.free)] += 0.2
    assert (plain_cushion(mesh, mesh.positions(parameters)) > 0) == squeezed
    value, gradient = energy(parameters)
    assert value == pytest.approx(plain(parameters), abs=1e-3)
    np.testing.assert_allclose(gradient, phantoms.numerical_gradient(plain, parameters), atol=1e-3)


def test_the_metric_sums_the_outer_products_of_each_points_gradient():
    mesh, rng = small_mesh(0.5), np.random.default_rng(0)
    points, likelihoods = rng.uniform(-3.9, 3.9, (12, 3)), rng.lognormal(size=(12, 3))
    probabilities = rng.dirichlet(np.ones(3), len(mesh.reference))

    def energy_of(chosen, tempering=1.0):
        energy = MeshEnergy(mesh, points[chosen], mesh.at_rest(), tempering=tempering)
        energy.likelihood.set_mixture(probabilities, likelihoods[chosen])
        return energy

    gradients = np.array([energy_of([n])(mesh.at_rest())[1] for n in range(len(points))])
    local, smooth = np.split(gradients, [3 * len(mesh.free)], axis=1)
    local, metric = local.reshape(len(points), -1, 3), energy_of(slice(None), 0.5).metric()
    blocks = mesh.prior.curvature[mesh.free] + np.einsum("pva,pvb->vab", local, local) / 2
    np.testing.assert_allclose(metric.blocks, blocks, atol=1e-4)
    np.testing.assert_allclose(
        metric.dense, np.eye(len(smooth.T)) + smooth.T @ smooth / 2, atol=1e-4
    )


def test_the_energy_given_the_displacements_is_a_slice_of_the_whole():
    mesh, rng = small_mesh(0.5), np.random.default_rng(0)
    energy = MeshEnergy(mesh, rng.uniform(-3.9, 3.9, (40, 3)), mesh.at_rest())
    probabilities = rng.dirichlet(np.ones(3), len(mesh.reference))
    energy.likelihood.set_mixture(probabilities, rng.lognormal(size=(40, 3)))
    displacements, first = mesh.split(rng.uniform(-0.2, 0.2, len(mesh.at_rest())))
    whole = [energy(np.concatenate([displacements, z])) for z in (first, -first)]
    given = energy.given(displacements)
    part = [given(z) for z in (first, -first)]
    assert part[0][0] - part[1][0] == pytest.approx(whole[0][0] - whole[1][0], abs=1e-4)
    np.testing.assert_allclose(part[1][1], mesh.split(whole[1][1])[1], atol=1e-5)


def test_modes_have_the_stated_covariance_in_a_tilted_box_and_spare_its_surface():
    upright, tetrahedra = phantoms.cube_mesh((10, 12, 10), 5.0)
    modes = smooth_modes(Rotation.random(random_state=0).apply(upright), tetrahedra, 1.5, 9.0)
    distances = np.linalg.norm(upright, axis=1)
    near = distances < 16
    expected = 1.5**2 * np.exp(-(distances[near] ** 2) / (2 * 9.0**2))
    np.testing.assert_allclose(modes[near] @ modes[distances.argmin()], expected, atol=0.05)
    assert not modes[~phantoms.interior(upright)].any()


def test_approaching_a_wild_target_never_folds():
    mesh = small_mesh(2.0)
    start = mesh.approach(mesh.reference + 50.0, np.ones(len(mesh.reference)))
    assert start.any()
    assert signed_volumes(mesh.positions(start), mesh.tetrahedra).min() > 0


def test_descent_finds_a_minimum_beside_a_wall():
    wanted = np.geomspace(0.01, 10, 12)

    def energy(x):
        return (np.inf, x) if x.min() <= 0 else (np.sum(x - wanted * np.log(x)), 1 - wanted / x)

    found, _ = descend(energy, np.full(12, 3.0), iterations=500, tolerance=1e-14)
    np.testing.assert_allclose(found, wanted, rtol=1e-3)
