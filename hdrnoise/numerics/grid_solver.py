"""Smoothing on a grid, by Chebyshev iteration.

Conjugate gradients would fit their steps to the brightest part of an HDR image, which holds nearly all of the residual.
These steps are fixed in advance, so the shadows converge as fast as the highlights.
"""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import f32
from hdrnoise.numerics.jit import kernel

# Divided by its diagonal, the matrix has no eigenvalue above 2. Those below this one converge, but more slowly.
_LEAST_EIGENVALUE = 0.01


@kernel
def _subtract_product(x: Array, precision: Array, across: Array, down: Array, residual: Array) -> None:
    """residual −= (precision + the graph's Laplacian)·x."""
    height, width = x.shape
    for row in range(height):
        own, above, below, result = x[row], x[max(row - 1, 0)], x[min(row + 1, height - 1)], residual[row]
        weight, link, link_above, link_below = precision[row], across[row], down[max(row - 1, 0)], down[row]
        for at in range(width):
            result[at] -= (
                weight[at] * own[at] + link_above[at] * (own[at] - above[at]) + link_below[at] * (own[at] - below[at])
            )
        for at in range(width - 1):
            result[at] -= link[at] * (own[at] - own[at + 1])
        for at in range(width - 1):
            result[at + 1] -= link[at] * (own[at + 1] - own[at])


@kernel
def _advance(keep: float, size: float, inverse: Array, residual: Array, direction: Array, step: Array) -> None:
    for at in range(direction.size):
        direction[at] = keep * direction[at] + size * inverse[at] * residual[at]
        step[at] += direction[at]


def solve_smoothing(value: Array, precision: Array, pull: Array, across: Array, down: Array, steps: int) -> Array:
    """The change d that lowers ½·precision·d² − pull·d + ½·Σ link·(difference of value + d)².

    `across` and `down` link each sample to the next, and are zero in the last column and the last row.
    """
    diagonal = precision + across + down
    diagonal[:, 1:] += across[:, :-1]
    diagonal[1:] += down[:-1]
    inverse = np.reciprocal(diagonal, out=diagonal)
    step, direction = np.zeros((2, *value.shape), np.float32)
    residual = np.array(pull, np.float32, order="C")
    _subtract_product(value, step, across, down, residual)
    # The eigenvalues lie within this of 1.
    radius = 1 - max(float((precision * inverse).min()), _LEAST_EIGENVALUE)
    size = 1.0
    for number in range(steps):
        _advance(f32(size - 1), f32(size), *(own.reshape(-1) for own in (inverse, residual, direction, step)))
        _subtract_product(direction, precision, across, down, residual)
        size = 1 / (1 - radius**2 * (size / 4 if number else 1 / 2))
    return np.asarray(step)
