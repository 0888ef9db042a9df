"""How a camera's own processing has correlated the noise of its pictures, seen in the differences between frames."""

import itertools

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.grain import Correlation
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import scattered
from hdrnoise.recipe.recipe import Recipe

# A block is as wide as JPEG's largest, so that it holds nearly all of a pixel's correlations.
_BLOCK_PX, _BLOCKS_A_SIDE = 16, 3
_SIDE_PX = _BLOCK_PX * _BLOCKS_A_SIDE
_PATCHES, _FEWEST_PATCHES = 60, 8


def _differences(bracket: Bracket, recipe: Recipe) -> Array:
    """(K, side, side, colours), in the smoother half of the patches that two frames beside the reference both hold."""
    area = scattered(recipe, _PATCHES * _SIDE_PX**2 * recipe.cfa.channels, _SIDE_PX)
    shape, middle = (-1, _SIDE_PX, _SIDE_PX, recipe.cfa.channels), recipe.reference_index
    frames = []
    for frame in recipe.frames[max(middle - 1, 0) : middle + 2]:
        strip = bracket.read(frame, area)
        is_sound = np.broadcast_to(strip.trust > 0.5, area.shape).all(axis=(1, 2))
        frames.append((strip.value.reshape(shape) / np.float32(frame.exposure / recipe.reference.exposure), is_sound))
    pairs = [(one[both], other[both]) for (one, a), (other, b) in itertools.pairwise(frames) for both in [a & b]]
    one, other = (np.concatenate(own) for own in zip(*pairs, strict=True))
    differences = one - other - (one - other).mean(axis=(1, 2), keepdims=True)
    noise = differences.std(axis=(1, 2, 3))
    texture = (one + other).std(axis=(1, 2)).mean(axis=1) / np.maximum(noise, 1e-30)
    smoothest = np.argsort(texture, kind="stable")[: max(len(texture) // 2, _FEWEST_PATCHES)]
    smoothest = smoothest[differences[smoothest].std(axis=(1, 2)).min(axis=1, initial=np.inf) > 0]
    return np.asarray(differences[smoothest] / noise[smoothest, None, None, None], float)


def noise_correlation(bracket: Bracket, recipe: Recipe) -> Correlation | None:
    """None for a mosaic, whose samples are independent, and where the frames do not show it."""
    is_sensor_data = recipe.cfa.is_mosaic or (recipe.cfa.count == 1 and recipe.is_linear)
    if is_sensor_data or recipe.noise is None or len(recipe) < 2 or min(recipe.size) < _SIDE_PX:
        return None
    if len(noise := _differences(bracket, recipe)) < _FEWEST_PATCHES:
        return None
    colours = noise.shape[3]
    noise /= noise.std(axis=(0, 1, 2))
    pixels = noise.reshape(-1, colours)
    blocks = noise.reshape(-1, _BLOCKS_A_SIDE, _BLOCK_PX, _BLOCKS_A_SIDE, _BLOCK_PX, colours).sum(axis=(2, 4))
    blocks = blocks.reshape(-1, colours)
    # Each patch's mean has taken one block's worth of the variance.
    area = blocks.T @ blocks / (len(noise) * (_BLOCKS_A_SIDE**2 - 1) * _BLOCK_PX**2)
    # A pixel near a block's edge has some of its neighbours outside it.
    kept = 1 - max(np.sqrt(np.diag(area).mean()) - 1, 0) / (3 * _BLOCK_PX)
    neighbour = float(np.mean(noise[:, :, 1:] * noise[:, :, :-1]))
    return Correlation(np.einsum("pa,pb->ab", pixels, pixels) / len(pixels), area / kept**2, neighbour)
