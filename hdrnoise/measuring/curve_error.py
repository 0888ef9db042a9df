"""How wrong a response curve leaves the tones of pictures. Frames share that error, so merging does not reduce it."""

from dataclasses import replace

import numpy as np

from hdrnoise.measuring.pair_sums import PairSums
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.fitting import robust_sigma
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import Patches
from hdrnoise.recipe.recipe import Recipe

_SAMPLES_A_FRAME = 150_000
_FEWEST_IN_GROUP = 12
# Of a median, over that of a mean.
_MEDIANS_VARIANCE = np.pi / 2


def _groups(recipe: Recipe, patches: Patches, index: int) -> list[tuple[float, float]]:
    """For each tone and colour: the squared log ratio of this frame and the next, beyond chance; and its light."""
    if (sums := PairSums.of(recipe, patches, (index, index + 1))) is None:
        return []
    ratio = recipe.frames[index + 1].exposure / recipe.frames[index].exposure
    logs: Array = np.log(np.maximum(sums.shorter[0] * ratio, 1e-30) / np.maximum(sums.longer[0], 1e-30))
    groups, found = sums.level_bin * recipe.cfa.count + sums.colour, []
    for group in np.flatnonzero(np.bincount(groups) >= _FEWEST_IN_GROUP):
        centre = np.median(own := logs[groups == group])
        chance = _MEDIANS_VARIANCE * robust_sigma(own) ** 2 / len(own)
        found.append((float(centre**2 - chance), float(np.maximum(sums.level_dn[groups == group], 0).sum())))
    return found


def measure_curve_error(bracket: Bracket, recipe: Recipe) -> Recipe:
    if recipe.is_linear or recipe.noise is None or len(recipe) == 1:
        return recipe
    patches = Patches.of(bracket, recipe, _SAMPLES_A_FRAME)
    pairs = parallel_map(lambda index: _groups(recipe, patches, index), range(len(recipe) - 1))
    squares, weights = np.reshape([group for pair in pairs for group in pair], (-1, 2)).T
    if not weights.any():
        return recipe
    # Each frame of a pair holds half of it.
    variance = max(float(np.average(squares, weights=weights)), 0) / 2
    return replace(recipe, curve_error=float(np.sqrt(variance)))
