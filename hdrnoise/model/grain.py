"""Where a developed image's noise comes from, which decides how it is correlated."""

from dataclasses import dataclass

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

    @property
    def is_known(self) -> bool:
        return not self.cfa.interleaved or self.correlation is not None
