"""Rough exposure ratios from the frames' histograms, which movement hardly changes."""

import itertools

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import Patches
from hdrnoise.recipe.recipe import Recipe

_HIGHEST_LEVEL = 0.88


def log_brightness_steps(bracket: Bracket, recipe: Recipe, of_contrast: bool = False) -> tuple[list[int], Array]:
    """The frames from darkest to brightest, and the log ratios between them; NaN where two share no tones.

    `of_contrast` compares the bright half's lead over the dark half, which a wrong black level does not change.
    """
    patches = Patches.of(bracket, recipe, 100_000)
    shares = np.concatenate([np.linspace(0.002, 0.02, 10), np.linspace(0.025, 0.999, 200)])
    green = patches.colour == min(1, recipe.cfa.count - 1)
    ordered = np.sort(patches.signal_dn[:, :, green].reshape(len(recipe), -1), axis=1)
    levels = ordered[:, (shares * ordered.shape[1]).astype(int)].astype(float)
    limits = np.array([_HIGHEST_LEVEL * frame.levels.sound_limit_dn.min() for frame in recipe.frames])
    order = np.argsort(ordered.mean(axis=1, dtype=float), kind="stable")
    steps = []
    for first, second in itertools.pairwise(order):
        sound = np.flatnonzero((levels[second] < limits[second]) & (levels[first] > 0))
        upper, lower = sound[len(sound) // 2 :], sound[: len(sound) // 2 * of_contrast]
        dark, bright = (levels[own, upper].sum() - levels[own, lower].sum() for own in (first, second))
        steps.append(np.log(bright / dark) if min(dark, bright) > 0 else np.nan)
    return order.tolist(), np.array(steps)
