"""A frame binned into small squares: its colours without the mosaic, and with far less noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.frame import Frame
from hdrnoise.numerics.float32 import HALF, ONE, ZERO
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.parallel import parallel_map, spans
from hdrnoise.recipe.rows import RowReader

_MOST_CELLS = 400_000
_SMALLEST_SIDE_PX = 4
_CELL_ROWS_A_TASK = 32


@kernel
def _bin_one_row(
    value: Array, trust: Array, ceilings: Array, sites: Array, span: int, totals: Array, clipped: Array
) -> None:
    """Sums the rows of each phase of the pattern first, so that most of the work vectorises."""
    down, across = sites.shape
    width = value.shape[1]
    whole, capped, least_trust = (np.empty(width, np.float32), np.empty(width, np.float32), np.empty(width, np.float32))
    for phase in range(down):
        own_ceiling, lower_ceiling = ceilings[0, phase], ceilings[1, phase]
        for at in range(width):
            whole[at], capped[at], least_trust[at] = ZERO, ZERO, ONE
        for row in range(phase, value.shape[0], down):
            value_row, trust_row = value[row], trust[row]
            for at in range(width):
                whole[at] += min(value_row[at], own_ceiling[at])
                capped[at] += min(value_row[at], lower_ceiling[at])
                least_trust[at] = min(least_trust[at], trust_row[at])
        for first in range(across):
            colour = sites[phase, first]
            whole_row, capped_row, clipped_row = totals[0, colour], totals[1, colour], clipped[colour]
            for cell in range(whole_row.size):
                whole_sum, capped_sum, least = ZERO, ZERO, ONE
                place, end = np.uint64(cell * span + first), np.uint64((cell + 1) * span)
                while place < end:
                    whole_sum += whole[place]
                    capped_sum += capped[place]
                    least = min(least, least_trust[place])
                    place += np.uint64(across)
                whole_row[cell] += whole_sum
                capped_row[cell] += capped_sum
                clipped_row[cell] |= least < HALF


def sound_limit_dn(frame: Frame) -> Array:
    """For each colour, the highest linear value that can be believed."""
    if frame.tables is None:
        return frame.limit_dn
    return np.asarray(np.where(frame.tables.trust > 0.5, frame.tables.linear_dn, 0).max(axis=1), float)


@dataclass(frozen=True)
class Cells:
    mean_dn: Array
    """(colours, h, w), linear and above black. Rows and columns left over at the far edges have no cell."""
    capped_dn: Array
    """The same, with each sample cut off at a given ceiling: what a longer exposure could have seen of it."""
    clipped: Array
    """(colours, h, w): some sample is clipped, so the mean is a lower bound."""
    covered: Array
    """(h, w): every sample exists."""
    side_px: int
    counts: Array
    """Samples of each colour in a cell."""

    @classmethod
    def of(cls, frame: Frame, ceiling_dn: Array) -> Cells:
        cfa, (height, width) = frame.cfa, frame.size
        wanted_px = max(_SMALLEST_SIDE_PX, math.sqrt(height * width / _MOST_CELLS))
        side = math.ceil(wanted_px / cfa.period_px) * cfa.period_px
        down, across = height // side, width // side
        totals, clipped = (
            np.zeros((down, 2, cfa.count, across), np.float32),
            np.zeros((down, cfa.count, across), bool),
        )
        reader, sites = RowReader(frame, np.ones(cfa.count)), cfa.sites
        ceilings = np.array(
            [cfa.spread(limit, len(sites), width * cfa.channels) for limit in (sound_limit_dn(frame), ceiling_dn)]
        )

        def fill(cell_rows: slice) -> None:
            value, trust = np.empty((2, side, width * cfa.channels), np.float32)
            for row in range(cell_rows.start, cell_rows.stop):
                reader.read(slice(row * side, (row + 1) * side), value, trust)
                _bin_one_row(value, trust, ceilings, sites, side * cfa.channels, totals[row], clipped[row])

        parallel_map(fill, spans(down, _CELL_ROWS_A_TASK))
        counts = np.bincount(cfa.colour_map(side, side * cfa.channels).ravel(), minlength=cfa.count).astype(np.float32)
        covered = np.ones((down, across), bool)
        if frame.coverage is not None:
            # What a frame covers is convex, so a cell's corners decide.
            for row, column in ((0, 0), (0, side - 1), (side - 1, 0), (side - 1, side - 1)):
                covered &= frame.coverage[row::side, column::side][:down, :across] > 0
        mean_dn, capped_dn = np.divide(totals.transpose(1, 2, 0, 3), counts[:, None, None], order="C")
        return cls(mean_dn, capped_dn, np.ascontiguousarray(clipped.transpose(1, 0, 2)), covered, side, counts)


def bracket_cells(bracket: Bracket) -> list[Cells]:
    """Each frame's cells, capped at the limit of the next longer frame."""
    frames = bracket.frames
    return [
        Cells.of(frame, np.minimum(sound_limit_dn(longer) * frame.exposure / longer.exposure, sound_limit_dn(frame)))
        for frame, longer in zip(frames, (*frames[1:], frames[-1]), strict=True)
    ]
