"""Shrinkage in a sliding 8×8 DCT: a hard threshold, then a Wiener pass that the first result guides.

All blocks of a row are transformed together, one coefficient a run of memory, so every loop vectorises.
"""

from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import ONE, TINY, ZERO, f32
from hdrnoise.numerics.jit import inlined, kernel

SIDE = 8
_BLOCKS = 128
_RUN = _BLOCKS + 16
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (f32(np.cos(k * np.pi / 16) / 2) for k in range(1, 8))


@inlined
def _odd(a: Any, b: Any, c: Any, d: Any) -> Any:
    """The odd half of the transform, which is its own inverse."""
    return (
        _C1 * a + _C3 * b + _C5 * c + _C7 * d,
        _C3 * a - _C7 * b - _C1 * c - _C5 * d,
        _C5 * a - _C1 * b + _C7 * c + _C3 * d,
        _C7 * a - _C5 * b + _C3 * c - _C1 * d,
    )


@inlined
def _forward(x: Array, step: int, out: Array, count: int) -> None:
    for at in range(count):
        x0, x1, x2, x3 = x[at], x[at + step], x[at + 2 * step], x[at + 3 * step]
        x4, x5, x6, x7 = x[at + 4 * step], x[at + 5 * step], x[at + 6 * step], x[at + 7 * step]
        s0, s1, s2, s3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4
        out[at + _RUN], out[at + 3 * _RUN], out[at + 5 * _RUN], out[at + 7 * _RUN] = _odd(
            x0 - x7, x1 - x6, x2 - x5, x3 - x4
        )
        out[at], out[at + 4 * _RUN] = _C4 * (s0 + s3 + s1 + s2), _C4 * (s0 + s3 - s1 - s2)
        out[at + 2 * _RUN], out[at + 6 * _RUN] = (_C2 * (s0 - s3) + _C6 * (s1 - s2), _C6 * (s0 - s3) - _C2 * (s1 - s2))


@kernel
def _inverse(c: Array, weight: Array, out: Array, count: int) -> None:
    for at in range(count):
        outer, inner = _C4 * (c[at] + c[at + 4 * _RUN]), _C4 * (c[at] - c[at + 4 * _RUN])
        wide, narrow = (
            _C2 * c[at + 2 * _RUN] + _C6 * c[at + 6 * _RUN],
            _C6 * c[at + 2 * _RUN] - _C2 * c[at + 6 * _RUN],
        )
        d0, d1, d2, d3 = _odd(c[at + _RUN], c[at + 3 * _RUN], c[at + 5 * _RUN], c[at + 7 * _RUN])
        s0, s1, s2, s3, w = outer + wide, inner + narrow, inner - narrow, outer - wide, weight[at]
        out[at], out[at + _RUN], out[at + 2 * _RUN], out[at + 3 * _RUN] = (
            w * (s0 + d0),
            w * (s1 + d1),
            w * (s2 + d2),
            w * (s3 + d3),
        )
        out[at + 7 * _RUN], out[at + 6 * _RUN], out[at + 5 * _RUN], out[at + 4 * _RUN] = (
            w * (s0 - d0),
            w * (s1 - d1),
            w * (s2 - d2),
            w * (s3 - d3),
        )


@inlined
def _gather(runs: Array, step: int, out: Array, count: int) -> None:
    """Adds up what the eight overlapping blocks say of each column."""
    for at in range(count):
        left = runs[at + SIDE] + runs[at + SIDE + step] + runs[at + SIDE + 2 * step] + runs[at + SIDE + 3 * step]
        out[at] = (
            left
            + runs[at + SIDE + 4 * step]
            + runs[at + SIDE + 5 * step]
            + runs[at + SIDE + 6 * step]
            + runs[at + SIDE + 7 * step]
        )


@kernel
def _analyse(rows: Array, columns: Array, coefficients: Array, count: int) -> None:
    _forward(rows, _RUN, columns, count + _RUN - _BLOCKS)
    for down in range(SIDE):
        _forward(columns[down * _RUN :], 1, coefficients[down * SIDE * _RUN :], count)


