"""What two frames recorded in the same places, patch by patch and colour by colour.

Each patch is split into two interleaved halves. The level at which one half is judged comes from the other, so that
its own noise cannot tilt a fit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hdrnoise.measuring.noise import is_cut_at_black
from hdrnoise.model.arrays import Array
from hdrnoise.model.noise import ROUNDING_VARIANCE_DN2
from hdrnoise.numerics.fitting import weighted_median
from hdrnoise.numerics.jit import kernel
from hdrnoise.recipe.patches import Patches
from hdrnoise.recipe.recipe import Recipe

TILES_A_SIDE, LEVEL_BINS = 6, 12
_HIGHEST_LEVEL = 0.9
_FEWEST_SAMPLES, _FEWEST_UNITS = 2, 8
# A sensor that cuts its values off at black reads too high until the signal is this far above it.
_CUT_SIGMAS, _CUT_CODES = 2.5, 1.5


@kernel
def _sum_up(
    shorter: Array,
    longer: Array,
    usable: Array,
    colour: Array,
    half: Array,
    bounds: Array,
    factors: Array,
    sums: Array,
) -> None:
    per_gain, per_ratio, per_shorter_top, per_longer_top = factors
    for patch in range(shorter.shape[0]):
        for row in range(shorter.shape[1]):
            for at in range(shorter.shape[2]):
                one, other, own = shorter[patch, row, at], longer[patch, row, at], colour[row, at]
                # Choosing by the total of both frames' electrons leaves their split unbiased.
                if usable[patch, row, at] and bounds[0, own] < one + other * per_gain < bounds[1, own]:
                    unit = half[row]
                    sums[0, patch, own, unit] += 1
                    sums[1, patch, own, unit] += (one - other * per_ratio) ** 2
                    one_level, other_level = max(one * per_shorter_top, 0), max(other * per_longer_top, 0)
                    for power in range(4):
                        sums[2 + power, patch, own, unit] += one
                        sums[6 + power, patch, own, unit] += other
                        one, other = one * one_level, other * other_level


@dataclass(frozen=True)
class PairSums:
    """One entry in each array for each half of each colour of a patch."""

    shorter: Array
    longer: Array
    """(4, N): the means of value · (value / top)ᵏ for k from 0 to 3."""
    level_dn: Array
    """In the longer frame, from the other half."""
    variance_dn2: Array
    """Of the difference of the two means by noise, in the shorter frame's DN."""
    colour: Array
    tile: Array
    level_bin: Array
    log_ratio: float
    """A first, robust estimate."""
    is_cut: bool

    @classmethod
    def of(cls, recipe: Recipe, patches: Patches, pair: tuple[int, int]) -> Self | None:
        """None if the frames share too little."""
        first, second = (recipe.frames[index] for index in pair)
        ratio, gain_ratio = second.exposure / first.exposure, second.used.amplification / first.used.amplification
        is_cut = is_cut_at_black(patches.signal_dn[pair[0]])
        # The code 0 may lie below the black level, or above it, once that has been corrected.
        floor_dn, bounds = (
            float(patches.signal_dn[pair[0]].min()),
            np.array([[-np.inf], [np.inf]]) * np.ones(recipe.cfa.count),
        )
        found = cls._within(recipe, patches, pair, bounds, ratio, is_cut)
        if found is None:
            return None
        ratio = float(np.exp(found.log_ratio))
        bounds[1] = _HIGHEST_LEVEL * np.minimum(first.levels.sound_limit_dn, second.levels.sound_limit_dn / ratio)
        if is_cut:
            step_dn = first.levels.is_integer * max(float(first.levels.code_step_dn(0, np.zeros(1))[0]), 1)
            bounds[0] = floor_dn + _CUT_CODES * step_dn + _CUT_SIGMAS * found._darkest_noise_dn(patches)
        return cls._within(recipe, patches, pair, bounds * (1 + ratio / gain_ratio), ratio, is_cut)

    def _darkest_noise_dn(self, patches: Patches) -> float:
        samples = patches.colour.size / 2 / len(np.unique(patches.colour))
        return float(np.sqrt(np.median(self.variance_dn2[self.level_bin == self.level_bin.min()]) * samples))

    @classmethod
    def _within(
        cls, recipe: Recipe, patches: Patches, pair: tuple[int, int], bounds: Array, ratio: float, is_cut: bool
    ) -> Self | None:
        area, (first, second) = patches.area, (recipe.frames[index] for index in pair)
        sums = np.zeros((10, len(area.corners), recipe.cfa.count, 2))
        factors = np.array(
            [
                first.used.amplification / second.used.amplification,
                1 / ratio,
                *(1 / recipe.frames[at].levels.span_dn for at in pair),
            ]
        )
        half = np.arange(area.height) // recipe.cfa.period_px % 2
        usable = patches.usable[pair[0]] & patches.usable[pair[1]]
        if not recipe.is_linear:
            # A camera may crush its darkest tones to black, whatever the longer frame shows there.
            usable &= patches.signal_dn[pair[0]] > 2 * first.toe_error_dn(0)
        _sum_up(
            patches.signal_dn[pair[0]], patches.signal_dn[pair[1]], usable, area.colour, half, bounds, factors, sums
        )
        # Resampled frames differ at every edge, so a choice among a patch's samples would tilt the fit.
        whole = np.bincount(area.colour.ravel()) * bool(first.warp or second.warp)
        patch, colour = np.nonzero((sums[0].min(axis=2) >= _FEWEST_SAMPLES) & (sums[0].sum(axis=2) >= whole))
        if 2 * len(patch) < _FEWEST_UNITS:
            return None
        count, means = sums[0, patch, colour], sums[1:, patch, colour] / sums[0, patch, colour]
        level_dn = ((means[5] + means[1] * factors[0] ** -1) / (1 + 1 / ratio / factors[0]))[:, ::-1].ravel()
        count, (squares, *powers) = count.ravel(), means.reshape(9, -1)
        shorter, longer = np.array(powers[:4]), np.array(powers[4:])
        scatter = np.maximum(squares - (shorter[0] - longer[0] / ratio) ** 2, 0) * count / (count - 1)
        order, level_bin, variance = np.argsort(level_dn), np.empty(len(count), np.intp), np.empty(len(count))
        least_dn2 = ROUNDING_VARIANCE_DN2 if recipe.is_linear and first.levels.is_integer else (1e-6 / factors[2]) ** 2
        for number, part in enumerate(np.array_split(order, min(LEVEL_BINS, len(order) // _FEWEST_UNITS))):
            level_bin[part], size = (
                number,
                np.maximum(level_dn[part], 0) + np.sqrt(np.median(scatter[part])) * ratio + 1e-30,
            )
            variance[part] = np.maximum(np.median(scatter[part] / size) * size, least_dn2) / count[part]
        lit = level_dn > 0
        if not lit.any():
            return None
        worth = level_dn[lit] ** 2 / variance[lit]
        share = weighted_median(shorter[0, lit] / level_dn[lit], np.minimum(worth, np.quantile(worth, 0.8)))
        tile = area.corners[patch] * TILES_A_SIDE // recipe.size @ (TILES_A_SIDE, 1)
        log_ratio = -np.log(share) if share > 0 else np.log(ratio)
        return cls(
            shorter, longer, level_dn, variance, colour.repeat(2), tile.repeat(2), level_bin, float(log_ratio), is_cut
        )
