"""Subtracting the signal that a sensor records with no light (Granados et al. 2010, Eq. 6)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdrnoise.correct.correction import Correction, with_value
from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Strip


@dataclass(frozen=True, eq=False)
class Dark(Correction):
    KIND, STAGE = "dark", 20

    level: Array
    """(H, W·C), shared by the frames that use it. Times `level_to_dn`, the dark signal."""
    level_to_dn: float
    limit_dn: Array
    frame_noise_share: float = 0.0
    """The variance of what is subtracted, as a share of one dark frame's: 1/m for the mean of m."""

    def apply(self, strip: Strip) -> Strip:
        dark_dn = strip.area.cut(self.level) * np.float32(self.level_to_dn)
        # The dark signal's own photon noise stays in the sample, and a dark frame adds its noise too.
        noisier, variance = 1 + self.frame_noise_share, strip.variance
        variance = replace(
            variance, read=variance.read * noisier, dark_dn=variance.dark_dn + np.maximum(dark_dn, 0) * noisier
        )
        return replace(with_value(strip, strip.value - dark_dn, self.limit_dn), variance=variance)

    def facts(self) -> dict[str, Any]:
        mean = float(self.level[:: len(self.level) // 50 | 1].mean(dtype=float))
        return {"mean_dn": mean * self.level_to_dn, "frame_noise_share": self.frame_noise_share}
