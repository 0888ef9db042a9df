"""Goossens et al. 2012: how likely it is that clipping did not bias a sample."""

import math
from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.normal import normal_cdf

DEFAULT_SAFE_SIGMAS = 3.0
# Bounds that nearly every camera is within, for when the noise is unknown.
DEFAULT_MAX_READ_NOISE = 0.005
DEFAULT_MIN_FULL_WELL_E = 1000.0


@dataclass(frozen=True)
class Parabola:
    """Eq. 17: a linear value y has variance static + gain·y + pattern·y²."""

    static_dn2: float
    gain_dn_per_e: float
    pattern: float = 0.0

    @classmethod
    def bounded(cls, limit_dn: float, max_read_noise: float, min_full_well_e: float) -> "Parabola":
        """The noisiest camera that the bounds allow. `max_read_noise` is a share of the range."""
        return cls((max_read_noise * limit_dn) ** 2, limit_dn / min_full_well_e)

    def variance(self, signal_dn: Array) -> Array:
        positive = np.maximum(signal_dn, 0)
        return np.asarray(self.static_dn2 + (self.gain_dn_per_e + self.pattern * positive) * positive)

    def within(self, level_dn: Array | float, sigmas: float) -> tuple[Array, Array]:
        """The true signals below and above `level_dn` that are exactly `sigmas` of their own noise from it."""
        square = max(1 - sigmas**2 * self.pattern, 1e-3)
        half_linear = level_dn + sigmas**2 * self.gain_dn_per_e / 2
        root = np.sqrt(np.maximum(half_linear**2 - square * (np.square(level_dn) - sigmas**2 * self.static_dn2), 0))
        return (half_linear - root) / square, (half_linear + root) / square

    def safe_range(self, limit_dn: float, sigmas: float) -> tuple[float, float]:
        """Appendix 2: the true signals at least `sigmas` from both clipping points. It may be empty."""
        lowest = float(self.within(0.0, sigmas)[1])
        return lowest, max(float(self.within(limit_dn, sigmas)[0]), lowest)


def direct_safe_probability(signal_dn: Array, noise: Parabola, limit_dn: float, sigmas: float, rate: float) -> Array:
    """Eq. 33. With the variance frozen at the observed value, the posterior is a normal cut at zero.

    `rate` is that of the exponential prior, per DN.
    """
    low, high = noise.safe_range(limit_dn, sigmas)
    variance = np.maximum(noise.variance(signal_dn), 1e-30)
    centre, sigma = signal_dn - rate * variance, np.sqrt(variance)
    inside = normal_cdf((centre - low) / sigma) - normal_cdf((centre - high) / sigma)
    return np.asarray(inside / np.maximum(normal_cdf(centre / sigma), math.ulp(0)))
