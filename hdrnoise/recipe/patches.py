"""Small squares taken from the same places in every frame: enough to fit noise, ratios and motion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hdrnoise.model.arrays import Array, repeat_tile, tile_at
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.frame import Frame
from hdrnoise.numerics.parallel import parallel_map

# A multiple of every pattern's period.
PATCH_SIDE_PX = 12


def windows(rows: Array, corners: Array, side_px: int, channels: int = 1) -> Array:
    """(K, side, side·C) from an (H, W·C) array, at `corners` (K, 2) in pixels."""
    return np.asarray(sliding_window_view(rows, (side_px, side_px * channels))[corners[:, 0], corners[:, 1] * channels])


def linear_windows(frame: Frame, corners: Array, side_px: int) -> tuple[Array, Array]:
    """Linear DN above black, and whether each sample is sound. `corners` lie on the pattern's period."""
    cfa = frame.cfa
    codes = windows(frame.samples, corners, side_px, cfa.channels)
    shape = codes.shape[1:]
    if frame.tables is not None:
        entries = codes + cfa.colour_map(*shape).astype(np.int32) * (frame.tables.top_code + 1)
        signal, usable = frame.tables.linear_dn.take(entries), (frame.tables.trust > 0.5).take(entries)
        if cfa.channels == 3:
            usable = np.repeat(usable[..., 0::3] & usable[..., 1::3] & usable[..., 2::3], 3, axis=-1)
    else:
        if cfa.period_px % len(frame.black_dn) or cfa.period_px * cfa.channels % frame.black_dn.shape[1]:
            rows, columns = np.ogrid[: shape[0], : shape[1]]
            black = tile_at(frame.black_dn, corners[:, :1, None] + rows, corners[:, 1:, None] * cfa.channels + columns)
        else:
            black = repeat_tile(frame.black_dn, *shape)
        signal, usable = (np.subtract(codes, black, dtype=np.float32), codes < cfa.spread(frame.clip_dn, *shape))
        if codes.dtype.kind == "f":
            is_number = np.abs(signal) < 1e15
            signal[~is_number] = 0
            usable &= is_number
    if frame.coverage is not None:
        usable &= np.repeat(windows(frame.coverage, corners, side_px), cfa.channels, axis=-1) > 0
    return signal, usable


def scattered_corners(size: tuple[int, int], side_px: int, count: int) -> Array:
    """At most `count` squares that do not overlap, spread evenly with no period that a scene could share."""
    down, across = size[0] // side_px, size[1] // side_px
    chosen = np.arange(down * across)
    if len(chosen) > count:
        edges = np.arange(count + 1) * len(chosen) // count
        golden_jitter = (np.arange(count) * 0.6180339887) % 1
        chosen = edges[:-1] + (golden_jitter * np.diff(edges)).astype(int)
    return np.asarray(np.stack(np.divmod(chosen, max(across, 1)), axis=1) * side_px)


def _variance_shares(frame: Frame, corners: Array, side_px: int) -> Array:
    """What resampling left of the noise, which hardly changes within a patch."""
    if frame.coverage is None:
        return np.ones(len(corners), np.float32)
    return np.asarray(windows(frame.coverage, corners, side_px).mean(axis=(1, 2), dtype=np.float32) / 255)


@dataclass(frozen=True)
class Patches:
    signal_dn: Array
    """(frames, K, side, side·C), linear and above black."""
    usable: Array
    colour: Array
    """(side, side·C)."""
    corners: Array
    variance_share: Array
    """(frames, K)."""

    @classmethod
    def of(cls, bracket: Bracket, samples_per_frame: int) -> Patches:
        cfa, size = bracket.cfa, bracket.reference.size
        side_px = max(min(PATCH_SIDE_PX, min(size) // cfa.period_px * cfa.period_px), 1)
        corners = scattered_corners(size, side_px, max(samples_per_frame // (side_px**2 * cfa.channels), 1))
        shape = (len(bracket), len(corners), side_px, side_px * cfa.channels)
        signal_dn, usable = np.empty(shape, np.float32), np.empty(shape, bool)

        def fill(index: int) -> None:
            signal_dn[index], usable[index] = linear_windows(bracket.frames[index], corners, side_px)

        parallel_map(fill, range(len(bracket)))
        shares = np.array([_variance_shares(frame, corners, side_px) for frame in bracket.frames])
        return cls(signal_dn, usable, cfa.colour_map(*shape[2:]), corners, shares)

    def subset(self, chosen: Array) -> Patches:
        return Patches(
            self.signal_dn[:, chosen],
            self.usable[:, chosen],
            self.colour,
            self.corners[chosen],
            self.variance_share[:, chosen],
        )
