"""Straightening a sensor whose response bends a little on the way to saturation."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hdrnoise.correct.correction import Correction
from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Strip
from hdrnoise.numerics.float32 import ONE, ZERO, f32
from hdrnoise.numerics.jit import kernel


@kernel
def _straighten(value: Array, per_dn: float, first: float, second: float, third: float) -> None:
    for at in range(value.size):
        level = min(max(value[at] * per_dn, ZERO), ONE)
        value[at] *= ONE + level * (first + level * (second + level * third))


@dataclass(frozen=True, eq=False)
class Linearity(Correction):
    """true = value · (1 + a·u + b·u² + c·u³), where u is the value over `top_dn`.

    The variance terms stay, because the noise is measured against the straightened values.
    """

    KIND, STAGE = "linearity", 45

    top_dn: float
    coefficients: tuple[float, ...]

    def factor(self, level: Array) -> Array:
        return np.asarray(np.polynomial.polynomial.polyval(level, (1, *self.coefficients)))

    def apply(self, strip: Strip) -> Strip:
        _straighten(strip.value.reshape(-1), f32(1 / self.top_dn), *map(f32, self.coefficients))
        return replace(strip, headroom=strip.headroom * (1 + sum(self.coefficients)))

    def facts(self) -> dict[str, Any]:
        return {"top_dn": self.top_dn, "coefficients": self.coefficients}

    @classmethod
    def from_facts(cls, facts: dict[str, Any]) -> Self:
        first, second, third = map(float, facts["coefficients"])
        return cls(facts["source"], float(facts["top_dn"]), (first, second, third))
