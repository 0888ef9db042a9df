"""Marking as saturated what a sensor recorded as black because it was far too bright."""

from dataclasses import dataclass
from typing import Any

from hdrnoise.correct.correction import Correction
from hdrnoise.correct.defects import Defects
from hdrnoise.model.strip import Strip


@dataclass(frozen=True, eq=False)
class BlackSun(Correction):
    KIND, STAGE = "black sun", 42

    samples: Defects
    """Each with the frame's limit as its value, and no trust."""

    def apply(self, strip: Strip) -> Strip:
        return self.samples.apply(strip)

    def facts(self) -> dict[str, Any]:
        return self.samples.facts()
