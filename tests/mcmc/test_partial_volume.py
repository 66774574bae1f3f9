import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from hippobayes.mcmc.mixture import Gaussians, NormalGamma
from hippobayes.mcmc.partial_volume import BlendLikelihood, BlendMixture, Blends

BLENDS = Blends(np.array([0, 1, 2]), np.array([True, False, False]), np.array([[0, 1], [0, 2]]))
TRUE = Gaussians(np.array([60.0, 100.0, 20.0]), np.array([16.0, 9.0, 25.0]))
VAGUE = NormalGamma(np.array([55.0, 95.0, 30.0]), np.ones(3), np.ones(3), np.full(3, 20.0))


def simulated(count, outline_sd=np.inf):
    """Voxels whose proportions are continuous, where the model's come in steps."""
    rng = np.random.default_rng(0)
    priors = BLENDS.component_priors(rng.dirichlet(np.full(3, 0.4), count))
    component = (priors.cumsum(axis=1) < rng.random((count, 1))).sum(axis=1).clip(0, 4)
    first, second = np.array([[0, 0], [1, 1], [2, 2], *BLENDS.pairs])[component].T
    share = rng.uniform(0.1, 0.9, (count, 1))
    fractions = share * np.eye(3)[first] + (1 - share) * np.eye(3)[second]
    values = rng.normal(fractions @ TRUE.means, np.sqrt(fractions @ TRUE.variances))
    outline = None if outline_sd == np.inf else fractions[:, 0]
    likelihood = BlendLikelihood(BLENDS, values.astype(np.float32), outline, outline_sd)
    return BlendMixture(likelihood, priors, VAGUE, 0.7), fractions


@given(st.lists(st.floats(0.01, 1), min_size=3, max_size=3))
def test_mixing_keeps_each_tissues_expected_fraction(weights):
    tissues = np.array([weights]) / sum(weights)
    priors = BLENDS.component_priors(tissues)[0]
    assert priors.min() >= 0
    expected = (priors[BLENDS.components] * BLENDS.weights) @ BLENDS.fractions
    np.testing.assert_allclose(expected, tissues[0], atol=1e-6)


def test_the_tabulated_energy_matches_its_plain_twin():
    mixture, _ = simulated(500)
    blended, values = BLENDS.gaussians(TRUE), mixture.likelihood.values
    priors = mixture.priors[:, BLENDS.components] * BLENDS.weights

    def plain(gaussians):
        blended = BLENDS.gaussians(gaussians)
        densities = norm.pdf(values[:, None], blended.means, np.sqrt(blended.variances))
        return VAGUE.energy(gaussians)[0] - 0.7 * np.log((priors * densities).sum(axis=1)).sum()

    other = Gaussians(TRUE.means + 3, 2 * TRUE.variances)
    found = mixture.energy(other.position)[0] - mixture.energy(TRUE.position)[0]
    assert found == pytest.approx(plain(other) - plain(TRUE), rel=0.03)
    assert blended.means[3:7].tolist() == pytest.approx([92, 84, 76, 68])


@pytest.mark.parametrize("outline_sd", [np.inf, 0.25])
def test_the_gradient_is_the_numerical_one(outline_sd):
    mixture, _ = simulated(300, outline_sd)
    start = TRUE.position + np.array([2, -2, 2, 0.3, 0.3, -0.3])
    steps = 0.02 * np.eye(6)
    numerical = [
        (mixture.energy(start + s)[0] - mixture.energy(start - s)[0]) / 0.04 for s in steps
    ]
    np.testing.assert_allclose(mixture.energy(start)[1], numerical, rtol=0.01, atol=0.02)


def test_the_pure_tissues_and_their_amounts_are_recovered():
    mixture, fractions = simulated(8000)
    found = mixture.maximise(VAGUE.mode(), iterations=30)
    np.testing.assert_allclose(found.means, TRUE.means, atol=0.5)
    shares = mixture.likelihood.responsibilities(found, mixture.priors)
    np.testing.assert_allclose(shares.sum(axis=1) @ BLENDS.fractions, fractions.sum(axis=0), 0.015)
