"""Separating a sensor's fixed pattern from the lighting, and from the noise of measuring it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hdrnoise.model.arrays import Array, repeat_tile
from hdrnoise.model.cfa import Cfa
from hdrnoise.numerics.filters import block_mean
from hdrnoise.numerics.fitting import robust_sigma

_SMOOTH_OVER = 25
_TREND_DEGREE = 4
_DEFECT_SIGMAS = 8


def _trend(plane: Array) -> Array:
    """A polynomial, because a local mean is wrong at the edges of a vignetted frame."""
    side = min(plane.shape) // 64 + 1
    coarse = block_mean(plane, side)
    fitted, spread = [], []
    for length, count in zip(plane.shape, coarse.shape, strict=True):
        degree = min(_TREND_DEGREE, (count - 1) // 4)
        fitted.append(
            np.linalg.pinv(np.polynomial.legendre.legvander((np.arange(count) + 0.5) * side / length * 2 - 1, degree))
        )
        spread.append(
            np.polynomial.legendre.legvander((np.arange(length) + 0.5) / length * 2 - 1, degree).astype(np.float32)
        )
    return np.asarray(spread[0] @ (fitted[0] @ coarse @ fitted[1].T).astype(np.float32) @ spread[1].T)


def even_part(samples: Array, cfa: Cfa) -> Array:
    """The mean of each site's plane."""
    means = np.reshape([plane.mean(dtype=float) for _, plane in cfa.planes(samples)], cfa.sites.shape)
    return repeat_tile(means.astype(np.float32), *samples.shape)


def smooth_part(samples: Array, cfa: Cfa) -> Array:
    """What varies slowly in each site's plane. Defects do not spread into it."""
    smooth = np.empty(samples.shape, np.float32)
    for (_, plane), (_, out) in zip(cfa.planes(samples), cfa.planes(smooth), strict=True):
        out[:] = 0
        for is_first in (True, False):
            rest = plane - out
            reach = _DEFECT_SIGMAS * max(
                robust_sigma(rest[:: len(rest) // 200 + 1]), float(np.abs(rest).mean()) * (not is_first)
            )
            centre = np.median(rest[:: len(rest) // 200 + 1])
            rest = np.clip(rest, centre - reach, centre + reach)
            out += _trend(rest) if is_first else ndimage.uniform_filter(rest, _SMOOTH_OVER)
    return smooth


@dataclass(frozen=True)
class Pattern:
    deviation: Array
    """Shrunk towards zero by as much as is noise, so that using it never adds more error than it removes."""
    sigma: float
    """Of the true pattern, defects aside."""
    sigma_error: float
    residual_sigma: float
    """What is left of the pattern after `deviation` is taken out."""
    is_defect: Array


def separate_pattern(measured: Array, noise_variance: Array | float) -> Pattern:
    sample = measured[:: len(measured) // 300 | 1]
    noise = float(np.mean(noise_variance))
    is_defect = np.abs(measured) > _DEFECT_SIGMAS * np.sqrt(
        max(robust_sigma(sample) ** 2 - noise, 0) + np.maximum(noise_variance, noise)
    )
    total = float(np.mean(np.square(measured), where=~is_defect, dtype=float)) if not is_defect.all() else 0.0
    variance = max(total - noise, 0.0)
    share = np.float32(variance) / np.maximum(variance + noise_variance, 1e-30)
    error = np.sqrt(variance + total * np.sqrt(2 / measured.size)) - np.sqrt(variance)
    deviation = np.where(is_defect, measured, share * measured).astype(np.float32)
    return Pattern(
        deviation, float(np.sqrt(variance)), float(error), float(np.sqrt(variance * (1 - np.mean(share)))), is_defect
    )
