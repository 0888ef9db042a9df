"""Cubic interpolation of a Bayer mosaic, by way of a full green plane. The arguments are as in `cubic.py`.

A colour's own samples are too far apart for fine detail, so red and blue take that from green, as in demosaicing.
Along a row, the places keep the same whole offset for many pixels. Each such run reads memory in order, and vectorises.
"""

from typing import Any

import numpy as np

from hdrnoise.geometry.cubic import CHUNK_PX, cubic_at, least_around, nearest_of, taps_at, variance_share, weights_at
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import HALF, ONE, TINY, TWO, ZERO, f32
from hdrnoise.numerics.jit import inlined, kernel

_QUARTER = f32(0.25)
# Nearer to the edge than this, some taps are repeated.
_EDGE_PX = 4


@inlined
def _green_between(own: Any, before: Any, after: Any, own_before: Any, own_after: Any, knee: Any) -> Any:
    """Hamilton and Adams' estimate along one direction, with the colour's bend on green's scale; and its roughness."""
    bend = (
        (TWO * own - own_before - own_after)
        * (abs(before + after) + knee)
        / (abs(own + HALF * (own_before + own_after)) + knee)
    )
    return HALF * (before + after) + _QUARTER * bend, abs(before - after) + abs(bend)


@kernel
def green_plane(value: Array, first_green: int, knee: float, green: Array) -> None:
    """`first_green` is its column in the even rows. Below `knee`, colours are compared by difference, not by ratio."""
    height, width = value.shape[1:]
    padded = np.empty(width + 4, np.float32)
    for patch in range(value.shape[0]):
        for row in range(height):
            above, below = value[patch, abs(row - 1)], value[patch, row + 1 if row + 1 < height else row - 1]
            far_above, far_below = value[patch, abs(row - 2)], value[patch, row + 2 if row + 2 < height else row - 2]
            own, result, is_green = value[patch, row], green[patch, row], (first_green + row) % 2
            for at in range(width):
                padded[at + 2] = own[at]
            padded[0], padded[1], padded[-2], padded[-1] = own[2], own[1], own[-2], own[-3]
            for at in range(width):
                across, across_rough = _green_between(
                    own[at], padded[at + 1], padded[at + 3], padded[at], padded[at + 4], knee
                )
                down, down_rough = _green_between(own[at], above[at], below[at], far_above[at], far_below[at], knee)
                # Only an edge that stands out from the level itself decides the direction.
                calm = f32(0.1) * (abs(across + down) + knee)
                across_rough, down_rough = (
                    (across_rough + calm) * (across_rough + calm),
                    (down_rough + calm) * (down_rough + calm),
                )
                mixed = (across * down_rough + down * across_rough) / (across_rough + down_rough + TINY)
                result[at] = own[at] if at & 1 == is_green else mixed


@inlined
def _moved(taps: Any, by: Any) -> Any:
    return taps[0] + by, taps[1] + by, taps[2] + by, taps[3] + by


@inlined
def _green_run(planes: Any, places: Any, run: Any, shape: Any, out: Any) -> None:
    (_, greens, trusts), (ys, xs), (first, count), (height, length, start) = planes, places, run, shape
    (rows, down), (columns, across) = taps_at(ys[first], height, length, start), taps_at(xs[first], length, 1, 0)
    top, left, (value, trust, share, nearest) = ys[first] - down, xs[first] - across, out
    for step in range(count):
        down, across = ys[first + step] - top, xs[first + step] - left - f32(np.int32(step))
        value[first + step] = cubic_at(greens, rows, _moved(columns, step), weights_at(down), weights_at(across))
    for step in range(count):
        down, across = ys[first + step] - top, xs[first + step] - left - f32(np.int32(step))
        trust[first + step] = least_around(trusts, rows, _moved(columns, step), down, across)
        share[first + step] = variance_share(down) * variance_share(across)
        nearest[first + step] = nearest_of(rows, columns, down, across) + step


@inlined
def _bilinear(plane: Array, rows: Any, columns: Any, down: Any, across: Any) -> Any:
    a, b = plane[rows[1] + columns[1]], plane[rows[1] + columns[2]]
    c, d = plane[rows[2] + columns[1]], plane[rows[2] + columns[2]]
    upper = a + across * (b - a)
    return upper + down * (c + across * (d - c) - upper)


