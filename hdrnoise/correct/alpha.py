"""Leaving out what a file marks as transparent, such as the borders of frames that another program has aligned."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdrnoise.correct.correction import Correction
from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Strip


@dataclass(frozen=True, eq=False)
class Alpha(Correction):
    KIND, STAGE = "alpha", 48

    has_data: Array
    """(H, W)."""

    def apply(self, strip: Strip) -> Strip:
        if (has_data := strip.area.cut(self.has_data, 1)).all():
            return strip
        has_data = np.repeat(has_data, strip.area.cfa.channels, axis=2)
        return replace(strip, value=strip.value * has_data, trust=strip.trust * has_data)

    def facts(self) -> dict[str, Any]:
        return {"transparent_share": 1 - float(self.has_data.mean())}
