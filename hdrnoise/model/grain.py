"""Where a developed image's noise comes from, which decides how it is correlated."""

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import Cfa

OVERLAP_CHANNEL = "overlap"
"""Of a resampled image, whose pixels share their sources: a pixel's variance times this is what it adds to a sum."""


@dataclass(frozen=True)
class Correlation:
    """Of the noise in pictures, which the camera has demosaiced, filtered and compressed."""

    pixel: Array
    """(colours, colours): within one pixel."""
    area: Array
    """(colours, colours): that, summed over the pixel and all of its neighbours."""
    neighbour: float
    """Between one pixel and the next."""


@dataclass(frozen=True)
class Grain:
    cfa: Cfa
    """The layout that was merged."""
    gains: Array
    matrix: Array
    """(image colours, merged colours): applied after `gains` and demosaicing."""
    correlation: Correlation | None = None
    """None for a sensor's own samples, which are independent, and for pictures whose frames did not show it."""
    curve_error: float = 0.0
    """The relative error of the response curve. It is part of sigma, but neither averages out nor can be filtered."""

    @property
    def is_known(self) -> bool:
        return not self.cfa.interleaved or self.correlation is not None

    def noise_alone(self, value: Array, sigma: Array) -> Array:
        """Sigma without the curve's error. Rounding and a colour matrix make that inexact, so some is always left."""
        if not self.curve_error:
            return sigma
        variance = np.square(sigma, dtype=np.float32)
        of_curve = np.square(self.curve_error * value, dtype=np.float32)
        return np.asarray(np.sqrt(np.maximum(variance - of_curve, variance / 400)))
