"""What every correction is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Strip


@dataclass(frozen=True, eq=False)
class Correction(ABC):
    """One step from recorded to true. It knows of no estimator and of no other correction."""

    KIND: ClassVar[str]
    """Its name in the record."""
    STAGE: ClassVar[int]
    """Corrections apply in this order, which undoes what happened to the light from the sensor back to the scene."""

    FOLLOWS_WARP: ClassVar[bool] = False
    """Whether it is fixed to the scene as the reference frame saw it, and not to the sensor."""

    source: str
    """Where it came from: a file, or the bracket."""

    @abstractmethod
    def apply(self, strip: Strip) -> Strip:
        """Maps value, variance and validity together. It may overwrite the strip's `value` and `trust`."""

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """What the record says of it."""


def with_value(strip: Strip, value: Array, limit_dn: Array) -> Strip:
    """For a change that differs from pixel to pixel: saturated samples, and those it lifts that far, read the limit."""
    limit = strip.area.spread(limit_dn)
    np.copyto(value, strip.value, where=strip.trust == 0)
    return replace(strip, value=np.minimum(value, limit), trust=strip.trust * (value < limit))
