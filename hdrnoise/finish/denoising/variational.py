"""Minimising ½·Σ(u − y)²/variance plus a penalty on the gradient, by Chambolle and Pock's primal-dual steps."""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import ONE, TINY
from hdrnoise.numerics.jit import inlined, kernel

_STEPS, _STEPS_A_SWEEP = 30, 10
_FIRST_STEP = 0.6
_ACCELERATION = 0.5
_AHEAD, _ACROSS, _DOWN = range(3)
# A step of this many sigmas is surely an edge, and gets half the penalty.
_EDGE_SIGMAS = 7


# Each loop is a kernel of its own. Written inside the loop over the planes, its check for overlapping arrays would
# cover all of `state`, fail, and choose the scalar code.
@kernel
def _dual_step(own: Array, below: Array, dual: float, damping: float, p: Array, q: Array, length2: Array) -> None:
    for at in range(length2.size):
        across = (p[at + 1] + dual * (own[at + 1] - own[at])) * damping
        down = (q[at] + dual * (below[at] - own[at])) * damping
        p[at + 1], q[at] = across, down
        length2[at] += across * across + down * down


@kernel
def _primal_step(
    y: Array, weight: Array, p: Array, q: Array, q_above: Array, primal: float, carry: float, u: Array, ahead: Array
) -> None:
    for at in range(u.size):
        pull = primal * weight[at]
        new = (u[at] + primal * (p[at + 1] - p[at] + q[at] - q_above[at]) + pull * y[at]) / (ONE + pull)
        ahead[at], u[at] = new + carry * (new - u[at]), new


@kernel
def _project(scale: Array, p: Array, q: Array) -> None:
    for at in range(scale.size):
        p[at + 1] *= scale[at]
        q[at] *= scale[at]


@inlined
def _step_row(
    noisy: Array, weight: Array, reach: Array, row: int, sizes: Array, state: Array, result: Array, scale: Array
) -> None:
    """The planes share one gradient magnitude, so an edge in one is kept in all."""
    planes, height, width = noisy.shape
    for at in range(width):
        scale[at] = TINY
    for plane in range(planes):
        own, below = state[row + 1, plane], state[min(row + 2, height), plane, _AHEAD]
        own[_AHEAD, width] = own[_AHEAD, width - 1]
        _dual_step(own[_AHEAD], below, sizes[1], sizes[3], own[_ACROSS], own[_DOWN], scale)
    for at in range(width):
        scale[at] = min(reach[at] / np.sqrt(scale[at]), ONE)
    for plane in range(planes):
        own, q_above = state[row + 1, plane], state[row, plane, _DOWN]
        p, q = own[_ACROSS], own[_DOWN]
        _project(scale, p, q)
        _primal_step(noisy[plane, row], weight, p, q, q_above, sizes[0], sizes[2], result[plane, row], own[_AHEAD])


@kernel
def _solve(noisy: Array, precision: Array, radius: Array, sizes: Array, state: Array, result: Array) -> None:
    """Several steps follow each other down the image one row apart, while those rows are in the cache."""
    height, scale = noisy.shape[1], np.empty(noisy.shape[2], np.float32)
    for first in range(0, _STEPS, _STEPS_A_SWEEP):
        for front in range(height + _STEPS_A_SWEEP):
            for lag in range(max(front - height + 1, 0), min(front + 1, _STEPS_A_SWEEP)):
                row = front - lag
                _step_row(noisy, precision[row], radius[row], row, sizes[first + lag], state, result, scale)


def _step_sizes(softness: float) -> Array:
    """For each step: the primal and the dual size, the share carried ahead, and the damping of the dual."""
    primal, dual, sizes = _FIRST_STEP, 1 / (8 * _FIRST_STEP), []
    for _ in range(_STEPS):
        carry = (1 + 2 * _ACCELERATION * primal) ** -0.5
        sizes.append((primal, dual, carry, 1 / (1 + dual * softness)))
        primal, dual = primal * carry, dual / carry
    return np.array(sizes, np.float32)


def _solved(noisy: Array, precision: Array, radius: Array, softness: float) -> Array:
    result = noisy.copy()
    precision, radius = (np.ascontiguousarray(plane, np.float32) for plane in (precision, radius))
    planes, height, width = noisy.shape
    # A first row and a spare column hold the borders.
    state = np.zeros((height + 1, planes, 3, width + 1), np.float32)
    state[1:, :, _AHEAD, :width] = noisy.swapaxes(0, 1)
    _solve(noisy, precision, radius, _step_sizes(softness), state, result)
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
