import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hippobayes.mcmc.kernel_mixture import expectations
from hippobayes.mcmc.mixture import Gaussians, Mixture, NormalGamma, draw_categories
from tests.mcmc.test_hmc import assert_means
from tests.mesh.phantoms import numerical_gradient

HYPERPRIOR = NormalGamma(*np.array([[0.0, 3.0], [2.0, 2.0], [3.0, 3.0], [3.0, 4.0]]))


def problem(count, tempering):
    rng = np.random.default_rng(0)
    priors = rng.dirichlet([0.5, 0.5], count).T.astype(np.float32)
    values = rng.normal(3.0 * draw_categories(priors, rng)).astype(np.float32)
    return Mixture(values, priors, HYPERPRIOR, tempering)


def log_likelihood(mixture, means, sds):
    densities = stats.norm.pdf(mixture.values, means[..., None], sds[..., None])
    return mixture.tempering * np.log((densities * mixture.priors).sum(axis=-2)).sum(axis=-1)


@pytest.mark.parametrize("tempering", [1.0, 0.4])
def test_draws_match_importance_sampling_from_the_prior(tempering):
    mixture, rng = problem(12, tempering), np.random.default_rng(1)
    sds = rng.gamma(HYPERPRIOR.shape, 1 / HYPERPRIOR.rate, (300_000, 2)) ** -0.5
    means = rng.normal(HYPERPRIOR.mean, sds / np.sqrt(HYPERPRIOR.weight))
    weights = np.exp(log_likelihood(mixture, means, sds))
    gaussians = mixture.maximise(HYPERPRIOR.mode(), 20)
    metric, draws = mixture.metric(gaussians), []
    for _ in range(4000):
        gaussians = mixture.sample(gaussians, metric, rng)
        draws.append([*gaussians.means, *np.sqrt(gaussians.variances)])
    assert_means(np.array(draws), np.average(np.hstack([means, sds]), axis=0, weights=weights))


def test_the_gradient_matches_finite_differences_of_the_density():
    mixture, position = problem(50, 0.4), np.array([0.3, 2.5, 0.2, -0.1])

    def plain(position):
        means, sds = position[:2], np.exp(position[2:] / 2)
        prior = stats.norm.logpdf(means, HYPERPRIOR.mean, sds / np.sqrt(HYPERPRIOR.weight))
        prior += stats.loggamma.logpdf(-position[2:], HYPERPRIOR.shape, -np.log(HYPERPRIOR.rate))
        return -log_likelihood(mixture, means, sds) - prior.sum()

    value, gradient = mixture.energy(position)
    np.testing.assert_allclose(gradient, numerical_gradient(plain, position), rtol=1e-4)
    change = value - mixture.energy(position + 0.1)[0]
    assert change == pytest.approx(plain(position) - plain(position + 0.1), abs=1e-4)


@given(st.integers(0, 10_000), st.integers(1, 1500), st.integers(1, 9))
def test_the_compiled_passes_match_their_plain_twins(seed, count, classes):
    rng = np.random.default_rng(seed)
    values = rng.uniform(0, 150, count).astype(np.float32)
    priors = np.ascontiguousarray(rng.dirichlet(np.ones(classes), count).T, np.float32)
    means, sds = rng.uniform(20, 120, classes), rng.uniform(3, 20, classes)
    densities = np.maximum(stats.norm.pdf(values, means[:, None], sds[:, None]), np.exp(-50))
    np.testing.assert_allclose(Gaussians(means, sds**2).densities(values), densities, rtol=1e-4)
    marginal, moments = expectations(values, priors, means, sds**2)
    shares, offsets = densities * priors / (densities * priors).sum(axis=0), values - means[:, None]
    np.testing.assert_allclose(marginal, (densities * priors).sum(axis=0), rtol=1e-4)
    for order, found in enumerate(moments):
        terms = shares * offsets**order
        assert (abs(found - terms.sum(axis=1)) <= 2e-4 * abs(terms).sum(axis=1) + 1e-12).all()


def test_em_stops_where_the_gradient_vanishes():
    mixture = problem(500, 0.4)
    best = mixture.maximise(Gaussians(np.array([1.0, 2.0]), np.ones(2)), 100)
    _, gradient = mixture.energy(np.concatenate([best.means, np.log(best.variances)]))
    assert np.abs(gradient).max() < 1e-2


@pytest.mark.parametrize("tempering", [1.0, 0.4])
def test_an_empty_class_falls_back_on_its_prior(tempering):
    values = problem(50, tempering).values
    mixture = Mixture(values, np.float32([[1] * 50, [0] * 50]), HYPERPRIOR, tempering)
    best = mixture.maximise(HYPERPRIOR.mode(), 3)
    assert best.means[1] == pytest.approx(3.0)
    drawn = mixture.sample(best, mixture.metric(best), np.random.default_rng(0))
    assert np.isfinite([drawn.means, drawn.variances]).all()