@inlined
def _colour_run(planes: Any, places: Any, run: Any, shape: Any, site: Any, knee: Any, out: Any) -> None:
    """`run` starts and ends on a red or blue sample. The greens between are computed too, and left as they were."""
    (values, greens, trusts), (ys, xs), (first, count), (height, length, start) = planes, places, run, shape
    y, x = HALF * (ys[first] - f32(site[0])), HALF * (xs[first] - f32(site[1]))
    rows, down = taps_at(max(y, ZERO), (height + 1 - site[0]) // 2, 2 * length, start + site[0] * length)
    columns, across = taps_at(max(x, ZERO), (length + 1 - site[1]) // 2, 2, site[1])
    top, left = TWO * (max(y, ZERO) - down) + f32(site[0]), TWO * (max(x, ZERO) - across) + f32(site[1])
    value, trust, _, nearest = out
    for step in range(count):
        at, own, is_colour = first + step, _moved(columns, step), np.int32(step) & 1 == 0
        down = min(max(HALF * (ys[at] - top), ZERO), ONE)
        across = min(max(HALF * (xs[at] - left - f32(np.int32(step))), ZERO), ONE)
        colour, guide = _bilinear(values, rows, own, down, across), _bilinear(greens, rows, own, down, across)
        result = colour + (value[at] - guide) * (abs(colour) + knee) / (abs(guide) + knee)
        value[at] = result if is_colour else value[at]
    for step in range(count):
        at, own, is_colour = first + step, _moved(columns, step), np.int32(step) & 1 == 0
        down, across = HALF * (ys[at] - top), HALF * (xs[at] - left - f32(np.int32(step)))
        least, closest = least_around(trusts, rows, own, down, across), nearest_of(rows, columns, down, across) + step
        trust[at] = min(trust[at], least if is_colour else ONE)
        nearest[at] = np.int64(closest) if is_colour else nearest[at]


@kernel
def interpolate(
    value: Array,
    green: Array,
    trust: Array,
    corners: Array,
    places: Array,
    last: Array,
    first_green: int,
    knee: float,
    out: Array,
    nearest: Array,
) -> None:
    """It overwrites `places`."""
    _, patches, rows, width = places.shape
    chunks, (height, length) = len(corners) // patches, value.shape[1:]
    planes, offsets = (value.reshape(-1), green.reshape(-1), trust.reshape(-1)), np.empty(width, np.int32)
    for patch in range(patches):
        for row in range(rows):
            ys, xs, site = places[0, patch, row], places[1, patch, row], (row & 1, (first_green + row + 1) & 1)
            results = out[0, patch, row], out[1, patch, row], out[2, patch, row], nearest[patch, row]
            for chunk in range(chunks):
                source, first = patch * chunks + chunk, np.uint64(chunk * CHUNK_PX)
                stop, shape = np.uint64(min((chunk + 1) * CHUNK_PX, width)), (height, length, source * height * length)
                top, left, last_y, last_x = f32(corners[source, 0]), f32(corners[source, 1]), last[0], last[1]
                for at in range(first, stop):
                    y, x = ys[at], xs[at]
                    is_inside = (y >= -HALF) & (y <= last_y + HALF) & (x >= -HALF) & (x <= last_x + HALF)
                    y, x = min(max(y, ZERO), last_y) - top, min(max(x, ZERO), last_x) - left
                    is_inner = (x >= f32(_EDGE_PX)) & (x < f32(length - _EDGE_PX - 1))
                    # One number for both whole offsets; 0 for a place that is a run of its own, and −1 outside.
                    offset = np.int32(y) * np.int32(1 << 17) + np.int32(x) - np.int32(at - first) + np.int32(CHUNK_PX)
                    ys[at], xs[at], offsets[at] = y, x, (offset if is_inner else 0) if is_inside else -1
                while first < stop:
                    end = first + np.uint64(1)
                    while end < stop and offsets[end] == offsets[first] and offsets[first] != 0:
                        end += np.uint64(1)
                    if offsets[first] >= 0:
                        _green_run(planes, (ys, xs), (first, end - first), shape, results)
                        own = first + np.uint64((np.int64(first) ^ site[1]) & 1)
                        if own < end:
                            count = np.uint64((np.int64(end - own) - 1) // 2 * 2 + 1)
                            _colour_run(planes, (ys, xs), (own, count), shape, site, knee, results)
                    first = end
