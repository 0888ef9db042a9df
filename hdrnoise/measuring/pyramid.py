"""Two differently exposed frames as comparable grey images, from full size down to a thumbnail."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Area, windows
from hdrnoise.numerics.filters import block_mean, box_mean, window_sums
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.cells import Cells
from hdrnoise.recipe.recipe import FrameRecipe

_THUMBNAIL_PX = 130
_SMALLEST_PX = 24
_SHARES = np.concatenate([np.linspace(0, 0.98, 50), 1 - np.geomspace(0.01, 1e-5, 12)])
_TABLE_ENTRIES = 1024


@dataclass(frozen=True)
class Level:
    """One of the two images at one scale."""

    cut: Callable[[Array, int], Array]
    """Squares of a given side, from their corners (K, 2) as rows and columns."""
    size: tuple[int, int]
    pixel_px: float
    origin_px: float
    """Where the centre of this level's first pixel lies in the frame."""


def _ranked(means_dn: Array) -> Array:
    """Each colour's quantiles. One sort is several times faster than selecting so many."""
    ordered = np.sort(means_dn.reshape(len(means_dn), -1)[:, ::7], axis=1)
    return np.asarray(ordered[:, np.rint(_SHARES * (ordered.shape[1] - 1)).astype(int)], float)


class Tones:
    """Maps a frame's values to the square root of what the brighter frame of its pair recorded at the same rank.

    Both images then clip in the same places, whatever the exposures and the response curve are.
    """

    def __init__(self, cells: Cells, brighter: Cells, brighter_frame: FrameRecipe) -> None:
        # A cell on the edge of a light is dimmed by clipping in one frame, and has to be in the other too.
        self.cells_dn = cells.mean_dn if cells is brighter else cells.capped_dn
        own, other = _ranked(self.cells_dn), _ranked(brighter.mean_dn)
        limit_dn = np.minimum(brighter_frame.levels.sound_limit_dn, np.maximum(other[:, -1], 1e-20) * 4)
        self._top = np.empty(len(own), np.float32)
        tables = []
        for colour, (source, target) in enumerate(zip(own, other, strict=True)):
            kept = (
                (target < 0.9 * limit_dn[colour]) & (np.diff(source, prepend=-np.inf) > 0) & (source > 0) & (target > 0)
            )
            source, target = np.append(0, source[kept]), np.append(0, target[kept])
            self._top[colour] = limit_dn[colour] * (source[-1] / target[-1] if kept.any() else 1)
            grid = np.square(np.linspace(0, 1, _TABLE_ENTRIES)) * self._top[colour]
            tables.append(
                np.sqrt(
                    np.interp(grid, np.append(source, self._top[colour]), np.append(target, limit_dn[colour]))
                    / limit_dn.max()
                )
            )
        self._tables = np.array(tables, np.float32)

    def __call__(self, signal_dn: Array, colour: Array) -> Array:
        position = signal_dn * ((_TABLE_ENTRIES - 1) ** 2 / self._top)[colour]
        np.sqrt(np.clip(position, 0, (_TABLE_ENTRIES - 1) ** 2, out=position), out=position)
        position += (colour * np.float32(_TABLE_ENTRIES) + np.float32(0.5)).astype(np.float32)
        return np.asarray(self._tables.take(position.astype(np.intp), mode="clip"))


def full_size_level(bracket: Bracket, frame: FrameRecipe, tones: Tones) -> Level:
    """Only the squares that are asked for are ever computed."""
    cfa, period = frame.levels.cfa, frame.levels.cfa.period_px
    # One box removes the pattern of the mosaic, and two more the traces it leaves at coloured edges.
    boxes = (3, 3, 2) if period > 2 else (2, 2, 2)
    lost = sum(boxes) - len(boxes)

    def cut(corners: Array, side: int) -> Array:
        first, extent = corners // period * period, side + lost + period - 1
        signal_dn = bracket.read(frame, Area(cfa, first, extent, extent)).value
        grey = tones(signal_dn, cfa.colour_map(*signal_dn.shape[1:]))
        grey = np.asarray(sum(grey[..., channel :: cfa.channels] for channel in range(cfa.channels)))
        for box in boxes:
            grey = window_sums(grey, box)
        squares = np.lib.stride_tricks.sliding_window_view(grey, (side, side), axis=(1, 2))
        return np.asarray(squares[np.arange(len(corners)), *(corners - first).T])

    return Level(cut, (frame.size[0] - lost - period + 1, frame.size[1] - lost - period + 1), 1.0, lost / 2)


def cell_image(tones: Tones) -> Array:
    return np.asarray(tones(tones.cells_dn, np.arange(len(tones.cells_dn))[:, None, None]).sum(axis=0))


def binned_levels(image: Array, cell_px: int) -> list[Level]:
    """From the cells' size to the smallest."""
    levels = []
    while min(image.shape) >= _SMALLEST_PX:
        smooth = (box_mean(image, 1) + image) / 2
        levels.append(
            Level(functools.partial(windows, smooth), (image.shape[0], image.shape[1]), cell_px, (cell_px - 1) / 2)
        )
        if max(image.shape) <= _THUMBNAIL_PX:
            break
        image, cell_px = block_mean(image, 2), 2 * cell_px
    return levels
