"""Preconditioned L-BFGS for energies that are infinite where a mesh or a warp folds.

SciPy's takes no preconditioner, and its line search gives up at an infinite energy.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from hippobayes.arrays import FloatArray

Energy = Callable[[FloatArray], tuple[float, FloatArray]]  # the value and the gradient
Preconditioner = Callable[[FloatArray], FloatArray]

_History = deque[tuple[FloatArray, FloatArray, float]]  # step, change of gradient, their product
_MEMORY = 8
_BACKTRACKS = 20
_SUFFICIENT_DECREASE = 1e-4


def descend(
    energy: Energy,
    start: FloatArray,
    precondition: Preconditioner = np.copy,
    *,
    iterations: int = 100,
    tolerance: float = 1e-3,
    newton: bool = False,
) -> tuple[FloatArray, float]:
    """The position and energy after `iterations` steps, or once a step gains under `tolerance`.

    `precondition` multiplies by a rough inverse Hessian. With `newton` it is the true one at the
    start, and is trusted: it is not rescaled, a step's gain is the one that it predicts, and no
    step is forgotten, so that one costly factorisation serves for all.
    """
    position, (value, gradient) = start, energy(start)
    if not np.isfinite(value):
        raise ValueError("the energy is not finite at the start")
    history: _History = deque(maxlen=None if newton else _MEMORY)
    share = 1.0  # of the full step
    for _ in range(iterations):
        step = _direction(gradient, history, precondition, rescale=not newton)
        predicted = -np.vdot(gradient, step) / 2
        # A Newton step is not rescaled, so what had to shorten one is likely to shorten the next.
        share = min(2 * share, 1.0) if newton else 1.0
        step *= share
        for _ in range(_BACKTRACKS):
            new_value, new_gradient = energy(position + step)
            if new_value <= value + _SUFFICIENT_DECREASE * np.vdot(gradient, step):
                break
            shrinking = 0.5 if newton else 0.4
            step, share = step * shrinking, share * shrinking
        else:
            break
        change, gain = new_gradient - gradient, predicted if newton else value - new_value
        if (product := float(np.vdot(step, change))) > 0:
            history.append((step, change, product))
        position, value, gradient = position + step, new_value, new_gradient
        if gain < tolerance:
            break
    return position, value


def _direction(
    gradient: FloatArray, history: _History, precondition: Preconditioner, rescale: bool
) -> FloatArray:
    """The two-loop recursion."""
    direction, shares = -gradient, []
    for step, change, product in reversed(history):
        shares.append(np.vdot(step, direction) / product)
        direction -= shares[-1] * change
    direction = precondition(direction)
    if history and rescale:
        _, change, product = history[-1]
        direction *= product / np.vdot(change, precondition(change))
    for (step, change, product), share in zip(history, reversed(shares), strict=True):
        direction += (share - np.vdot(change, direction) / product) * step
    return direction
