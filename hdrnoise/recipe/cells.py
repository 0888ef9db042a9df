"""A frame binned into small squares: its colours without the mosaic, and with far less noise."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Area
from hdrnoise.numerics.float32 import HALF, ONE, ZERO
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.parallel import parallel_map, spans
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import FrameRecipe, Recipe

_MOST_CELLS = 400_000
_SMALLEST_SIDE_PX = 4
_SAMPLES_A_STRIP, _ROWS_A_WARPED_STRIP = 100_000, 64


@kernel
def _bin_rows(value: Array, trust: Array, ceilings: Array, sites: Array, side: int, span: int, out: Array) -> None:
    """`out` is (cell rows, 3, colours, cells): the two sums, and the least trust, which is −1 where there is no data.

    The rows of each phase of the pattern are summed first, so that most of the work vectorises.
    """
    down, across = sites.shape
    width = value.shape[1]
    whole, capped, least_trust = (np.empty(width, np.float32), np.empty(width, np.float32), np.empty(width, np.float32))
    for cell_row in range(out.shape[0]):
        for phase in range(down):
            own_ceiling, lower_ceiling = ceilings[0, phase], ceilings[1, phase]
            for at in range(width):
                whole[at], capped[at], least_trust[at] = ZERO, ZERO, ONE
            for row in range(cell_row * side + phase, (cell_row + 1) * side, down):
                value_row, trust_row = value[row], trust[row]
                for at in range(width):
                    whole[at] += min(value_row[at], own_ceiling[at])
                    capped[at] += min(value_row[at], lower_ceiling[at])
                    exists = (trust_row[at] > ZERO) | (value_row[at] > ZERO)
                    least_trust[at] = min(least_trust[at], trust_row[at] if exists else -ONE)
            for first in range(across):
                totals = out[cell_row, :, sites[phase, first]]
                for cell in range(totals.shape[1]):
                    whole_sum, capped_sum, least = totals[0, cell], totals[1, cell], totals[2, cell]
                    place, end = np.uint64(cell * span + first), np.uint64((cell + 1) * span)
                    while place < end:
                        whole_sum += whole[place]
                        capped_sum += capped[place]
                        least = min(least, least_trust[place])
                        place += np.uint64(across)
                    totals[0, cell], totals[1, cell], totals[2, cell] = whole_sum, capped_sum, least


@dataclass(frozen=True)
class Cells:
    mean_dn: Array
    """(colours, h, w), linear and above black. Rows and columns left over at the far edges have no cell."""
    capped_dn: Array
    """The same, with each sample cut off at a given ceiling: what a longer exposure could have seen of it."""
    clipped: Array
    """(colours, h, w): some sample cannot be trusted, because it or another colour of its pixel is near saturation."""
    saturated: Array
    """Likewise: some sample is saturated itself, so the mean is only a lower bound."""
    covered: Array
    """(h, w): every sample exists."""
    side_px: int
    counts: Array
    """Samples of each colour in a cell."""

    @classmethod
    def of(cls, bracket: Bracket, frame: FrameRecipe, ceiling_dn: Array) -> Self:
        cfa, (height, width) = frame.levels.cfa, frame.size
        wanted_px = max(_SMALLEST_SIDE_PX, math.sqrt(height * width / _MOST_CELLS))
        side = math.ceil(wanted_px / cfa.period_px) * cfa.period_px
        totals = np.zeros((height // side, 3, cfa.count, width // side), np.float32)
        totals[:, 2], sites, length = 1, cfa.sites, width * cfa.channels
        ceilings = np.array([cfa.spread(dn, len(sites), length) for dn in (frame.levels.sound_limit_dn, ceiling_dn)])

        def fill(parts: list[slice]) -> None:
            for part in parts:
                strip = bracket.read(frame, Area.of_rows(cfa, slice(part.start * side, part.stop * side), width))
                _bin_rows(strip.value[0], strip.trust[0], ceilings, sites, side, side * cfa.channels, totals[part])

        parts = spans(len(totals), max((_ROWS_A_WARPED_STRIP if frame.warp else _SAMPLES_A_STRIP // length) // side, 1))
        parallel_map(fill, [parts[task] for task in spans(len(parts), 8)])
        counts = np.bincount(cfa.colour_map(side, side * cfa.channels).ravel(), minlength=cfa.count).astype(np.float32)
        mean_dn, capped_dn = np.divide(totals[:, :2].transpose(1, 2, 0, 3), counts[:, None, None], order="C")
        trust = totals[:, 2].swapaxes(0, 1)
        return cls(
            mean_dn,
            capped_dn,
            np.less(trust, HALF, order="C"),
            np.less_equal(trust, 0, order="C"),
            trust.min(axis=0) >= 0,
            side,
            counts,
        )


def bracket_cells(bracket: Bracket, recipe: Recipe) -> list[Cells]:
    """Each frame's cells, capped at the limit of the next longer frame."""
    cells = []
    for frame, longer in zip(recipe.frames, (*recipe.frames[1:], recipe.frames[-1]), strict=True):
        ceiling_dn = longer.levels.sound_limit_dn * frame.exposure / longer.exposure
        ceiling_dn = np.minimum(ceiling_dn, frame.levels.sound_limit_dn)
        cells.append(bracket.view(frame, "cells", tuple(ceiling_dn), partial(Cells.of, bracket, frame, ceiling_dn)))
    return cells
