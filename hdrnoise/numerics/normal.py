"""The normal distribution, for short tables that are not worth importing SciPy for."""

import math

import numpy as np

from hdrnoise.model.arrays import Array


def normal_cdf(z: Array) -> Array:
    return np.asarray(0.5 * np.vectorize(math.erfc, otypes=[float])(-z / math.sqrt(2)))


def normal_pdf(z: Array) -> Array:
    return np.asarray(np.exp(-0.5 * np.square(z)) / math.sqrt(2 * math.pi))


def censored_variance_share(z: Array) -> Array:
    """The variance of max(X, 0) over that of X, where X is normal with its mean `z` sigmas above 0."""
    z = np.clip(z, -3, 8)
    above, density = normal_cdf(z), normal_pdf(z)
    return np.asarray((z * z + 1) * above + z * density - (z * above + density) ** 2)
