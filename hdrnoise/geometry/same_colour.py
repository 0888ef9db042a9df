"""Interpolating a mosaic of any pattern. Each value is made from samples of its own colour alone."""

import functools

import numpy as np

from hdrnoise.geometry.cubic import CHUNK_PX, REACH_PX
from hdrnoise.model.arrays import Array, tile_at
from hdrnoise.model.cfa import Cfa
from hdrnoise.numerics.float32 import HALF, ONE, ZERO, f32
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.kriging import interpolation_weights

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
    period, chunks, (height, length) = len(sites), len(corners) // patches, value.shape[1:]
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
                total, lowest, highest, least_trust = ZERO, f32(np.inf), f32(-np.inf), ONE
                for tap in range(_TAPS - 1, -1, -1):
                    tap_y = y_step // _STEPS_A_PIXEL + offsets[entry, tap, 0]
                    tap_x = x_step // _STEPS_A_PIXEL + offsets[entry, tap, 1]
                    # Beyond the edge, the image continues in whole periods, so that every colour stays in its place.
                    while not 0 <= tap_y < height:
                        tap_y += period if tap_y < 0 else -period
                    while not 0 <= tap_x < length:
                        tap_x += period if tap_x < 0 else -period
                    own, weight = value[source, tap_y, tap_x], weights[entry, tap]
                    total += weight * own
                    if tap < _NEAREST:
                        lowest, highest = min(lowest, own), max(highest, own)
                        if abs(weight) > _NEGLIGIBLE_WEIGHT:
                            least_trust = min(least_trust, trust[source, tap_y, tap_x])
                # Staying between the nearest samples stops a light from ringing.
                out[0, patch, row, x] = min(max(total, lowest), highest)
                out[1, patch, row, x], out[2, patch, row, x] = least_trust, shares[entry]
                nearest[patch, row, x] = (source * height + tap_y) * length + tap_x


def interpolate(
    cfa: Cfa, value: Array, trust: Array, corners: Array, places: Array, last: Array, out: Array, nearest: Array
) -> None:
    _interpolate(
        value, trust, corners, places, last, cfa.colour_map(cfa.period_px, places.shape[3]), *_tables(cfa), out, nearest
    )
