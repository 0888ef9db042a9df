"""What is left over after all corrections goes into the weights and into sigma.

So a cause that nobody modelled costs accuracy, and sigma says so.
"""

from dataclasses import replace

import numpy as np

from hdrnoise.merging.samples import Sampler
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.fitting import non_negative_solution
from hdrnoise.numerics.parallel import parallel_map, spans
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Leftover, Recipe

_BLOCKS = 24
_FEWEST_WINDOWS, _CLEAR_DETAIL, _LEAST_SNR = 100, 10, 5
# A noise model from the bracket itself may be this far off.
_NOISE_MODEL_ERROR = 0.15
# A window that differs by more than this many times its expected variance is left to the local comparison.
_LARGEST_MISFIT = 12
# With this share, the other frames count for nothing wherever the reference frame is sound.
_ONLY_THE_REFERENCE = 1e3


def _fit(misfit: Array, noise: Array, detail: Array, squares: Array) -> tuple[float, float]:
    """misfit = noise + share · detail + relative² · squares, and a constant.

    The constant is an error near black, which must not count against the highlights that a short frame supplies.
    """
    design = np.stack([detail, squares, np.ones_like(squares)])
    expected = noise + 0.5 * np.median(misfit / (squares + noise)) * squares
    for _ in range(6):
        weighted, capped = design / expected, np.minimum(misfit, _LARGEST_MISFIT * expected)
        share, relative2, _ = terms = non_negative_solution(
            weighted @ weighted.T, weighted @ ((capped - noise) / expected)
        )
        expected = noise + terms @ design
    return float(share), float(np.sqrt(relative2))


def _sharpness(own: Array, reference: Array, noise: Array, squares: Array) -> float:
    """Where either frame has detail far above the noise."""
    if np.count_nonzero(is_clear := np.maximum(own, reference) > _CLEAR_DETAIL * noise) < _FEWEST_WINDOWS:
        return 1.0
    contrasts = np.array([own, reference])[:, is_clear] / (squares[is_clear] + 1e-30)
    own_total, reference_total = np.clip(contrasts, 0, 0.25).sum(axis=1)
    return float(np.sqrt((own_total + 1e-9) / (reference_total + 1e-9)))


def measure_leftover(bracket: Bracket, recipe: Recipe) -> Recipe:
    """Frames that agree within their noise get none, and then no pixel changes."""
    if len(recipe) == 1 or recipe.noise is None:
        return recipe
    recipe = recipe.with_frames(replace(frame, leftover=None) for frame in recipe.frames)
    probe = Leftover(_ONLY_THE_REFERENCE)
    sampler = Sampler(
        bracket,
        recipe.with_frames(
            replace(frame, leftover=None if frame is recipe.reference else probe) for frame in recipe.frames
        ),
    )
    blocks = spans(recipe.size[0], sampler.block_rows)
    parts = parallel_map(lambda rows: next(sampler.blocks(rows)).disagreement, blocks[:: -(-len(blocks) // _BLOCKS)])
    found = np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts if part is not None], axis=2).astype(
        float
    )
    leftovers: dict[int, Leftover | None] = {recipe.reference_index: None}
    for index in recipe.outward:
        is_compared = (found[index, 5] >= 0.75 * found[:, 5].max(initial=1)) & (found[recipe.reference_index, 4] != 0)
        is_compared &= found[index, 3] > _LEAST_SNR**2 * found[index, 1]
        misfit, noise, detail, squares, own_detail, _ = found[index][:, is_compared]
        if len(misfit) < _FEWEST_WINDOWS:
            leftovers[index] = leftovers[recipe.inner(index)]
        elif np.minimum(misfit / noise, 10 * _LARGEST_MISFIT).mean() < 1 + _NOISE_MODEL_ERROR:
            # A frame's noise may hide what its neighbour shows.
            leftovers[index] = leftovers[recipe.inner(index)] if recipe.frames[index].warp else None
        else:
            sharpness = _sharpness(own_detail, found[recipe.reference_index, 4, is_compared], noise, squares)
            leftovers[index] = Leftover(*_fit(misfit, noise, detail, squares), sharpness)
    if recipe.ghosts is not None and recipe.ghosts.moved_cells.any():
        # What moved has faint edges, shadows and reflections, which only the local comparison finds.
        leftovers[recipe.reference_index] = Leftover()
    return recipe.with_frames(replace(frame, leftover=leftovers[index]) for index, frame in enumerate(recipe.frames))
