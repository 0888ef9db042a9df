"""Demosaicing a tile of any pattern: X-Trans and four-colour sensors.

Each colour is modelled as a shared brightness plus a smooth offset. For brightness stretched along each of four
directions, kriging gives the best linear filter. The four results are blended by how little each varies along
its own direction.
"""

import numpy as np

from hdrnoise.finish.development.tiles import FLAT, MARGIN, ROWS, SIZE, STRIDE, window_sum
from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import Cfa
from hdrnoise.numerics.float32 import HALF, ONE, ZERO, f32
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.kriging import constrained_weights, smooth_covariance

_RADIUS = 3
_SIDE = 2 * _RADIUS + 1
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_BRIGHTNESS_LENGTH_PX = 1.0
_STRETCH = 3.0
_COLOUR_LENGTH_PX = 2.5
_COLOUR_SHARE = 0.05
_START = STRIDE + 1
# A row, rounded up to whole vector loops.
_RUN = -(-STRIDE // 64) * 64


def _filters(cfa: Cfa, direction: tuple[int, int]) -> Array:
    """(period, period, colours, taps)."""
    period = cfa.period_px
    offsets = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1].reshape(2, -1).T
    along = np.array(direction) / np.hypot(*direction)
    stretched = np.stack([offsets @ along / _STRETCH, offsets @ (along[::-1] * (1, -1))], axis=1)
    brightness, colour = (
        smooth_covariance(np.linalg.norm(places[:, None] - places, axis=-1), length)
        for places, length in ((stretched, _BRIGHTNESS_LENGTH_PX), (offsets, _COLOUR_LENGTH_PX))
    )
    rows, columns = (axis[..., None, None] + offsets[:, side] for side, axis in enumerate(np.mgrid[:period, :period]))
    sampled = cfa.sites[rows % period, columns % period].repeat(cfa.count, axis=2)
    wanted, centre = np.arange(cfa.count), len(offsets) // 2
    covariance = brightness + _COLOUR_SHARE * colour * (sampled[..., None] == sampled[..., None, :])
    cross = brightness[centre] + _COLOUR_SHARE * colour[centre] * (sampled == wanted[:, None])
    return constrained_weights(covariance, cross, 1.0 * (sampled[..., None] == wanted), np.eye(cfa.count))


@kernel
def _filter(mosaic: Array, weights: Array, total: Array, out: Array) -> None:
    """`weights` is (period, colours, lines, taps · _RUN). Entry x of a run belongs to column x + radius."""
    period, run = weights.shape[0], weights.shape[3] // _SIDE
    for phase in range(period):
        for colour in range(weights.shape[1]):
            for row in range(MARGIN // 2 + (phase - MARGIN // 2) % period, ROWS - MARGIN // 2, period):
                for at in range(run):
                    total[at] = ZERO
                for line in range(_SIDE):
                    x, w = mosaic[(row + line - _RADIUS) * STRIDE :], weights[phase, colour, line]
                    for at in range(run):
                        left = w[at] * x[at] + w[at + _RUN] * x[at + 1] + w[at + 2 * _RUN] * x[at + 2]
                        right = (
                            w[at + 4 * _RUN] * x[at + 4] + w[at + 5 * _RUN] * x[at + 5] + w[at + 6 * _RUN] * x[at + 6]
                        )
                        total[at] += left + w[at + 3 * _RUN] * x[at + 3] + right
                target = out[colour, row * STRIDE + _RADIUS :][:STRIDE]
                for at in range(target.size):
                    target[at] = total[at]


@kernel
def _gradient(candidate: Array, step: int, length: float, out: Array) -> None:
    count = SIZE - 2 * _START
    result, green = out[_START:], candidate[1]
    before, after = green[_START - step :], green[_START + step :]
    for at in range(count):
        result[at] = HALF / length * abs(after[at] - before[at])
    middle = green[_START:]
    for colour in range(candidate.shape[0]):
        if colour != 1:
            first, own, last = (
                candidate[colour, _START - step :],
                candidate[colour, _START:],
                candidate[colour, _START + step :],
            )
            for at in range(count):
                offset = own[at] - middle[at]
                result[at] += (abs(first[at] - before[at] - offset) + abs(last[at] - after[at] - offset)) / length


@kernel
def _accumulate(candidate: Array, gradient: Array, is_first: bool, out: Array, total: Array, squares: Array) -> None:
    kept = ZERO if is_first else ONE
    for at in range(SIZE):
        inverse = ONE / (gradient[at] + FLAT)
        weight = inverse * inverse * inverse * inverse
        total[at], squares[at] = kept * total[at] + weight, kept * squares[at] + weight * weight
        gradient[at] = weight / total[at]
    for colour in range(out.shape[0]):
        new, mean = candidate[colour], out[colour]
        for at in range(SIZE):
            mean[at] += gradient[at] * (new[at] - mean[at])


@kernel
def _describe(total: Array, squares: Array) -> None:
    """Turns the sums of the weights into roughness and anisotropy."""
    for at in range(SIZE):
        squares[at] = (f32(4) * squares[at] / (total[at] * total[at]) - ONE) * f32(1 / 3)
        total[at] = np.sqrt(np.sqrt(f32(4) / total[at]))


class AnyPatternInterpolator:
    def __init__(self, cfa: Cfa) -> None:
        self.scratch_planes = cfa.count + 2
        columns = (np.arange(_RUN) + _RADIUS) % cfa.period_px
        self._weights = [
            np.moveaxis(_filters(cfa, direction)[:, columns], 1, -1)
            .astype(np.float32, order="C")
            .reshape(cfa.period_px, cfa.count, _SIDE, -1)
            for direction in _DIRECTIONS
        ]

    def __call__(self, mosaic: Array, scratch: Array, out: Array, anisotropy: Array, roughness: Array) -> None:
        candidate, (gradient, spare) = scratch[:-2], scratch[-2:]
        for index, ((down, across), weights) in enumerate(zip(_DIRECTIONS, self._weights, strict=True)):
            _filter(mosaic, weights, spare, candidate)
            gradient[:] = 0
            _gradient(candidate, down * STRIDE + across, f32(np.hypot(down, across)), gradient)
            window_sum(gradient, spare)
            _accumulate(candidate, gradient, index == 0, out, roughness, anisotropy)
        _describe(roughness, anisotropy)
