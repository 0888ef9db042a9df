"""Undoing a change in the colour of the light, a filter, or a frame's own white balance."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hdrnoise.correct.correction import Correction
from hdrnoise.model.strip import Strip


@dataclass(frozen=True, eq=False)
class ColourGain(Correction):
    KIND, STAGE, FOLLOWS_WARP = "colour", 50, True

    gains: tuple[float, ...]
    """Each colour's light in this frame over that in the reference frame, beyond what the exposures explain."""

    def apply(self, strip: Strip) -> Strip:
        return strip.times(strip.area.spread(tuple(1 / np.array(self.gains))))

    def facts(self) -> dict[str, Any]:
        return {"gains": self.gains}

    @classmethod
    def from_facts(cls, facts: dict[str, Any]) -> Self:
        return cls(facts["source"], tuple(map(float, facts["gains"])))
