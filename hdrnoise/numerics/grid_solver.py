"""Conjugate gradients for smoothing on a grid.

SciPy's solver would do, but it spends most of its time on whole-image temporaries in double precision.
"""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import ZERO, f32
from hdrnoise.numerics.jit import kernel


@kernel
def _apply(x: Array, precision: Array, across: Array, down: Array, out: Array) -> float:
    """out = (precision + the graph's Laplacian)·x. Returns x·out."""
    height, width = x.shape
    product = 0.0
    for row in range(height):
        own, above, below, result = x[row], x[max(row - 1, 0)], x[min(row + 1, height - 1)], out[row]
        weight, link, link_above, link_below = precision[row], across[row], down[max(row - 1, 0)], down[row]
        for at in range(width):
            result[at] = (
                weight[at] * own[at] + link_above[at] * (own[at] - above[at]) + link_below[at] * (own[at] - below[at])
            )
        for at in range(width - 1):
            result[at] += link[at] * (own[at] - own[at + 1])
        for at in range(width - 1):
            result[at + 1] += link[at] * (own[at + 1] - own[at])
        total = ZERO
        for at in range(width):
            total += own[at] * result[at]
        product += total
    return product


@kernel
def _advance(size: float, direction: Array, change: Array, inverse: Array, step: Array, residual: Array) -> float:
    energy = 0.0
    for row in range(step.shape[0]):
        x, r, p, q, scale = step[row], residual[row], direction[row], change[row], inverse[row]
        total = ZERO
        for at in range(x.size):
            x[at] += size * p[at]
            r[at] -= size * q[at]
            total += r[at] * (scale[at] * r[at])
        energy += total
    return energy


@kernel
def _turn(keep: float, inverse: Array, residual: Array, direction: Array) -> None:
    for at in range(direction.size):
        direction[at] = inverse[at] * residual[at] + keep * direction[at]


def solve_smoothing(value: Array, precision: Array, pull: Array, across: Array, down: Array, steps: int) -> Array:
    """The change d that lowers ½·precision·d² − pull·d + ½·Σ link·(difference of value + d)².

    `across` and `down` link each sample to the next, and are zero in the last column and the last row.
    """
    diagonal = precision + across + down
    diagonal[:, 1:] += across[:, :-1]
    diagonal[1:] += down[:-1]
    inverse = np.reciprocal(diagonal, out=diagonal)
    step, direction, change = np.zeros((3, *value.shape), np.float32)
    _apply(value, step, across, down, change)
    residual = pull - change
    energy, keep = _advance(ZERO, direction, change, inverse, step, residual), 0.0
    for _ in range(steps):
        _turn(f32(keep), inverse.reshape(-1), residual.reshape(-1), direction.reshape(-1))
        curvature = _apply(direction, precision, across, down, change)
        if not (curvature > 0 and energy > 0):
            break
        previous, energy = (energy, _advance(f32(energy / curvature), direction, change, inverse, step, residual))
        keep = energy / previous
    return np.asarray(step)
