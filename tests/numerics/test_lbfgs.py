import numpy as np

from hippobayes.numerics.lbfgs import descend


def test_with_the_true_hessian_one_step_solves_a_quadratic_of_any_shape():
    curvature = np.geomspace(1, 1e4, 24).reshape(2, 3, 4)

    def energy(x):
        return np.sum(curvature * (x - 1) ** 2) / 2, curvature * (x - 1)

    start = np.zeros_like(curvature)
    found, value = descend(energy, start, lambda g: g / curvature, iterations=1, newton=True)
    np.testing.assert_allclose(found, 1)
    assert value < 1e-20 < descend(energy, start, iterations=1)[1]
