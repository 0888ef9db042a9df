"""From a band of white-balanced mosaic to colour planes and their sigma."""

import threading

import numpy as np

from hdrnoise.finish.development import demosaic_noise, tiles
from hdrnoise.finish.development.any_pattern import AnyPatternInterpolator
from hdrnoise.finish.development.bayer import BayerInterpolator
from hdrnoise.finish.development.tiles import INNER_COLUMNS, INNER_ROWS, MARGIN, ROWS, SIZE, STRIDE
from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.radiance import Radiance
from hdrnoise.numerics.filters import pattern_indices
from hdrnoise.numerics.float32 import HALF, ONE, ZERO, exp, f32
from hdrnoise.numerics.jit import kernel

# Below this SNR the compression must be linear, or it would bias the mean of the noise.
_LINEAR_BELOW_SNR = 10
_KNEE_SAMPLES = 60_000
# A sum of gradients that noise above the knee does not reach.
_HARD_EDGE = f32(11)


def compression_knee(radiance: Radiance, gains: Array) -> float:
    """The level, after white balance, where the compression turns from linear to logarithmic."""
    period = radiance.cfa.period_px
    step = period * int(np.sqrt(radiance.value.size / _KNEE_SAMPLES) / period) + 1
    rows, columns = (np.arange(0, side, step) for side in radiance.size)
    balance = gains[radiance.cfa.sites[np.ix_(rows % period, columns % period)]]
    value = radiance.value[::step, ::step] * balance
    if radiance.sigma is not None:
        sigma = radiance.sigma[::step, ::step] * balance
        noisy = sigma[value < _LINEAR_BELOW_SNR * sigma]
        noise = float(np.quantile(noisy, 0.9)) if noisy.size > 1e-3 * value.size else 0.0
    else:
        beside = radiance.value[::step].take(
            pattern_indices(period, radiance.size[1], radiance.size[1], period)[::step], axis=1
        )
        level, change = value + beside * balance, np.abs(value - beside * balance)
        noise = float(np.median(change[level <= np.quantile(level, 0.05)]))
    lit = value[value > 0]
    return max(float(np.median(lit)) / 4 if lit.size else 1e-12, _LINEAR_BELOW_SNR * noise, 1e-12)


@kernel
def _expand(planes: Array, bound: Array, per_knee: float, stretch: Array) -> None:
    """In place, to units of the knee. `stretch` is the derivative."""
    for colour in range(planes.shape[0]):
        plane, slope, lowest = (
            planes[colour, MARGIN * STRIDE :],
            stretch[colour, MARGIN * STRIDE :],
            bound[MARGIN * STRIDE :],
        )
        for at in range(INNER_ROWS * STRIDE):
            grown = exp(min(max(plane[at], f32(-40)), f32(40)))
            shrunk = ONE / grown
            plane[at], slope[at] = (max(HALF * (grown - shrunk), lowest[at] * per_knee), HALF * (grown + shrunk))


@kernel
def _mix(planes: Array, matrix: Array, bound: Array, roughness: Array, left: int, out: Array) -> None:
    """At a hard edge the colour is a guess, which the matrix must not turn into a negative value."""
    for row in range(INNER_ROWS):
        start = (row + MARGIN) * STRIDE + MARGIN
        lowest, rough = bound[start:], roughness[start:]
        for channel in range(out.shape[0]):
            result = out[channel, row, left : left + INNER_COLUMNS]
            for at in range(result.size):
                result[at] = ZERO
            for colour in range(planes.shape[0]):
                source, factor = planes[colour, start:], matrix[channel, colour]
                for at in range(result.size):
                    result[at] += factor * source[at]
            for at in range(result.size):
                mixed, floor = result[at], min(lowest[at], ZERO)
                result[at] = max(mixed, floor) if rough[at] > _HARD_EDGE else mixed


@kernel
def _compressed_variance(linear: Array, per_knee: float, sigma: Array) -> None:
    for at in range(SIZE):
        level, error = linear[at] * per_knee, sigma[at] * per_knee
        sigma[at] = error * error / (ONE + level * level)


class Demosaicer:
    def __init__(self, cfa: Cfa, knee: float, matrix: Array, with_sigma: bool) -> None:
        self._cfa, self._per_knee = cfa, f32(1 / knee)
        self._matrix = np.ascontiguousarray(matrix * knee, np.float32)
        self._interpolator = BayerInterpolator(cfa) if cfa.is_bayer else AnyPatternInterpolator(cfa)
        self._local = threading.local()
        if with_sigma:
            self._noise = (
                demosaic_noise.nearest_sample_weights(cfa),
                *demosaic_noise.covariance_tables(cfa, self._interpolated),
            )

    def _planes(self, count: int) -> Array:
        return np.zeros((count, SIZE), np.float32)

    def _interpolated(self, tile: Array) -> Array:
        out = self._planes(self._cfa.count)
        self._interpolator(tile.ravel(), self._planes(self._interpolator.scratch_planes), out, *self._planes(2))
        return out.reshape(-1, ROWS, STRIDE)

    def band(self, value: Array, sigma: Array | None, rows: Array) -> list[Array]:
        """Value, and sigma if given, each (channels, INNER_ROWS, W or more). `rows` picks the tile's rows."""
        width, colours = value.shape[1], self._cfa.count
        lefts = range(0, width, INNER_COLUMNS)
        if not hasattr(self._local, "work"):
            self._local.work = [
                self._planes(count) for count in (6, self._interpolator.scratch_planes, colours, colours)
            ]
            self._local.out = np.empty((2, len(self._matrix), INNER_ROWS, len(lefts) * INNER_COLUMNS), np.float32)
            self._local.columns = pattern_indices(-MARGIN, lefts[-1] + STRIDE, width, self._cfa.period_px)
        (linear, compressed, anisotropy, roughness, bound, spare), scratch, planes, stretch = self._local.work
        out = self._local.out
        for left in lefts:
            columns = self._local.columns[left : left + STRIDE]
            # What an earlier tile left in the margins would make the result depend on the number of threads.
            planes[:] = 0
            tiles.load(value, rows, columns, linear)
            tiles.compress(linear, self._per_knee, compressed)
            self._interpolator(compressed, scratch, planes, anisotropy, roughness)
            tiles.lower_bound(linear, spare, bound)
            _expand(planes, bound, self._per_knee, stretch)
            _mix(planes, self._matrix, bound, roughness, left, out[0])
            if sigma is not None:
                tiles.load(sigma, rows, columns, spare)
                _compressed_variance(linear, self._per_knee, spare)
                demosaic_noise.propagate(spare, *self._noise, anisotropy, stretch, self._matrix, scratch, left, out[1])
        return list(out[: 1 if sigma is None else 2])
