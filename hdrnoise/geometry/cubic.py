"""Cubic interpolation of full-colour images, and of Bayer mosaics by way of a full green plane.

A colour's own samples are too far apart for fine detail, so red and blue take that from green, as in demosaicing.

Each kernel fills `out` with the value, the trust and the share of the variance left, at `places` (2, K, h, w), and
`nearest` with the flat index of the nearest sample. The source has one rectangle for every `CHUNK_PX` columns.
"""

from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import HALF, ONE, TINY, TWO, ZERO, f32
from hdrnoise.numerics.jit import inlined, kernel

REACH_PX = 6
CHUNK_PX = 384
_QUARTER = f32(0.25)
# A sample further away than this has too little weight to spoil the result.
_NEGLIGIBLE_WEIGHT = f32(0.02)


@inlined
def _weights(t: Any) -> Any:
    """Catmull and Rom's, which are exact on a parabola."""
    rest = ONE - t
    return (
        -HALF * t * rest * rest,
        rest * (ONE + t - f32(1.5) * t * t),
        t * (ONE + rest - f32(1.5) * rest * rest),
        -HALF * t * t * rest,
    )


@inlined
def _taps(place: Any, count: int, stride: int, start: int) -> Any:
    whole = min(int(place), count - 2)
    first, last = max(whole - 1, 0), min(whole + 2, count - 1)
    at = np.uint64(start + whole * stride)
    return (
        np.uint64(start + first * stride),
        at,
        at + np.uint64(stride),
        np.uint64(start + last * stride),
    ), place - f32(whole)


@inlined
def _cubic(plane: Array, rows: Any, columns: Any, down: Any, across: Any) -> Any:
    total = ZERO
    for tap in range(4):
        row = rows[tap]
        total += down[tap] * (
            across[0] * plane[row + columns[0]]
            + across[1] * plane[row + columns[1]]
            + across[2] * plane[row + columns[2]]
            + across[3] * plane[row + columns[3]]
        )
    a, b, c, d = (
        plane[rows[1] + columns[1]],
        plane[rows[1] + columns[2]],
        plane[rows[2] + columns[1]],
        plane[rows[2] + columns[2]],
    )
    lowest, highest = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
    # Texture may peak between the samples, but a light must not ring into the dark beside it.
    return min(max(total, lowest - _QUARTER * abs(lowest)), highest + _QUARTER * abs(highest))


@inlined
def _least(plane: Array, upper: Any, lower: Any, left: Any, right: Any, down: Any, across: Any) -> Any:
    """Of the four samples around a place, as far as they count."""
    upper, lower = lower if down > ONE - _NEGLIGIBLE_WEIGHT else upper, upper if down < _NEGLIGIBLE_WEIGHT else lower
    left, right = right if across > ONE - _NEGLIGIBLE_WEIGHT else left, left if across < _NEGLIGIBLE_WEIGHT else right
    return min(min(plane[upper + left], plane[upper + right]), min(plane[lower + left], plane[lower + right]))


@inlined
def _share(t: Any) -> Any:
    """The sum of the squares of the cubic's weights, nearly."""
    return ONE - f32(1.44) * t * (ONE - t)


@kernel
def interpolate_channels(
    value: Array, trust: Array, corners: Array, places: Array, last: Array, out: Array, nearest: Array
) -> None:
    _, patches, rows, width = places.shape
    channels, chunks, (height, length) = out.shape[3] // width, len(corners) // patches, value.shape[1:]
    values, trusts = value.reshape(-1), trust.reshape(-1)
    for patch in range(patches):
        for row in range(rows):
            for x in range(np.uint64(width)):
                at_y, at_x, source = (
                    places[0, patch, row, x],
                    places[1, patch, row, x],
                    patch * chunks + np.int64(x) // CHUNK_PX,
                )
                if not (-HALF <= at_y <= last[0] + HALF and -HALF <= at_x <= last[1] + HALF):
                    continue
                ys, down = _taps(
                    min(max(at_y, ZERO), last[0]) - f32(corners[source, 0]), height, length, source * height * length
                )
                place = min(max(at_x, ZERO), last[1]) - f32(corners[source, 1])
                for channel in range(channels):
                    xs, across = _taps(place, length // channels, channels, channel)
                    at = x * np.uint64(channels) + np.uint64(channel)
                    out[0, patch, row, at] = _cubic(values, ys, xs, _weights(down), _weights(across))
                    out[1, patch, row, at] = _least(trusts, ys[1], ys[2], xs[1], xs[2], down, across)
                    out[2, patch, row, at] = _share(down) * _share(across)
                    nearest[patch, row, at] = (ys[1] if down < HALF else ys[2]) + (xs[1] if across < HALF else xs[2])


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


@kernel
def interpolate_bayer(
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
    _, patches, rows, width = places.shape
    chunks, (height, length) = len(corners) // patches, value.shape[1:]
    values, greens, trusts = value.reshape(-1), green.reshape(-1), trust.reshape(-1)
    for patch in range(patches):
        for row in range(rows):
            own_y, own_x = row & 1, (first_green + row + 1) & 1
            for x in range(np.uint64(width)):
                at_y, at_x, source = (
                    places[0, patch, row, x],
                    places[1, patch, row, x],
                    patch * chunks + np.int64(x) // CHUNK_PX,
                )
                if not (-HALF <= at_y <= last[0] + HALF and -HALF <= at_x <= last[1] + HALF):
                    continue
                at_y = min(max(at_y, ZERO), last[0]) - f32(corners[source, 0])
                at_x, start = min(max(at_x, ZERO), last[1]) - f32(corners[source, 1]), source * height * length
                (ys, down), (xs, across) = _taps(at_y, height, length, start), _taps(at_x, length, 1, 0)
                result, share = _cubic(greens, ys, xs, _weights(down), _weights(across)), _share(down) * _share(across)
                least = _least(trusts, ys[1], ys[2], xs[1], xs[2], down, across)
                y_place, x_place = max(HALF * (at_y - f32(own_y)), ZERO), max(HALF * (at_x - f32(own_x)), ZERO)
                closest = (ys[1] if down < HALF else ys[2]) + (xs[1] if across < HALF else xs[2])
                if np.int64(x) & 1 == own_x:
                    ys, down = _taps(y_place, (height + 1 - own_y) // 2, 2 * length, start + own_y * length)
                    xs, across = _taps(x_place, (length + 1 - own_x) // 2, 2, own_x)
                    down, across, colour, guide = min(down, ONE), min(across, ONE), ZERO, ZERO
                    for tap_y, weight in ((ys[1], ONE - down), (ys[2], down)):
                        colour += weight * (
                            values[tap_y + xs[1]] + across * (values[tap_y + xs[2]] - values[tap_y + xs[1]])
                        )
                        guide += weight * (
                            greens[tap_y + xs[1]] + across * (greens[tap_y + xs[2]] - greens[tap_y + xs[1]])
                        )
                    result = colour + (result - guide) * (abs(colour) + knee) / (abs(guide) + knee)
                    least = min(least, _least(trusts, ys[1], ys[2], xs[1], xs[2], down, across))
                    closest = (ys[1] if down < HALF else ys[2]) + (xs[1] if across < HALF else xs[2])
                out[0, patch, row, x], out[1, patch, row, x], out[2, patch, row, x] = result, least, share
                nearest[patch, row, x] = closest
