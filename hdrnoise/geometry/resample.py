"""Interpolating a frame between its samples. Each value is made from samples of its own colour alone."""

import functools

import numpy as np

from hdrnoise.model.arrays import Array, tile_at
from hdrnoise.model.cfa import GREY, Cfa
from hdrnoise.model.strip import Strip
from hdrnoise.numerics.float32 import HALF, ONE, ZERO, f32
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.kriging import interpolation_weights

REACH_PX = 6
CHUNK_PX = 384
_TAPS = 12
_NEAREST = 4
_STEPS_A_PIXEL = 8
_NEGLIGIBLE_WEIGHT = f32(0.02)


@functools.cache
def _tables(cfa: Cfa) -> tuple[Array, Array, Array]:
    """For each colour and position within the pattern: the taps' offsets and weights, and the variance left."""
    steps = np.arange(cfa.period_px * _STEPS_A_PIXEL)
    whole, fraction = (
        np.stack(np.meshgrid(part, part, indexing="ij"), axis=-1) for part in np.divmod(steps, _STEPS_A_PIXEL)
    )
    around = np.mgrid[1 - REACH_PX : REACH_PX, 1 - REACH_PX : REACH_PX].reshape(2, -1).T
    colour = tile_at(cfa.sites, whole[..., :1] + around[:, 0], whole[..., 1:] + around[:, 1])
    distance = np.linalg.norm(around - fraction[..., None, :] / _STEPS_A_PIXEL, axis=-1)
    of_colour = np.where(colour == np.arange(cfa.count)[:, None, None, None], distance, np.inf)
    offsets = around[np.argsort(of_colour, axis=-1, kind="stable")[..., :_TAPS]]
    weights = interpolation_weights(offsets - fraction[..., None, :] / _STEPS_A_PIXEL, 2.0 * min(cfa.period_px, 2))
    weights = weights.astype(np.float32).reshape(-1, _TAPS)
    return offsets.reshape(-1, _TAPS, 2), weights, np.minimum(np.square(weights).sum(axis=-1), 1)


@kernel
def _interpolate(
    value: Array,
    trust: Array,
    corners: Array,
    places: Array,
    last: Array,
    sites: Array,
    offsets: Array,
    weights: Array,
    shares: Array,
    out: Array,
    nearest: Array,
) -> None:
    """`out` gets the value, the trust and the share of the variance."""
    _, patches, rows, width = places.shape
    channels, period, chunks = out.shape[3] // width, len(sites), len(corners) // patches
    height, length = value.shape[1:]
    flat_value, flat_trust, taps = value.reshape(-1), trust.reshape(-1), np.empty(_TAPS, np.uint64)
    side = period * _STEPS_A_PIXEL
    for patch in range(patches):
        for row in range(rows):
            colours = sites[row % period]
            for x in range(width):
                at_y, at_x = places[0, patch, row, x], places[1, patch, row, x]
                if not (-HALF <= at_y <= last[0] + HALF and -HALF <= at_x <= last[1] + HALF):
                    continue
                source = patch * chunks + x // CHUNK_PX
                y_step = np.uint32(
                    (min(max(at_y, ZERO), last[0]) - f32(corners[source, 0])) * f32(_STEPS_A_PIXEL) + HALF
                )
                x_step = np.uint32(
                    (min(max(at_x, ZERO), last[1]) - f32(corners[source, 1])) * f32(_STEPS_A_PIXEL) + HALF
                )
                entry = (colours[x] * side + y_step % side) * side + x_step % side
                for tap in range(_TAPS):
                    tap_y = y_step // _STEPS_A_PIXEL + offsets[entry, tap, 0]
                    tap_x = x_step // _STEPS_A_PIXEL + offsets[entry, tap, 1]
                    # Beyond the edge, the image continues in whole periods, so that every colour stays in its place.
                    while not 0 <= tap_y < height:
                        tap_y += period if tap_y < 0 else -period
                    while not 0 <= tap_x * channels < length:
                        tap_x += period if tap_x < 0 else -period
                    taps[tap] = (source * height + tap_y) * length + tap_x * channels
                for channel in range(np.uint64(channels)):
                    total, lowest, highest, least_trust = ZERO, f32(np.inf), f32(-np.inf), ONE
                    for tap in range(_NEAREST):
                        own, weight = flat_value[taps[tap] + channel], weights[entry, tap]
                        total, lowest, highest = total + weight * own, min(lowest, own), max(highest, own)
                        own_trust = flat_trust[taps[tap] + channel]
                        least_trust = min(least_trust, own_trust if abs(weight) > _NEGLIGIBLE_WEIGHT else ONE)
                    for tap in range(_NEAREST, _TAPS):
                        total += weights[entry, tap] * flat_value[taps[tap] + channel]
                    at = np.uint64(x * channels) + channel
                    # Staying between the nearest samples stops a light from ringing.
                    out[0, patch, row, at] = min(max(total, lowest), highest)
                    out[1, patch, row, at], out[2, patch, row, at] = least_trust, shares[entry]
                    nearest[patch, row, at] = taps[0] + channel


def resample(source: Strip, places: Array, size: tuple[int, int]) -> tuple[Array, Array, Array, Array]:
    """Value, trust, share of the variance, and the flat index of the nearest sample, at `places` (2, K, h, w).

    `source` holds one rectangle for each `CHUNK_PX` columns of each of the K patches.
    """
    cfa = source.area.cfa
    pattern = cfa if cfa.is_mosaic else GREY
    shape = (*places.shape[1:3], places.shape[3] * cfa.channels)
    out, nearest = np.zeros((3, *shape), np.float32), np.zeros(shape, np.intp)
    out[2] = 1
    sites, last = pattern.colour_map(pattern.period_px, places.shape[3]), np.array(size, np.float32) - 1
    corners = np.ascontiguousarray(source.area.corners)
    _interpolate(source.value, source.trust, corners, places, last, sites, *_tables(pattern), out, nearest)
    return out[0], out[1], out[2], nearest