@kernel
def _shrink(
    coefficients: Array, guide: Array, is_wiener: bool, variance: Array, spectrum: Array, weight: Array, count: int
) -> None:
    """A block that keeps less noise gets more weight."""
    for at in range(count):
        weight[at] = ONE
    for index in range(1, SIDE * SIDE):
        own, pilot, share = coefficients[index * _RUN :], guide[index * _RUN :], spectrum[index]
        if is_wiener:
            for at in range(count):
                power = pilot[at] * pilot[at]
                kept = power / (power + share * variance[at] + TINY)
                own[at] *= kept
                weight[at] += kept * kept
        else:
            for at in range(count):
                kept = ONE if own[at] * own[at] > share * variance[at] else ZERO
                own[at] *= kept
                weight[at] += kept
    for at in range(count):
        weight[at] = ONE / weight[at]


@kernel
def _filter_strip(
    noisy: Array,
    pilot: Array,
    is_wiener: bool,
    variance: Array,
    spectrum: Array,
    row_step: int,
    count: int,
    total: Array,
    weights: Array,
) -> None:
    """Flat strips with a stride of _RUN. `count` is passed in, since a constant would unroll and not vectorise."""
    coefficients, guide = np.zeros(SIDE * SIDE * _RUN, np.float32), np.zeros(SIDE * SIDE * _RUN, np.float32)
    columns, spread = np.zeros(SIDE * _RUN, np.float32), np.zeros((SIDE + 1) * _RUN, np.float32)
    weight, ones, covered = (np.zeros(_RUN + SIDE, np.float32), np.ones(_RUN, np.float32), np.zeros(_RUN, np.float32))
    samples, width = np.zeros(SIDE * _RUN, np.float32), count + _RUN - _BLOCKS
    for row in range(0, noisy.size // _RUN - SIDE + 1, row_step):
        start = row * _RUN
        _analyse(noisy[start:], columns, coefficients, count)
        if is_wiener:
            _analyse(pilot[start:], columns, guide, count)
        _shrink(coefficients, guide, is_wiener, variance[start:], spectrum, weight[SIDE:], count)
        for down in range(SIDE):
            _inverse(coefficients[down * SIDE * _RUN :], weight[SIDE:], spread[SIDE:], count)
            _gather(spread, _RUN - 1, columns[down * _RUN :], width)
        _gather(weight, -1, covered, width)
        _inverse(columns, ones, samples, width)
        block = total[start : start + SIDE * _RUN]
        for at in range(block.size):
            block[at] += samples[at]
        for down in range(SIDE):
            line = weights[start + down * _RUN :]
            for at in range(width):
                line[at] += covered[at]


@kernel
def _load_strip(plane: Array, left: int, strip: Array) -> None:
    for row in range(plane.shape[0]):
        source, target = plane[row, left : left + _RUN], strip[row * _RUN :]
        for at in range(source.size):
            target[at] = source[at]


@kernel
def _store_strip(total: Array, weights: Array, left: int, result: Array) -> None:
    """The last columns also belong to the next strip's blocks, so their sums move to its start."""
    for row in range(result.shape[0]):
        target = result[row, left : left + _RUN]
        own, weight = total[row * _RUN : (row + 1) * _RUN], weights[row * _RUN : (row + 1) * _RUN]
        for at in range(target.size):
            target[at] = own[at] / weight[at] if weight[at] > ZERO else target[at]
        for at in range(_RUN - _BLOCKS):
            own[at], weight[at] = own[at + _BLOCKS], weight[at + _BLOCKS]
        for at in range(_RUN - _BLOCKS, _RUN):
            own[at], weight[at] = ZERO, ZERO


def shrink(noisy: Array, pilot: Array | None, variance: Array, spectrum: Array, row_step: int = 1) -> Array:
    """One pass over a plane. With no `pilot`, coefficients under the noise go; with one, the gain is Wiener's.

    `variance` is that of the block whose corner is at each sample, and `spectrum` (8, 8) multiplies it.
    """
    height, width = noisy.shape
    strips, sums = np.zeros((3, height * _RUN), np.float32), np.zeros((2, height * _RUN), np.float32)
    shares, result = np.ascontiguousarray(spectrum, np.float32).ravel(), noisy.copy()
    for left in range(0, width - SIDE + 1, _BLOCKS):
        for strip, plane in zip(strips, (noisy, pilot, variance), strict=True):
            if plane is not None:
                _load_strip(plane, left, strip)
        count = min(_BLOCKS, width - SIDE + 1 - left)
        _filter_strip(strips[0], strips[1], pilot is not None, strips[2], shares, row_step, count, sums[0], sums[1])
        _store_strip(sums[0], sums[1], left, result)
    return result
