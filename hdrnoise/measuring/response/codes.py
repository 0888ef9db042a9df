"""The codes that a response curve is fitted to, on a working scale of 256 levels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.correct.alpha import Alpha
from hdrnoise.correct.colour_gain import ColourGain
from hdrnoise.correct.curve import Curve
from hdrnoise.merging.safe_range import DEFAULT_MAX_READ_NOISE, DEFAULT_MIN_FULL_WELL_E
from hdrnoise.model.arrays import Array
from hdrnoise.model.response import ResponseCurve
from hdrnoise.model.strip import Strip
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import scattered
from hdrnoise.recipe.recipe import FrameRecipe, Recipe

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
    refine_colour: bool = True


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
    recipe: Recipe
    channels: list[Channel]
    black_dn: float
    span_dn: float
    """The codes from `black_dn` up by this much make the working scale."""

    @property
    def log_exposures(self) -> Array:
        return np.log(self.recipe.relative_exposures)

    def of_colour(self, colour: int) -> Array:
        """The log exposures, with each frame's own gain in that colour."""
        gains = (frame.correction(ColourGain) for frame in self.recipe.frames)
        return np.asarray(self.log_exposures + np.log([own.gains[colour] if own else 1 for own in gains]))

    @classmethod
    def of(cls, bracket: Bracket, recipe: Recipe) -> Codes:
        """`recipe` has a curve, which may be any."""
        cfa, step = recipe.cfa, recipe.cfa.period_px
        pixels = max(_PIXELS_IN_ALL // len(recipe), 60_000) * (3 if cfa.is_mosaic else 1)
        area = scattered(recipe, pixels * cfa.channels, 24 if step <= 2 else 48)
        strips = parallel_map(lambda frame: bracket.read(as_codes(frame), area), recipe.frames)
        black_dn = float(recipe.reference.levels.colour_black_dn.mean())
        span_dn = min(min(frame.levels.clip_dn) for frame in recipe.frames) - black_dn
        if span_dn > TOP:
            # A deep file may use only the bottom of its range.
            span_dn = min(span_dn, max(1.1 * max(float(strip.value.max()) for strip in strips), TOP))
        parts = parallel_map(lambda strip: _frame_arrays(strip, span_dn), strips)
        colour = area.colour[step:-step, step * cfa.channels : -step * cfa.channels]
        channels = [
            Channel(
                *(
                    np.array([array[:, colour == index].ravel() for array in arrays])
                    for arrays in zip(*parts, strict=True)
                )
            )
            for index in range(cfa.count)
        ]
        return cls(bracket, recipe, channels, black_dn, span_dn)


def as_codes(frame: FrameRecipe) -> FrameRecipe:
    """Read through this, a frame gives its codes above black, in the geometry of the reference frame."""
    assert isinstance(frame.levels, Curve)
    straight = replace(frame.levels, curve=ResponseCurve(np.array([[0.0, 1.0]]), ""))
    return replace(frame, levels=straight, corrections=tuple(filter(None, [frame.correction(Alpha)])))


def _frame_arrays(strip: Strip, span_dn: float) -> list[Array]:
    """The fields of a `Channel`, for all colours of one frame."""
    down, channels, side = strip.area.cfa.period_px, strip.area.cfa.channels, strip.area.height
    across = down * channels
    level = np.clip(strip.value * np.float32(TOP / span_dn), 0, TOP)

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
    exists = np.broadcast_to(strip.exists.all(axis=(1, 2), keepdims=True), total.shape)
    sound = highest < TOP - 0.5
    if channels == 3:
        sound = np.repeat(sound[..., 0::3] & sound[..., 1::3] & sound[..., 2::3], 3, axis=-1)
    return [shifted(level, 0, 0), total / 8, highest - lowest, sound & exists, exists]


def distinct_pairs(log_exposures: Array) -> list[tuple[int, int]]:
    """Each frame with the next one that is exposed clearly longer."""
    following = np.searchsorted(np.maximum.accumulate(log_exposures), log_exposures + 0.1)
    return [(first, int(second)) for first, second in enumerate(following) if second < len(log_exposures)]
