"""Resampling by area: each new pixel is the mean of what it covers in the source.

Interpolation would give a source of one pixel several percent too much or too little light, depending on where it
falls. Here the new pixels' footprints tile the source exactly, so flux and even fields are both kept. A footprint has
a level top and bottom, and in each source row it runs between the points where the pixel's sides cross that row.
That needs a mapping which turns the image by little, as a lens does.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import HALF, ONE, TWO, ZERO, f32, i32
from hdrnoise.numerics.jit import inlined, kernel

Mapping = Callable[[Array, Array], tuple[Array, Array]]
"""From (x, y) in the new image to the source, in pixels from the top left corner."""

# The mapping is interpolated between this many points a side, which puts a pixel's area off by under 0.2%.
_GRID_POINTS = 400
_LEAST_EXTENT_PX = f32(2**-9)
_PIECE_PX = 256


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


@inlined
def _clamped(start: Any, end: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """Beyond the source its edge is repeated."""
    start = min(max(start, low), high - _LEAST_EXTENT_PX)
    return start, min(max(end, start + _LEAST_EXTENT_PX), high)


@inlined
def _covered(start: Any, end: Any, offset: Any) -> Any:
    """How much of the stretch lies in its pixel of this number."""
    pixel = np.floor(start) + offset
    return max(min(end, pixel + ONE) - max(start, pixel), ZERO)


@inlined
def _is_all(flags: Array) -> bool:
    """NumPy's own would make numba import SciPy when it loads the kernel."""
    count = 0
    for flag in flags:
        count += flag
    return bool(count == flags.size)


@kernel
def _add_taps(
    values: Array, sigmas: Array, marks: Array, places: Array, weights: Array, sums: Array, marked: Array
) -> None:
    """One source pixel for each new one. `sums` has a row for each plane of `values`, and then of `sigmas`."""
    for plane in range(len(values)):
        source, total = values[plane], sums[plane]
        for at in range(places.size):
            total[at] += weights[at] * source[places[at]]
    for plane in range(len(sigmas)):
        source, total = sigmas[plane], sums[len(values) + plane]
        for at in range(places.size):
            error = weights[at] * source[places[at]]
            total[at] += error * error
    if marks.size:
        for at in range(places.size):
            marked[at] |= marks[places[at]] * np.uint8(weights[at] > ZERO)


@kernel
def _sum_piece(
    corners: Array,
    origin: tuple[int, int],
    size: tuple[int, int],
    sources: tuple[Array, ...],
    work: Array,
    places: Array,
    sums: Array,
    marked: Array,
) -> None:
    """Sums over the footprints of a piece of a row. All take the same taps in step, so that the loops vectorise.

    `corners` are x and y along the piece's top, and then its bottom, counted from `origin` in the source. The first
    rows of `work` get each footprint's area, and the sums of its weights' squares and of their products with the next:
    across, and then for whole lines down.
    """
    area, squares, across, line_squares, down = work[0], work[1], work[2], work[3], work[4]
    tops, bottoms, slopes, talls, lefts, rights = work[5], work[6], work[7], work[8], work[9], work[10]
    weights, last_line = work[11], work[12]
    top_x, top_y, bottom_x, bottom_y, count = corners[0], corners[1], corners[2], corners[3], places.size
    low_x, high_x, low_y, high_y = f32(-origin[1]), f32(size[1] - origin[1]), f32(-origin[0]), f32(size[0] - origin[0])
    start, width, last = i32(origin[0] * size[1] + origin[1]), i32(size[1]), i32(size[0] * size[1] - 1)
    for at in range(count + 1):
        slopes[at] = (bottom_x[at] - top_x[at]) / max(bottom_y[at] - top_y[at], _LEAST_EXTENT_PX)
    lines = i32(0)
    for at in range(count):
        top, bottom = HALF * (top_y[at] + top_y[at + 1]), HALF * (bottom_y[at] + bottom_y[at + 1])
        top, bottom = _clamped(top, bottom, low_y, high_y)
        tops[at], bottoms[at], lines = top, bottom, max(lines, i32(np.ceil(bottom) - np.floor(top)))
    for line in range(lines):
        columns = i32(0)
        for at in range(count):
            talls[at] = _covered(tops[at], bottoms[at], f32(line))
        for at in range(count):
            middle = np.floor(tops[at]) + f32(line) + HALF
            left = top_x[at] + (middle - top_y[at]) * slopes[at]
            left, right = _clamped(left, top_x[at + 1] + (middle - top_y[at + 1]) * slopes[at + 1], low_x, high_x)
            lefts[at], rights[at] = left, right
            columns = max(columns, i32(np.ceil(right) - np.floor(left) if talls[at] > ZERO else ZERO))
        for at in range(count):
            share = talls[at] * (rights[at] - lefts[at])
            area[at], line_squares[at] = area[at] + share, line_squares[at] + share * share
            down[at], last_line[at], weights[at] = down[at] + share * last_line[at], share, ZERO
        for column in range(columns):
            shift = i32(start + line * width + column)
            for at in range(count):
                places[at] = min(i32(i32(np.floor(tops[at])) * width + i32(np.floor(lefts[at])) + shift), last)
            for at in range(count):
                weight = talls[at] * _covered(lefts[at], rights[at], f32(column))
                squares[at], across[at] = squares[at] + weight * weight, across[at] + weight * weights[at]
                weights[at] = weight
            _add_taps(sources[0], sources[1], sources[2], places, weights, sums, marked)


