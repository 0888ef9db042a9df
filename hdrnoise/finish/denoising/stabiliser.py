"""The transform that gives every value a noise of 1: the integral of 1/σ(value)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.flat_windows import flat_window_points
from hdrnoise.numerics.float32 import ZERO, asinh, f32
from hdrnoise.numerics.jit import kernel

_ENTRIES = 4096
_BINS_A_UNIT = 8
_SAMPLES = 300_000
# Above this SNR a float32 could no longer hold the noise.
_HIGHEST_SNR = 3000


@kernel
def _through_table(
    values: Array, per_knee: float, first: float, per_step: float, table: Array, out: Array, slope: Array
) -> None:
    """`table` is (entries, 3): where each piece starts, its value there, and its slope."""
    pieces = np.empty(values.size, np.uint32)
    for at in range(values.size):
        pieces[at] = np.uint32(min(max((asinh(values[at] * per_knee) - first) * per_step, ZERO), f32(_ENTRIES - 2)))
    for at in range(values.size):
        piece = pieces[at]
        slope[at] = table[piece, 2]
        out[at] = table[piece, 1] + (values[at] - table[piece, 0]) * table[piece, 2]


@dataclass(frozen=True)
class _Curve:
    """Piecewise linear, with knots that are evenly spaced in asinh(x / knee)."""

    knee: float
    places: Array
    table: Array

    @classmethod
    def through(cls, knee: float, places: Array, results: Array) -> _Curve:
        knots = knee * np.sinh(places)
        return cls(
            knee,
            places,
            np.column_stack([knots[:-1], results[:-1], np.diff(results) / np.diff(knots)]).astype(np.float32),
        )

    def __call__(self, values: Array) -> tuple[Array, Array]:
        flat = np.ascontiguousarray(values, np.float32).reshape(-1)
        out, slope = np.empty_like(flat), np.empty_like(flat)
        _through_table(
            flat,
            f32(1 / self.knee),
            f32(self.places[0]),
            f32(1 / (self.places[1] - self.places[0])),
            self.table,
            out,
            slope,
        )
        return out.reshape(values.shape), slope.reshape(values.shape)


@dataclass(frozen=True)
class Stabiliser:
    """Each direction returns the result and its derivative."""

    forward: _Curve
    inverse: _Curve

    @classmethod
    def from_points(cls, level: Array, sigma: Array, lowest: float, highest: float) -> Stabiliser:
        """From σ at some rising levels. Beyond the last, it grows as photon noise does."""
        knee = max(float(sigma.min()), 1e-9 * max(highest, -lowest), 1e-20)
        places = np.linspace(np.arcsinh(min(lowest / knee, -3)), np.arcsinh(max(highest / knee, 3)), _ENTRIES)
        knots = knee * np.sinh(places)
        middles = (knots[1:] + knots[:-1]) / 2
        noise = np.sqrt(np.interp(middles, level, sigma**2) * np.maximum(middles / max(level[-1], knee), 1))
        stable = np.append(
            0, np.cumsum(np.diff(knots) / np.maximum(noise, np.maximum(np.abs(middles) / _HIGHEST_SNR, knee)))
        )
        stable -= np.interp(0, knots, stable)
        back = np.linspace(np.arcsinh(stable[0] / 30), np.arcsinh(stable[-1] / 30), _ENTRIES)
        return cls(
            _Curve.through(knee, places, stable),
            _Curve.through(30.0, back, np.interp(30 * np.sinh(back), stable, knots)),
        )

    @classmethod
    def from_sigma(cls, values: list[Array], sigmas: list[Array]) -> Stabiliser:
        """From planes of one colour and their stated sigma."""
        step = sum(plane.size for plane in values) // _SAMPLES + 1
        value, sigma = (
            np.concatenate([plane[::step].ravel() for plane in planes]).astype(float) for planes in (values, sigmas)
        )
        knee = max(float(np.quantile(sigma, 0.02)), 1e-9 * float(np.abs(value).max()), 1e-20)
        group = np.floor(np.arcsinh(np.maximum(value, 0) / knee) * _BINS_A_UNIT).astype(int)
        count = np.bincount(group)
        used = count > 0
        level = np.bincount(group, np.maximum(value, 0))[used] / count[used]
        typical = np.exp(np.bincount(group, np.log(np.maximum(sigma, 1e-3 * knee)))[used] / count[used])
        return cls.from_points(level, typical, *_extremes(values))

    @classmethod
    def from_texture(cls, values: list[Array]) -> Stabiliser:
        """With σ measured in the flattest parts of the planes themselves."""
        lowest, highest = _extremes(values)
        level, variance, _ = (
            np.concatenate(column) for column in zip(*(flat_window_points(plane) for plane in values), strict=True)
        )
        if not level.size:
            return cls.from_points(np.zeros(1), np.zeros(1), lowest, highest)
        order = np.argsort(level)
        level, variance = level[order], variance[order]
        # Texture only adds, so a quieter level nearby is the better witness.
        slack = np.maximum(level[:, None] / np.maximum(level, np.sqrt(variance) + 1e-30), 1) ** 1.5
        nearby = np.abs(np.arange(len(level))[:, None] - np.arange(len(level))) <= max(len(level) // 12, 1)
        variance = np.minimum(variance, 1.2 * np.nanmedian(np.where(nearby, variance * slack, np.nan), axis=1))
        return cls.from_points(level, np.sqrt(variance), lowest, highest)


def _extremes(planes: list[Array]) -> tuple[float, float]:
    return min(float(plane.min()) for plane in planes), max(float(plane.max()) for plane in planes)
