"""Moving a frame onto the reference frame. Each sample is made from samples of its own colour alone."""

import functools
from dataclasses import replace

import numpy as np

from hdrnoise.model.arrays import Array, repeat_tile, tile_at
from hdrnoise.model.cfa import GREY, Cfa
from hdrnoise.model.frame import Frame
from hdrnoise.model.motion import Motion
from hdrnoise.numerics.float32 import ZERO, f32
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.kriging import interpolation_weights
from hdrnoise.numerics.parallel import parallel_map, spans

_TAPS = 12
_NEAREST = 4
_STEPS_A_PIXEL = 8
_REACH_PX = 6
_NEGLIGIBLE_WEIGHT = f32(0.02)


@functools.cache
def _tables(cfa: Cfa) -> tuple[Array, Array]:
    """Offsets (colours, y, x, taps, 2) and weights, nearest first, for each position within the pattern."""
    steps = np.arange(cfa.period_px * _STEPS_A_PIXEL)
    whole, fraction = (
        np.stack(np.meshgrid(part, part, indexing="ij"), axis=-1) for part in np.divmod(steps, _STEPS_A_PIXEL)
    )
    around = np.mgrid[1 - _REACH_PX : _REACH_PX, 1 - _REACH_PX : _REACH_PX].reshape(2, -1).T
    colour = tile_at(cfa.sites, whole[..., :1] + around[:, 0], whole[..., 1:] + around[:, 1])
    distance = np.linalg.norm(around - fraction[..., None, :] / _STEPS_A_PIXEL, axis=-1)
    of_colour = np.where(colour == np.arange(cfa.count)[:, None, None, None], distance, np.inf)
    offsets = around[np.argsort(of_colour, axis=-1, kind="stable")[..., :_TAPS]]
    weights = interpolation_weights(offsets - fraction[..., None, :] / _STEPS_A_PIXEL, 2.0 * min(cfa.period_px, 2))
    return offsets, weights.astype(np.float32)


@kernel
def _locate(matrix: Array, row: int, ys: Array, xs: Array) -> None:
    """Where each pixel of a row lies in the source, in table steps."""
    for x in range(xs.size):
        scale = _STEPS_A_PIXEL / (matrix[2, 0] * x + matrix[2, 1] * row + matrix[2, 2])
        xs[x] = np.int32(
            np.floor(min(max((matrix[0, 0] * x + matrix[0, 1] * row + matrix[0, 2]) * scale + 0.5, -1e8), 1e8))
        )
        ys[x] = np.int32(
            np.floor(min(max((matrix[1, 0] * x + matrix[1, 1] * row + matrix[1, 2]) * scale + 0.5, -1e8), 1e8))
        )


