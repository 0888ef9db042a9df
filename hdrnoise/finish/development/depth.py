"""Whether half floats can hold an image."""

import numpy as np

from hdrnoise.model.radiance import Radiance

HALF_MAX = 65504.0
# Rounding to half then adds under 1.3% to the variance, and under 0.1% at a typical SNR of 100.
_HIGHEST_SNR = 400
# Thirty times the smallest step of a half, so that sigma itself keeps two digits.
_LEAST_SIGMA = 2e-6
_SAMPLED_ROWS = 300


def largest_magnitude(radiance: Radiance) -> float:
    images = [image for image in (radiance.value, radiance.sigma) if image is not None]
    return max(float(images[0].max()), -float(images[0].min()), float(images[-1].max()))


def half_loses_nothing(radiance: Radiance) -> bool:
    """True if noise has already taken more than rounding would. Overflow is a separate question."""
    if radiance.sigma is None:
        return False
    step = 2 * (radiance.size[0] // (2 * _SAMPLED_ROWS)) + 1
    value, sigma = radiance.value[::step], radiance.sigma[::step]
    return bool(sigma.min() >= _LEAST_SIGMA and np.count_nonzero(value > _HIGHEST_SNR * sigma) <= 1e-4 * value.size)
