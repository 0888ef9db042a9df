"""The public face of a photograph."""

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.response import CodeTables


@dataclass(frozen=True)
class Frame(Capture):
    """One photograph, as `hdrnoise.read` gives it. A merge takes it in place of a file.

    The fields from `time_s` on are kept for programs written against the first release. A merge does not read them:
    it takes the exposure from `shot`.
    """

    time_s: float = 1.0
    aperture_gain: float = 1.0
    amplification: float = 1.0
    tables: CodeTables | None = None
    dark: object = None
    noise_scale: Array | None = None
    coverage: Array | None = None

    @classmethod
    def of(cls, capture: Capture) -> "Frame":
        return cls(**capture.fields)

    @property
    def light(self) -> float:
        return self.time_s * self.aperture_gain

    @property
    def exposure(self) -> float:
        return self.light * self.amplification

    @property
    def limit_dn(self) -> Array:
        """The linear signal at which each colour clips."""
        return self.tables.at_codes(self.clip_dn) if self.tables else np.array(self.clip_dn) - self.colour_black_dn
