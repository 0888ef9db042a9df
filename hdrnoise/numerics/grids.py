"""Coarse grids that span an image, from its first pixel to its last."""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Area
from hdrnoise.numerics.float32 import f32
from hdrnoise.numerics.jit import kernel


@kernel
def _interpolate(grid: Array, corners: Array, down: float, across: float, channels: int, out: Array) -> None:
    last_row, last_column = grid.shape[0] - 1, grid.shape[1] - 1
    width = out.shape[2] // channels
    for patch in range(out.shape[0]):
        left = corners[patch, 1]
        for row in range(out.shape[1]):
            y = (corners[patch, 0] + row) * down
            upper, lower, lower_share = grid[int(y)], grid[min(int(y) + 1, last_row)], f32(y - int(y))
            start, column = 0, int(left * across)
            while start < width:
                following = min(column + 1, last_column)
                first = upper[column] + lower_share * (lower[column] - upper[column])
                rise = upper[following] + lower_share * (lower[following] - upper[following]) - first
                stop = width if following == column else min(max(int((column + 1) / across) + 1 - left, start), width)
                first, rise = first + rise * f32((left + start) * across - column), rise * f32(across / channels)
                piece = out[patch, row, start * channels : stop * channels]
                for at in range(piece.size):
                    piece[at] = first + rise * f32(at)
                start, column = stop, following


def grid_over(grid: Array, area: Area, size: tuple[int, int], channels: int | None = None) -> Array:
    """A float32 grid, interpolated linearly at every sample of `area`."""
    channels = channels or area.cfa.channels
    out = np.empty((len(area.corners), area.height, area.width * channels), np.float32)
    down, across = ((count - 1) / max(side - 1, 1) for count, side in zip(grid.shape, size, strict=True))
    _interpolate(grid, np.ascontiguousarray(area.corners), down, across, channels, out)
    return out
