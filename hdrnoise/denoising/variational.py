"""Minimising ½·Σ(u − y)²/variance plus a penalty on the gradient, by Chambolle and Pock's primal-dual steps."""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import ONE, TINY, TWO, ZERO, f32
from hdrnoise.numerics.jit import kernel

_STEPS = 30
_FIRST_STEP = f32(0.6)
_ACCELERATION = f32(0.5)


@kernel
def _solve(noisy: Array, precision: Array, radius: float, softness: float, result: Array) -> None:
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
            for at in range(width):
                scale[at] = min(radius / np.sqrt(scale[at] + TINY), ONE)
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


def _solved(noisy: Array, precision: Array, radius: float, softness: float) -> Array:
    result = noisy.copy()
    _solve(noisy, np.ascontiguousarray(precision, np.float32), f32(radius), f32(softness), result)
    return result


def total_variation(noisy: Array, variance: Array, weight: float) -> Array:
    """The penalty is weight·|∇u|, scaled with the local σ as its best value is."""
    return _solved(noisy, 1 / np.sqrt(variance), weight, 0)


def gaussian_field(noisy: Array, variance: Array, weight: float) -> Array:
    """The penalty is ½·weight·|∇u|²."""
    return _solved(noisy, 1 / variance, 1e15, 1 / weight)
