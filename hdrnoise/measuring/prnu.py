"""How much the pixels differ in sensitivity (PRNU), from an ordinary bracket.

On a tripod every frame has the same pattern, so comparing frames cannot show it. But a lens passes almost nothing at
the highest frequency that the pixels can hold, and the pattern is as strong there as anywhere. So it is what smooth,
bright patches hold at that frequency beyond their noise.
"""

import math

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import Cfa
from hdrnoise.numerics.evidence import is_established
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import PATCH_SIDE_PX, Patches
from hdrnoise.recipe.recipe import Recipe

_SAMPLES_IN_ALL = 2_500_000
_USUAL = 0.007
# More than this is the scene's own texture, which then hides the pattern.
_LARGEST = 0.02
_NOISIEST, _SMOOTH_SHARE, _FEWEST_PATCHES = 0.02, 0.4, 50
_NOISE_MODEL_ERROR = 0.04
_LARGEST_Z2 = 12


def _filter(cfa: Cfa) -> Array:
    """Alternating signs under a binomial window: over all samples of a grey sensor, or over the greens of a mosaic."""
    side = PATCH_SIDE_PX
    window = np.array([(-1) ** at * math.comb(side - 1, at) for at in range(side)]) / 2 ** (side - 1)
    if cfa.is_bayer:
        return np.asarray(2 * np.outer(window, np.abs(window)) * (cfa.colour_map(side, side) == 1))
    return np.outer(window, window)


def measure_prnu(bracket: Bracket, recipe: Recipe) -> float:
    """As a share of the value; 0 if the frames do not show any. Frames that moved show it as a difference instead."""
    cfa, is_still = recipe.cfa, not any(frame.warp for frame in recipe.frames)
    if not (recipe.is_linear and is_still and (cfa.is_bayer or cfa.count == 1) and min(recipe.size) >= PATCH_SIDE_PX):
        return 0.0
    patches, weights = Patches.of(bracket, recipe, _SAMPLES_IN_ALL // len(recipe)), _filter(cfa)
    # Each patch is taken from the longest frame that holds all of it.
    is_whole = patches.usable.all(axis=(2, 3))
    patch = np.flatnonzero(is_whole.any(axis=0))
    longest = len(recipe) - 1 - is_whole[::-1, patch].argmax(axis=0)
    signal_dn, green = patches.signal_dn[longest, patch], min(1, cfa.count - 1)
    level_dn = np.maximum(np.tensordot(signal_dn, np.abs(weights)), 1e-15)
    noise = np.array([frame.variance_dn2(green, level_dn) for frame in recipe.frames])
    noise = noise[longest, np.arange(len(patch))] / level_dn**2
    blocks = signal_dn.reshape(-1, 3, PATCH_SIDE_PX // 3, 3, PATCH_SIDE_PX // 3).mean(axis=(2, 4))
    bright = np.flatnonzero(noise < _NOISIEST**2)
    roughness = blocks[bright].std(axis=(1, 2)) / level_dn[bright]
    if len(chosen := bright[np.argsort(roughness)[: int(_SMOOTH_SHARE * len(bright))]]) < _FEWEST_PATCHES:
        return 0.0
    detail, noise = np.tensordot(signal_dn[chosen], weights) / level_dn[chosen] / np.linalg.norm(weights), noise[chosen]
    # The two greens of a mosaic may differ as a whole.
    squares, excess = (detail - np.median(detail)) ** 2, 0.0
    for _ in range(5):
        expected = noise + excess
        excess = max(float(np.average(np.minimum(squares, _LARGEST_Z2 * expected) - noise, weights=expected**-2)), 0)
    error = np.hypot(np.sqrt(2 / np.sum(expected**-2)), _NOISE_MODEL_ERROR * np.median(noise))
    return math.sqrt(excess) if excess < _LARGEST**2 and is_established(excess, error, _USUAL**2) else 0.0
