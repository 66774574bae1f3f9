"""Hamiltonian Monte Carlo transitions. Each takes a state, and returns a state and a record."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from hippobayes.arrays import FloatArray
from hippobayes.mcmc.metrics import Metric
from hippobayes.numerics.lbfgs import Energy

# −log density and its gradient. The first may be infinite, and the second is then ignored.


@dataclass(frozen=True)
class State:
    position: FloatArray
    energy: float
    gradient: FloatArray

    @classmethod
    def at(cls, position: FloatArray, energy: Energy) -> "State":
        return cls(position, *energy(position))


@dataclass(frozen=True)
class Transition:
    acceptance: float  # the probability that the move had
    gradients: int  # how many it cost


def _leapfrog(
    state: State, momentum: FloatArray, energy: Energy, metric: Metric, step: float
) -> Iterator[tuple[State, FloatArray]]:
    """States along a trajectory (Iglesias 2013, eq. B.1 to B.3), until the energy is infinite.

    With each comes the momentum of half a step before: `_hamiltonian` completes it where needed.
    """
    momentum = momentum - step / 2 * state.gradient
    while True:
        state = State.at(state.position + step * metric.velocity(momentum), energy)
        yield state, momentum
        if not np.isfinite(state.energy):
            return
        momentum = momentum - step * state.gradient


def _hamiltonian(state: State, momentum: FloatArray, metric: Metric, step: float = 0.0) -> float:
    if not np.isfinite(state.energy):
        return np.inf
    momentum = momentum - step / 2 * state.gradient
    total = state.energy + float(momentum @ metric.velocity(momentum)) / 2
    return total if np.isfinite(total) else np.inf


def hmc(
    state: State, energy: Energy, metric: Metric, step: float, steps: int, rng: np.random.Generator
) -> tuple[State, Transition]:
    """One trajectory of `steps` leapfrog steps, accepted by eq. B.4."""
    momentum = metric.momentum(rng)
    before = _hamiltonian(state, momentum, metric)
    proposal, taken = state, 0
    for point in islice(_leapfrog(state, momentum, energy, metric, step), steps):
        (proposal, momentum), taken = point, taken + 1
    acceptance = float(np.exp(min(0.0, before - _hamiltonian(proposal, momentum, metric, step))))
    return proposal if rng.random() < acceptance else state, Transition(acceptance, taken)


def unadjusted_hmc(
    state: State, energy: Energy, metric: Metric, step: float, steps: int, rng: np.random.Generator
) -> State:
    """A trajectory that is never rejected, and so serves only to leave a start.

    It ends early where its error grows beyond what a start far from equilibrium explains.
    """
    momentum = metric.momentum(rng)
    most = _hamiltonian(state, momentum, metric) + 10 + step**2 * len(momentum) / 2
    for proposal, half in islice(_leapfrog(state, momentum, energy, metric, step), steps):
        if _hamiltonian(proposal, half, metric, step) > most:
            break
        state = proposal
    return state


def windowed_hmc(
    state: State,
    energy: Energy,
    metric: Metric,
    step: float,
    steps: int,
    rng: np.random.Generator,
    *,
    window: int = 7,
    abort: float = 5.0,
) -> tuple[State, Transition]:
    """A move between the first and last `window` states of a trajectory (Neal 1992).

    The trajectory is dropped once its Hamiltonian spans more than `abort`. Iglesias 2013 measures
    that from the starting value, which the reverse move would not see; the span is the same in both
    directions, and so keeps detailed balance.
    """
    momentum, behind = metric.momentum(rng), int(rng.integers(window))
    states, levels = [state], [_hamiltonian(state, momentum, metric)]
    for signed, count in ((-step, behind), (step, steps - behind)):
        for visited, half in islice(_leapfrog(state, momentum, energy, metric, signed), count):
            where = len(states) if signed > 0 else 0
            states.insert(where, visited)
            levels.insert(where, _hamiltonian(visited, half, metric, signed))
            if max(levels) - min(levels) > abort:
                return state, Transition(0.0, len(states) - 1)
    weights = np.exp(min(levels) - np.array(levels))
    acceptance = min(1.0, float(weights[-window:].sum() / weights[:window].sum()))
    chosen = slice(-window, None) if rng.random() < acceptance else slice(window)
    index = rng.choice(window, p=weights[chosen] / weights[chosen].sum())
    return states[chosen][index], Transition(acceptance, steps)
