"""Undoing light that changed across the image between frames: clouds, an uneven shutter, bands from flicker."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hdrnoise.correct.correction import Correction
from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Strip
from hdrnoise.numerics.grids import grid_over

_DECIMALS = 5


@dataclass(frozen=True, eq=False)
class GainField(Correction):
    """Its grids span the image as the reference frame saw it. Their product is the frame's light over the true one."""

    KIND, STAGE, FOLLOWS_WARP = "light", 60, True

    size: tuple[int, int]
    gains: Array
    row_gains: Array
    """One column, with many rows."""
    error: Array
    """The relative standard error, which is large where no frames overlap."""

    @classmethod
    def of(cls, source: str, size: tuple[int, int], *grids: Array) -> Self:
        """Rounded, so that a record can hold the grids exactly."""
        gains, row_gains, error = (np.round(grid, _DECIMALS).astype(np.float32) for grid in grids)
        return cls(source, size, gains, row_gains, error)

    def apply(self, strip: Strip) -> Strip:
        gain = grid_over(self.gains, strip.area, self.size)
        if len(self.row_gains) > 1:
            gain *= grid_over(self.row_gains, replace(strip.area, width=1), self.size, 1)
        strip = strip.times(np.reciprocal(gain, out=gain))
        return replace(strip, variance=replace(strip.variance, systematic=grid_over(self.error, strip.area, self.size)))

    def facts(self) -> dict[str, Any]:
        grids = {"gains": self.gains, "row_gains": self.row_gains[:, 0], "error": self.error}
        return {"size": self.size} | {name: grid.astype(float).round(_DECIMALS) for name, grid in grids.items()}

    @classmethod
    def from_facts(cls, facts: dict[str, Any]) -> Self:
        gains, row_gains, error = (np.array(facts[name], float, ndmin=2) for name in ("gains", "row_gains", "error"))
        if not all(grid.ndim == 2 and grid.size for grid in (gains, row_gains, error)) or not (gains > 0).all():
            raise ValueError("a field of light is not a grid of positive numbers")
        height, width = map(int, facts["size"])
        return cls.of(facts["source"], (height, width), gains, np.ascontiguousarray(row_gains.T), error)
