"""Minimising ½·Σ(u − y)²/variance plus a penalty on the gradient, by Chambolle and Pock's primal-dual steps."""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import ONE, TINY, TWO, ZERO, f32
from hdrnoise.numerics.jit import kernel

_STEPS = 30
_FIRST_STEP = f32(0.6)
_ACCELERATION = f32(0.5)
# A step of this many sigmas is surely an edge, and gets half the penalty.
_EDGE_SIGMAS = 7


@kernel
def _solve(noisy: Array, precision: Array, radius: Array, softness: float, result: Array) -> None:
    """The planes share one gradient magnitude, so an edge in one is kept in all. Each row is finished in one sweep."""
    planes, height, width = noisy.shape
    across, down = (
        np.zeros((planes, height, width + 1), np.float32),
        np.zeros((planes, height + 1, width), np.float32),
    )
    ahead, scale = noisy.copy(), np.empty(width, np.float32)
    primal, dual = _FIRST_STEP, ONE / (f32(8) * _FIRST_STEP)
    for _ in range(_STEPS):
        carry, damping = ONE / np.sqrt(ONE + TWO * _ACCELERATION * primal), ONE / (ONE + dual * softness)
        for row in range(height):
            for at in range(width):
                scale[at] = ZERO
            for plane in range(planes):
                own, below = ahead[plane, row], ahead[plane, min(row + 1, height - 1)]
                p, q = across[plane, row, 1:], down[plane, row + 1]
                for at in range(width - 1):
                    p[at] = (p[at] + dual * (own[at + 1] - own[at])) * damping
                for at in range(width):
                    q[at] = (q[at] + dual * (below[at] - own[at])) * damping
                    scale[at] += p[at] * p[at] + q[at] * q[at]
            reach = radius[row]
            for at in range(width):
                scale[at] = min(reach[at] / np.sqrt(scale[at] + TINY), ONE)
            for plane in range(planes):
                p, q, q_above = across[plane, row], down[plane, row + 1], down[plane, row]
                u, y, next_u, weight = (result[plane, row], noisy[plane, row], ahead[plane, row], precision[row])
                for at in range(width):
                    p[at + 1] *= scale[at]
                    q[at] *= scale[at]
                for at in range(width):
                    pull = primal * weight[at]
                    new = (u[at] + primal * (p[at + 1] - p[at] + q[at] - q_above[at]) + pull * y[at]) / (ONE + pull)
                    next_u[at], u[at] = new + carry * (new - u[at]), new
        primal, dual = primal * carry, dual / carry


def _solved(noisy: Array, precision: Array, radius: Array, softness: float) -> Array:
    result = noisy.copy()
    precision, radius = (np.ascontiguousarray(plane, np.float32) for plane in (precision, radius))
    _solve(noisy, precision, radius, f32(softness), result)
    return result


def total_variation(noisy: Array, variance: Array, weight: float) -> Array:
    """The penalty is weight·|∇u|, scaled with the local σ as its best value is.

    It is eased across what is clearly an edge or a star, from which it would otherwise take a few sigmas.
    """
    steps2 = np.zeros_like(variance)
    for plane in noisy:
        steps2[:, :-1] += np.square(np.diff(plane, axis=1))
        steps2[:-1] += np.square(np.diff(plane, axis=0))
    excess = np.maximum(steps2 / np.maximum(variance, 1) - 4 * len(noisy), 0) / np.float32(_EDGE_SIGMAS**2)
    return _solved(noisy, 1 / np.sqrt(variance), weight / (1 + excess * excess), 0)


def gaussian_field(noisy: Array, variance: Array, weight: float) -> Array:
    """The penalty is ½·weight·|∇u|²."""
    return _solved(noisy, 1 / variance, np.full_like(variance, 1e15), 1 / weight)