@kernel
def _resample(
    grid: Array,
    step: int,
    top: int,
    blank: Array,
    correlation: float,
    first_row: int,
    size: tuple[int, int],
    sources: tuple[Array, ...],
    planes: Array,
    marks: Array,
) -> None:
    """`sources` are flattened planes of values, those of sigmas, and marks. `planes` get the first two and overlap."""
    width, value_count, sum_count = blank.shape[1], len(sources[0]), len(planes) - 1
    above, below, corners = np.empty((2, width + 1)), np.empty((2, width + 1)), np.empty((4, _PIECE_PX + 1), np.float32)
    work, sums = np.empty((13, _PIECE_PX + 1), np.float32), np.empty((sum_count, _PIECE_PX), np.float32)
    places, area, squares, across, line_squares, down = (
        np.empty(_PIECE_PX, np.uint32),
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
    )
    _corners(grid, step, top, below)
    for row in range(len(blank)):
        above, below = below, above
        _corners(grid, step, top + row + 1, below)
        for first in range(0, width, _PIECE_PX):
            skipped, marked = blank[row, first : first + _PIECE_PX], marks[row, first : first + _PIECE_PX]
            if _is_all(skipped):
                continue
            # Counted from a corner nearby, positions are exact enough in float32.
            count, origin = skipped.size, (int(above[1, first]), int(above[0, first]))
            for side in range(4):
                edge, near, offset = (
                    (above if side < 2 else below)[side % 2, first:],
                    corners[side],
                    origin[1 - side % 2],
                )
                for at in range(count + 1):
                    near[at] = edge[at] - offset
            work[:], sums[:] = ZERO, ZERO
            _sum_piece(corners, (origin[0] - first_row, origin[1]), size, sources, work, places[:count], sums, marked)
            overlap = planes[sum_count, row, first:]
            for at in range(count):
                # Correlated neighbours raise the variance of their mean.
                raised = (ONE + TWO * correlation * across[at] / squares[at]) * (
                    ONE + TWO * correlation * down[at] / line_squares[at]
                )
                overlap[at] = area[at] / (raised * squares[at])
                area[at], squares[at] = ZERO if skipped[at] else ONE / area[at], raised
            for at in range(count):
                marked[at] *= not skipped[at]
            for plane in range(sum_count):
                total, result = sums[plane], planes[plane, row, first:]
                if plane >= value_count:
                    for at in range(count):
                        total[at] = np.sqrt(total[at] * squares[at])
                for at in range(count):
                    result[at] = total[at] * area[at]


@dataclass(frozen=True)
class Source:
    rows: slice
    """Of the image, which the arrays start with."""
    values: Array
    """(planes, rows or more, W), like `sigmas`."""
    sigmas: Array
    marks: Array
    """(rows, W) bit flags, or empty. A new pixel gets all that it covers."""
    correlation: float = 0.0
    """Of the noise between neighbours."""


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

    def source_rows(self, rows: slice) -> tuple[float, float]:
        """Those that these rows may reach, with a pixel to spare."""
        near = self._grid[1, rows.start // self._step : rows.stop // self._step + 2]
        return float(near.min()) - 1, float(near.max()) + 1

    def band(self, top: int, blank: Array, source: Source) -> tuple[Array, Array, Array, Array]:
        """The rows from `top` of the new values, sigmas and marks, and their overlap. Pixels in `blank` become 0."""
        count, (_, most_rows, width) = len(source.values), source.values.shape
        planes = np.zeros((count + len(source.sigmas) + 1, *blank.shape), np.float32)
        marked, size = np.zeros(blank.shape, np.uint8), (source.rows.stop - source.rows.start, width)
        flat = *(own.reshape(-1, most_rows * width) for own in (source.values, source.sigmas)), source.marks.reshape(-1)
        _resample(
            self._grid, self._step, top, blank, f32(source.correlation), source.rows.start, size, flat, planes, marked
        )
        return planes[:count], planes[count:-1], marked, planes[-1]