@kernel
def _resample_rows(
    padded: Array,
    stride: int,
    height: int,
    matrix: Array,
    top: int,
    sites: Array,
    phases: Array,
    offsets: Array,
    weights: Array,
    shares: Array,
    clip_dn: Array,
    rounding: float,
    out: Array,
    coverage: Array,
) -> None:
    rows, width, channels = out.shape
    side = len(sites) * _STEPS_A_PIXEL
    ys, xs = np.empty(width, np.int32), np.empty(width, np.int32)
    for row in range(rows):
        _locate(matrix, top + row, ys, xs)
        colours = sites[(top + row) % len(sites)]
        for x in range(np.uint64(width)):
            if min(ys[x], xs[x]) < 0 or ys[x] > (height - 1) * _STEPS_A_PIXEL or xs[x] > (width - 1) * _STEPS_A_PIXEL:
                continue
            y_step, x_step = np.uint32(ys[x]), np.uint32(xs[x])
            entry = np.uint64((colours[x] * side + phases[y_step]) * side + phases[x_step])
            start, taps = (
                (y_step // _STEPS_A_PIXEL) * stride + (x_step // _STEPS_A_PIXEL) * channels,
                entry * np.uint64(_TAPS),
            )
            coverage[row, x] = shares[entry]
            for channel in range(np.uint64(channels)):
                first, limit = np.uint64(start) + channel, clip_dn[np.uint64(colours[x]) + channel]
                total, lowest, highest, heaviest = ZERO, f32(np.inf), f32(-np.inf), ZERO
                for tap in range(np.uint64(_NEAREST)):
                    value, weight = f32(padded[first + offsets[taps + tap]]), weights[taps + tap]
                    total, lowest, highest = total + weight * value, min(lowest, value), max(highest, value)
                    heaviest = max(heaviest, abs(weight) if value >= limit else ZERO)
                for tap in range(np.uint64(_NEAREST), np.uint64(_TAPS)):
                    total += weights[taps + tap] * f32(padded[first + offsets[taps + tap]])
                # Staying between the nearest samples stops a light from ringing, and clipped stays clipped.
                out[row, x, channel] = (
                    highest if heaviest > _NEGLIGIBLE_WEIGHT else min(max(total, lowest), highest)
                ) + rounding


def _with_one_black_a_colour(frame: Frame) -> Frame:
    shape = frame.samples.shape
    period = np.lcm(frame.black_dn.shape, frame.cfa.sites.shape)
    even_dn = frame.cfa.spread(frame.colour_black_dn, *period)
    change_dn = even_dn - repeat_tile(frame.black_dn, *period)
    if np.abs(change_dn).max() < 1e-3:
        return frame
    is_clipped = frame.samples >= frame.cfa.spread(frame.clip_dn, *shape)
    samples = np.where(is_clipped, frame.samples, frame.samples + repeat_tile(change_dn, *shape))
    if frame.pixels.dtype.kind == "u":
        samples = np.clip(np.rint(samples), 0, np.iinfo(frame.pixels.dtype).max) if frame.tables else samples
    return replace(
        frame,
        pixels=samples.astype(frame.pixels.dtype if frame.tables else np.float32).reshape(frame.pixels.shape),
        black_dn=even_dn,
    )


def _padded(pixels: Array, period: int) -> Array:
    """Continued outward in whole periods, so that every colour stays in its place."""
    height, width = pixels.shape[:2]
    out = np.empty((height + 2 * _REACH_PX, width + 2 * _REACH_PX, *pixels.shape[2:]), pixels.dtype)
    out[_REACH_PX:-_REACH_PX, _REACH_PX:-_REACH_PX] = pixels
    for view in (out, out.swapaxes(0, 1)):
        for distance in range(_REACH_PX, 0, -1):
            view[distance - 1], view[-distance] = view[distance - 1 + period], view[-distance - period]
    return out


def resampled(frame: Frame, motion: Motion) -> Frame:
    frame = _with_one_black_a_colour(frame)
    (height, width), channels = frame.size, frame.cfa.channels
    cfa = frame.cfa if frame.cfa.is_mosaic else GREY
    offsets, weights = _tables(cfa)
    padded, stride = _padded(frame.pixels, cfa.period_px).reshape(-1), (width + 2 * _REACH_PX) * channels
    flat_offsets = ((offsets + _REACH_PX) @ (stride, channels)).astype(np.uint32).ravel()
    shares = np.clip(np.rint(255 * np.square(weights).sum(axis=-1)), 1, 255).astype(np.uint8).ravel()
    sites = cfa.colour_map(cfa.period_px, width)
    phases = (np.arange(max(height, width) * _STEPS_A_PIXEL) % (cfa.period_px * _STEPS_A_PIXEL)).astype(np.uint8)
    out, coverage = (np.zeros((height, width, channels), frame.pixels.dtype), np.zeros((height, width), np.uint8))
    clip_dn, rounding = np.array(frame.clip_dn, np.float32), f32(0.5 if out.dtype.kind == "u" else 0)
    tables = (sites, phases, flat_offsets, weights.ravel(), shares, clip_dn, rounding)
    matrix = np.ascontiguousarray(motion.matrix)
    parallel_map(
        lambda rows: _resample_rows(padded, stride, height, matrix, rows.start, *tables, out[rows], coverage[rows]),
        spans(height, 64),
    )
    return replace(frame, pixels=out.reshape(frame.pixels.shape), coverage=coverage)
