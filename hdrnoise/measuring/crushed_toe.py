"""Phones deepen the blacks of each picture on its own, so two frames may share no tones, whatever their settings."""

import itertools

import numpy as np

from hdrnoise.correct.crushed_toe import CrushedToe
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import Patches
from hdrnoise.recipe.recipe import Recipe

_NEARLY_WHITE, _LEAST_SHARE = 0.9, 0.02
# A frame is crushed if it shows less than this share of the light that the next one says it had.
_SHOWN_SHARE = 0.25


def lift_crushed_toes(bracket: Bracket, recipe: Recipe) -> Recipe:
    """Tones are matched by their rank, which movement hardly changes."""
    if recipe.is_linear:
        return recipe
    patches, frames, green = Patches.of(bracket, recipe, 30_000), list(recipe.frames), min(1, recipe.cfa.count - 1)
    signals_dn = patches.signal_dn[:, :, patches.colour == green]
    for index, (frame, longer) in enumerate(itertools.pairwise(recipe.frames)):
        level_dn = _NEARLY_WHITE * float(longer.levels.sound_limit_dn[green])
        rank, expected_dn = np.mean(signals_dn[index + 1] < level_dn), level_dn * frame.exposure / longer.exposure
        if _LEAST_SHARE < rank < 1 - _LEAST_SHARE and expected_dn > 2 * frame.toe_error_dn(green):
            shown_dn = float(np.quantile(signals_dn[index], rank))
            if shown_dn < _SHOWN_SHARE * expected_dn:
                toe = CrushedToe("bracket", expected_dn - shown_dn, float(frame.levels.limit_dn[green]))
                frames[index] = frame.corrected_by(toe)
    return recipe.with_frames(frames)
