"""Cubic interpolation of full-colour and grey images.

Each kernel fills `out` with the value, the trust and the share of the variance left, at `places` (2, K, h, w), and
`nearest` with the flat index of the nearest sample. The source has one rectangle for every `CHUNK_PX` columns.
"""

from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import HALF, ONE, ZERO, f32
from hdrnoise.numerics.jit import inlined, kernel

REACH_PX = 6
CHUNK_PX = 384
_QUARTER = f32(0.25)
# A sample further away than this has too little weight to spoil the result.
_NEGLIGIBLE_WEIGHT = f32(0.02)


@inlined
def weights_at(t: Any) -> Any:
    """Catmull and Rom's, which are exact on a parabola."""
    rest = ONE - t
    return (
        -HALF * t * rest * rest,
        rest * (ONE + t - f32(1.5) * t * t),
        t * (ONE + rest - f32(1.5) * rest * rest),
        -HALF * t * t * rest,
    )


@inlined
def taps_at(place: Any, count: int, stride: int, start: int) -> Any:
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
def cubic_at(plane: Array, rows: Any, columns: Any, down: Any, across: Any) -> Any:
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
def least_around(plane: Array, rows: Any, columns: Any, down: Any, across: Any) -> Any:
    """Of the four samples around a place, as far as they count."""
    a, b = plane[rows[1] + columns[1]], plane[rows[1] + columns[2]]
    c, d = plane[rows[2] + columns[1]], plane[rows[2] + columns[2]]
    has_left, has_right = across <= ONE - _NEGLIGIBLE_WEIGHT, across >= _NEGLIGIBLE_WEIGHT
    upper = min(a if has_left else ONE, b if has_right else ONE)
    lower = min(c if has_left else ONE, d if has_right else ONE)
    return min(upper if down <= ONE - _NEGLIGIBLE_WEIGHT else ONE, lower if down >= _NEGLIGIBLE_WEIGHT else ONE)


@inlined
def nearest_of(rows: Any, columns: Any, down: Any, across: Any) -> Any:
    return (rows[1] if down < HALF else rows[2]) + (columns[1] if across < HALF else columns[2])


@inlined
def variance_share(t: Any) -> Any:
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
                ys, down = taps_at(
                    min(max(at_y, ZERO), last[0]) - f32(corners[source, 0]), height, length, source * height * length
                )
                place = min(max(at_x, ZERO), last[1]) - f32(corners[source, 1])
                for channel in range(channels):
                    xs, across = taps_at(place, length // channels, channels, channel)
                    at = x * np.uint64(channels) + np.uint64(channel)
                    out[0, patch, row, at] = cubic_at(values, ys, xs, weights_at(down), weights_at(across))
                    out[1, patch, row, at] = least_around(trusts, ys, xs, down, across)
                    out[2, patch, row, at] = variance_share(down) * variance_share(across)
                    nearest[patch, row, at] = nearest_of(ys, xs, down, across)
