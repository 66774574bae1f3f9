from functools import partial

import numpy as np
import pytest

from hippobayes.mcmc.adaptation import StepSearch
from hippobayes.mcmc.hmc import State, hmc, windowed_hmc
from hippobayes.mcmc.metrics import BlockMetric, DiagonalMetric, measured_metric
from hippobayes.mcmc.summaries import diagnose

UNIT = DiagonalMetric(np.ones(1))


def run(transition, energy, metric, start, step, steps, count):
    rng, state, draws = np.random.default_rng(0), State.at(start, energy), []
    for _ in range(count):
        state, _ = transition(state, energy, metric, step * rng.uniform(0.5, 1), steps, rng)
        draws.append(state.position)
    return np.array(draws)


def assert_means(draws, expected):
    """Within four Monte Carlo standard errors, which must be small enough to mean something."""
    ess, _ = diagnose(draws[None])
    assert ess.min() > 300
    assert (np.abs(draws.mean(axis=0) - expected) < 4 * draws.std(axis=0) / np.sqrt(ess)).all()


def gamma_energy(x):
    """Gamma(3, 1), which has a wall at zero as a folding mesh has."""
    return (np.inf, x) if x[0] <= 0 else (x[0] - 2 * np.log(x[0]), 1 - 2 / x)


def log_gamma_energy(x):
    """The logarithm of an exponential variable: gentle on one side, steep on the other."""
    return np.exp(x[0]) - x[0], np.exp(x) - 1


@pytest.mark.parametrize("transition", [hmc, windowed_hmc])
def test_a_correlated_gaussian_gets_its_moments(transition):
    root = np.random.default_rng(1).normal(size=(8, 20))
    precision = root @ root.T
    metric = BlockMetric(np.array([precision[:3, :3], precision[3:6, 3:6]]), precision[6:, 6:])
    draws = run(
        transition,
        lambda x: (x @ precision @ x / 2, precision @ x),
        metric,
        np.ones(8),
        0.5,
        9,
        3000,
    )
    assert_means(draws, 0)
    products = (draws[:, :, None] * draws[:, None, :]).reshape(len(draws), -1)
    assert_means(products, np.linalg.inv(precision).ravel())


@pytest.mark.parametrize("transition", [hmc, windowed_hmc])
def test_a_target_with_a_wall_gets_its_moments(transition):
    draws = run(transition, gamma_energy, UNIT, np.ones(1), 1.0, 9, 4000)
    assert_means(np.hstack([draws, draws**2, np.log(draws)]), [3, 12, 0.922784])


def test_early_abort_keeps_the_target_even_when_it_is_frequent():
    transition = partial(windowed_hmc, window=2, abort=0.15)
    rng, energy = np.random.default_rng(0), log_gamma_energy
    exact = np.log(rng.exponential(size=(12_000, 1)))
    moves = [transition(State.at(x, energy), energy, UNIT, 0.9, 4, rng) for x in exact]
    assert 0.3 < np.mean([move.acceptance == 0 for _, move in moves]) < 0.8
    # Under detailed balance, a pair and its reverse are equally likely.
    before, after = exact[:, 0], np.array([state.position[0] for state, _ in moves])
    for feature in (lambda x: x, lambda x: np.exp(x) - x):
        change = feature(after) - feature(before)
        assert abs(change.mean()) < 3.5 * change.std() / np.sqrt(len(change))


def tuned_acceptance(seed):
    def energy(x):
        return x @ x / 2, x

    rng, metric = np.random.default_rng(seed), DiagonalMetric(np.ones(200))
    state, search, acceptances = State.at(np.zeros(200), energy), StepSearch(0.01, 0.7), []
    for iteration in range(300):
        step = search.step if iteration < 100 else search.settled
        state, move = hmc(state, energy, metric, step * rng.uniform(0.6, 1.2), 10, rng)
        if iteration < 100:
            search = search.after(move.acceptance)
        acceptances.append(move.acceptance)
    return np.mean(acceptances[100:])


def test_the_step_search_finds_the_wanted_acceptance_from_far_off():
    assert np.mean([tuned_acceptance(seed) for seed in range(10)]) == pytest.approx(0.7, abs=0.05)


def test_a_measured_metric_is_the_hessian_and_stays_positive_at_a_saddle():
    rough = BlockMetric(np.empty((0, 3, 3)), np.array([[4.0, 1], [1, 2]]))
    for hessian in (np.array([[3.0, 1.5], [1.5, 1.2]]), np.diag([4.0, -1])):
        found = measured_metric(lambda x, h=hessian: (x @ h @ x / 2, h @ x), np.ones(2), rough)
        assert np.linalg.eigvalsh(found.dense).min() > 0
        assert np.allclose(found.dense, hessian) == (hessian[1, 1] > 0)
