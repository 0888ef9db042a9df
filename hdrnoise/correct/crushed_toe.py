"""Lifting a picture that is black where the next longer one is nearly white."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdrnoise.correct.correction import Correction
from hdrnoise.model.strip import Strip

# A sample that is all guess counts only where the longer frame is saturated.
_DISTRUST = 0.998


@dataclass(frozen=True, eq=False)
class CrushedToe(Correction):
    KIND, STAGE = "crushed toe", 47

    lost_dn: float
    """The most light that the camera recorded as black."""
    top_dn: float

    def apply(self, strip: Strip) -> Strip:
        lift = self.lost_dn * np.maximum(1 - strip.value / self.top_dn, 0) * strip.exists
        guessed = np.minimum(lift / np.maximum(strip.value + lift, 1e-15), 1)
        trust, variance = strip.trust * (1 - _DISTRUST * guessed**4), replace(strip.variance, systematic=guessed / 2)
        return replace(strip, value=strip.value + lift, trust=trust, variance=variance)

    def facts(self) -> dict[str, Any]:
        return {"lost_dn": self.lost_dn}
