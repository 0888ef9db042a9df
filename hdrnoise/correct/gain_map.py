"""Dividing by each pixel's own sensitivity, its PRNU (Granados et al. 2010, Eq. 6)."""

from dataclasses import dataclass, replace
from typing import Any

from hdrnoise.correct.correction import Correction, with_value
from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Strip


@dataclass(frozen=True, eq=False)
class GainMap(Correction):
    KIND, STAGE = "gain map", 30

    gain: Array
    """(H, W·C), shared by all frames."""
    gain_sigma: float
    limit_dn: Array

    def apply(self, strip: Strip) -> Strip:
        factor = 1 / strip.area.cut(self.gain)
        divided = with_value(strip, strip.value * factor, self.limit_dn)
        return replace(divided, variance=strip.variance.of_multiple(factor))

    def facts(self) -> dict[str, Any]:
        return {"gain_sigma": self.gain_sigma}
