"""How much the pixels differ in sensitivity (PRNU), from an ordinary bracket.

On a tripod every frame has the same pattern, so comparing frames cannot show it. But a lens passes almost nothing at
the highest frequency that the pixels can hold, and the pattern is as strong there as anywhere. So it is what smooth,
bright patches hold at that frequency beyond their noise, and beyond what grows with their contrast.
"""

import math

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import Cfa
from hdrnoise.numerics.evidence import is_established
from hdrnoise.numerics.fitting import fit_variances
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import PATCH_SIDE_PX, Patches
from hdrnoise.recipe.recipe import Recipe

_SAMPLES_IN_ALL = 4_000_000
_USUAL = 0.007
# More than this is the scene's own texture, which then hides the pattern.
_LARGEST = 0.02
_NOISIEST, _FEWEST_PATCHES, _PATCHES_A_GROUP = 0.02, 150, 30
_NOISE_MODEL_ERROR = 0.02
# Of a patch's contrast: what a sharp lens may pass at the highest frequency.
_ALIASED_SHARE = 0.03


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
    is_whole = np.asarray(patches.usable.all(axis=(2, 3)))
    patch = np.flatnonzero(is_whole.any(axis=0))
    longest = len(recipe) - 1 - is_whole[::-1, patch].argmax(axis=0)
    signal_dn, green = patches.signal_dn[longest, patch], min(1, cfa.count - 1)
    level_dn = np.maximum(np.tensordot(signal_dn, np.abs(weights)), 1e-15)
    noise = np.array([frame.variance_dn2(green, level_dn) for frame in recipe.frames])
    noise = noise[longest, np.arange(len(patch))] / level_dn**2
    if len(bright := np.flatnonzero(noise < _NOISIEST**2)) < _FEWEST_PATCHES:
        return 0.0
    shares, noise = signal_dn[bright] / level_dn[bright, None, None], noise[bright]
    detail = np.tensordot(shares, weights) / np.linalg.norm(weights)
    contrast = np.tensordot(np.square(shares - 1), np.square(weights)) / np.square(weights).sum()
    # The two greens of a mosaic may differ as a whole.
    table = np.stack([noise, np.ones_like(noise), contrast, (detail - np.median(detail)) ** 2], axis=1)
    groups = np.array_split(table[np.argsort(contrast + noise)], len(bright) // _PATCHES_A_GROUP)
    means, counts = np.array([group.mean(axis=0) for group in groups]), np.array([len(group) for group in groups])
    widths = np.array([_NOISE_MODEL_ERROR, _LARGEST**2, _ALIASED_SHARE])
    fit = fit_variances(means[:, :3], means[:, 3], counts, np.array([1, 0, 0]), widths)
    excess, error = float(fit.terms[1]), float(fit.standard_errors[1])
    # Where edges outweigh it even in the smoothest patches, it cannot be measured.
    is_clear = means[0, 2] * fit.terms[2] < 0.25 * excess < 0.25 * _LARGEST**2
    return math.sqrt(excess) if is_clear and is_established(excess, error, _USUAL**2, 0.25) else 0.0
