"""Small squares taken from the same places in every frame: enough to fit noise, ratios and curves."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Area, Variance, scattered_corners
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Recipe

# A multiple of every pattern's period.
PATCH_SIDE_PX = 12


def scattered(recipe: Recipe, samples: int, side_px: int = PATCH_SIDE_PX) -> Area:
    cfa = recipe.cfa
    side_px = max(min(side_px, min(recipe.size) // cfa.period_px * cfa.period_px), 1)
    corners = scattered_corners(recipe.size, side_px, max(samples // (side_px**2 * cfa.channels), 1))
    return Area(cfa, corners, side_px, side_px)


@dataclass(frozen=True)
class Patches:
    area: Area
    signal_dn: Array
    """(frames, K, side, side·C), linear and above black."""
    usable: Array
    variances: list[Variance]

    @classmethod
    def of(cls, bracket: Bracket, recipe: Recipe, samples_per_frame: int) -> Self:
        area = scattered(recipe, samples_per_frame)
        signal_dn, usable = (np.empty((len(recipe), *area.shape), kind) for kind in (np.float32, np.bool))

        def fill(index: int) -> Variance:
            strip = bracket.read(recipe.frames[index], area)
            signal_dn[index], usable[index] = strip.value, strip.trust > 0.5
            return strip.variance.map_arrays(lambda term: np.broadcast_to(term, area.shape))

        return cls(area, signal_dn, usable, parallel_map(fill, range(len(recipe))))

    @property
    def colour(self) -> Array:
        return self.area.colour

    def subset(self, chosen: Array) -> Self:
        area = replace(self.area, corners=self.area.corners[chosen])
        variances = [variance.map_arrays(lambda term: term[chosen]) for variance in self.variances]
        return type(self)(area, self.signal_dn[:, chosen], self.usable[:, chosen], variances)
