"""Resampling by area: each new pixel is the mean of what it covers in the source.

Interpolation would give a source of one pixel several percent too much or too little light, depending on where it
falls. Here the new pixels' footprints tile the source exactly, so flux and even fields are both kept. A footprint has
a level top and bottom, and in each source row it runs between the points where the pixel's sides cross that row.
That needs a mapping which turns the image by little, as a lens does.
"""

from collections.abc import Callable

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import ONE, TWO, ZERO, f32
from hdrnoise.numerics.jit import kernel

Mapping = Callable[[Array, Array], tuple[Array, Array]]
"""From (x, y) in the new image to the source, in pixels from the top left corner."""

# The mapping is interpolated between this many points a side, which puts a pixel's area off by under 0.2%.
_GRID_POINTS = 400
_LEAST_EXTENT_PX = 1e-4


@kernel
def _corners(grid: Array, step: int, row: int, out: Array) -> None:
    """(2, W + 1): the source's x and y along the top of one row."""
    line, down = row // step, (row % step) / step
    for axis in range(2):
        upper, lower, result = grid[axis, line], grid[axis, line + 1], out[axis]
        for cell in range((result.size - 1) // step + 1):
            start = upper[cell] + down * (lower[cell] - upper[cell])
            slope = (upper[cell + 1] + down * (lower[cell + 1] - upper[cell + 1]) - start) / step
            for at in range(min(step, result.size - cell * step)):
                result[cell * step + at] = start + slope * at


@kernel
def _taps(
    above: Array,
    below: Array,
    blank: Array,
    size: tuple[int, int],
    correlation: float,
    places: Array,
    weights: Array,
    ends: Array,
    spread: Array,
) -> bool:
    """One row's footprints, as places in the flattened source and weights that add up to 1. False if they do not fit.

    `spread` gets the factor by which the source's correlation raises each pixel's variance, and its overlap.
    """
    count, (height, width) = 0, size
    slopes = (below[0] - above[0]) / np.maximum(below[1] - above[1], _LEAST_EXTENT_PX)
    for at in range(blank.size):
        first, spread[0, at], spread[1, at] = count, ONE, ONE
        if not blank[at]:
            # Beyond the source its edge is repeated.
            top = min(max((above[1, at] + above[1, at + 1]) / 2, 0.0), height - _LEAST_EXTENT_PX)
            bottom = min(max((below[1, at] + below[1, at + 1]) / 2, top + _LEAST_EXTENT_PX / 2), height)
            area = squares = across = down = down_squares = last_line = 0.0
            for y in range(int(top), int(np.ceil(bottom))):
                tall = min(bottom, y + 1.0) - max(top, y)
                left = above[0, at] + (y + 0.5 - above[1, at]) * slopes[at]
                right = above[0, at + 1] + (y + 0.5 - above[1, at + 1]) * slopes[at + 1]
                left = min(max(left, 0.0), width - _LEAST_EXTENT_PX)
                right = min(max(right, left + _LEAST_EXTENT_PX / 2), width)
                if count + right - left + 2 > places.size:
                    return False
                last = 0.0
                for x in range(int(left), int(np.ceil(right))):
                    weight = tall * (min(right, x + 1.0) - max(left, x))
                    places[count], weights[count] = y * width + x, weight
                    count, squares, across, last = count + 1, squares + weight * weight, across + weight * last, weight
                line = tall * (right - left)
                area, down, down_squares, last_line = area + line, down + line * last_line, down_squares + line**2, line
            share = f32(1 / area)
            for tap in range(first, count):
                weights[tap] *= share
            raised = (squares + TWO * correlation * across) * (down_squares + TWO * correlation * down) / down_squares
            spread[0, at], spread[1, at] = raised / squares, area / raised
        ends[at] = count
    return True


@kernel
def _resample(
    grid: Array,
    step: int,
    top: int,
    blank: Array,
    correlation: float,
    sources: tuple[Array, Array, Array],
    results: tuple[Array, Array, Array],
    overlap: Array,
) -> None:
    """`sources` and `results` are planes of values, of sigmas and of masks."""
    (values, sigmas, masks), (new_values, new_sigmas, new_masks) = sources, results
    width, size = blank.shape[1], (values.shape[1], values.shape[2])
    above, below = np.empty((2, width + 1)), np.empty((2, width + 1))
    places, weights = np.empty(6 * width, np.uint32), np.empty(6 * width, np.float32)
    ends, spread = np.empty(width, np.uint32), np.empty((2, width), np.float32)
    _corners(grid, step, top, below)
    for row in range(len(blank)):
        above, below = below, above
        _corners(grid, step, top + row + 1, below)
        while not _taps(above, below, blank[row], size, correlation, places, weights, ends, spread):
            places, weights = np.empty(2 * places.size, np.uint32), np.empty(2 * places.size, np.float32)
        overlap[row] = spread[1]
        for plane in range(len(values)):
            source, result, first = values[plane].reshape(-1), new_values[plane, row], np.uint32(0)
            for at in range(width):
                total = ZERO
                for tap in range(first, ends[at]):
                    total += weights[tap] * source[places[tap]]
                result[at], first = total, ends[at]
        for plane in range(len(sigmas)):
            source, result, first = sigmas[plane].reshape(-1), new_sigmas[plane, row], np.uint32(0)
            for at in range(width):
                total = ZERO
                for tap in range(first, ends[at]):
                    total += (weights[tap] * source[places[tap]]) ** 2
                result[at], first = np.sqrt(total * spread[0, at]), ends[at]
        for plane in range(len(masks)):
            marks, marked, first = masks[plane].reshape(-1), new_masks[plane, row], np.uint32(0)
            for at in range(width):
                is_marked = False
                for tap in range(first, ends[at]):
                    is_marked |= marks[places[tap]]
                marked[at], first = is_marked, ends[at]


class Footprints:
    def __init__(self, mapping: Mapping, size: tuple[int, int]) -> None:
        """`size` is the new image's."""
        self._step = max(min(size) // _GRID_POINTS, 1)
        down, across = (np.arange(side // self._step + 2, dtype=float) * self._step for side in size)
        self._grid = np.stack(mapping(*np.meshgrid(across, down)))

    def beyond(self, rows: slice, width: int, source_size: tuple[int, int]) -> Array:
        """Where the pixels of these rows start outside the source."""
        outside, corners = np.zeros((rows.stop - rows.start, width), bool), np.empty((2, width + 1))
        near = self._grid[:, rows.start // self._step : rows.stop // self._step + 2]
        if near.min() < 0 or near[0].max() > source_size[1] or near[1].max() > source_size[0]:
            for row, marks in enumerate(outside, rows.start):
                _corners(self._grid, self._step, row, corners)
                x, y = corners[:, :-1]
                marks[:] = (x < -1) | (y < -1) | (x > source_size[1]) | (y > source_size[0])
        return outside

    def band(
        self, top: int, blank: Array, values: Array, sigmas: Array, masks: Array, correlation: float
    ) -> tuple[Array, Array, Array, Array]:
        """The three stacks of (planes, H, W) resampled to the rows from `top`, and each new pixel's overlap.

        Pixels in `blank` become 0. `correlation` is that of the noise between neighbours in the source.
        """
        results = tuple(np.empty((len(own), *blank.shape), own.dtype) for own in (values, sigmas, masks))
        overlap = np.empty(blank.shape, np.float32)
        _resample(self._grid, self._step, top, blank, correlation, (values, sigmas, masks), results, overlap)  # type: ignore[arg-type]
        return results[0], results[1], results[2], overlap
