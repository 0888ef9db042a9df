"""The codes that a response curve is fitted to, on a working scale of 256 levels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hdrnoise.merging.safe_range import DEFAULT_MAX_READ_NOISE, DEFAULT_MIN_FULL_WELL_E
from hdrnoise.model.arrays import Array
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.frame import Frame
from hdrnoise.recipe.patches import scattered_corners, windows

LEVELS = 256
TOP = LEVELS - 1
AXIS = np.arange(LEVELS) / TOP
_PIXELS_IN_ALL = 1_300_000


@dataclass(frozen=True)
class FitSettings:
    smoothness: float = 1.0
    """A factor on the method's own penalty."""
    degree: int | None = None
    refine_ratios: bool = True
    max_read_noise: float = DEFAULT_MAX_READ_NOISE
    min_full_well_e: float = DEFAULT_MIN_FULL_WELL_E


@dataclass(frozen=True)
class Channel:
    """One colour at the same places in every frame. Arrays are (frames, N) float32 levels."""

    level: Array
    neighbours: Array
    """The mean level of the nearest samples of the same colour, which does not share the sample's noise."""
    roughness: Array
    """Their highest level less their lowest."""
    is_sound: Array
    """The sample exists, and no colour of its neighbours is clipped."""
    exists: Array


@dataclass(frozen=True)
class Codes:
    bracket: Bracket
    channels: list[Channel]
    black_dn: float
    span_dn: float
    """The codes from `black_dn` up by this much make the working scale."""

    @property
    def log_exposures(self) -> Array:
        return np.log(self.bracket.relative_exposures)

    @classmethod
    def of(cls, bracket: Bracket) -> Codes:
        reference, cfa = bracket.reference, bracket.cfa
        step = cfa.period_px
        side = min(24 if step <= 2 else 48, min(reference.size) // step * step)
        corners = scattered_corners(
            reference.size, side, max(_PIXELS_IN_ALL // len(bracket), 60_000) * (3 if cfa.is_mosaic else 1) // side**2
        )
        black_dn = float(reference.colour_black_dn.mean())
        squares = [windows(frame.samples, corners, side, cfa.channels) for frame in bracket.frames]
        span_dn = min(min(frame.clip_dn) for frame in bracket.frames) - black_dn
        if span_dn > TOP:
            # A deep file may use only the bottom of its range.
            span_dn = min(span_dn, max(1.1 * (max(float(part.max()) for part in squares) - black_dn), TOP))
        parts = [
            _frame_arrays(frame, part, corners, black_dn, span_dn)
            for frame, part in zip(bracket.frames, squares, strict=True)
        ]
        colour = cfa.colour_map(side, side * cfa.channels)[step:-step, step * cfa.channels : -step * cfa.channels]
        channels = [
            Channel(
                *(
                    np.array([array[:, colour == index].ravel() for array in arrays])
                    for arrays in zip(*parts, strict=True)
                )
            )
            for index in range(cfa.count)
        ]
        return cls(bracket, channels, black_dn, span_dn)


def _frame_arrays(frame: Frame, squares: Array, corners: Array, black_dn: float, span_dn: float) -> list[Array]:
    """The fields of a `Channel`, for all colours of one frame."""
    down, channels, side = frame.cfa.period_px, frame.cfa.channels, squares.shape[1]
    across = down * channels
    level = np.clip((squares.astype(np.float32) - np.float32(black_dn)) * np.float32(TOP / span_dn), 0, TOP)

    def shifted(array: Array, rows: int, columns: int) -> Array:
        return array[
            :,
            (1 + rows) * down : side + (rows - 1) * down,
            (1 + columns) * across : side * channels + (columns - 1) * across,
        ]

    around = [shifted(level, rows, columns) for rows in (-1, 0, 1) for columns in (-1, 0, 1) if rows or columns]
    total, highest, lowest = (around[0].copy() for _ in range(3))
    for other in around[1:]:
        total += other
        np.maximum(highest, other, out=highest)
        np.minimum(lowest, other, out=lowest)
    exists = np.ones(total.shape, bool)
    if frame.coverage is not None:
        exists &= (windows(frame.coverage, corners, side).min(axis=(1, 2)) > 0)[:, None, None]
    sound = highest < TOP - 0.5
    if channels == 3:
        sound = np.repeat(sound[..., 0::3] & sound[..., 1::3] & sound[..., 2::3], 3, axis=-1)
    return [shifted(level, 0, 0), total / 8, highest - lowest, sound & exists, exists]


def distinct_pairs(log_exposures: Array) -> list[tuple[int, int]]:
    """Each frame with the next one that is exposed clearly longer."""
    following = np.searchsorted(np.maximum.accumulate(log_exposures), log_exposures + 0.1)
    return [(first, int(second)) for first, second in enumerate(following) if second < len(log_exposures)]
