"""Hot, stuck and dead pixels, found without calibration.

Light that came through a lens spreads into the neighbouring pixels, and a defect does not. So a star is kept.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hdrnoise.correct.defects import Defects, around, offsets_in
from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import Strip
from hdrnoise.numerics.float32 import HALF, ONE, TWO, ZERO, f32
from hdrnoise.numerics.jit import inlined, kernel
from hdrnoise.numerics.parallel import parallel_map, spans
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import FrameRecipe, Recipe

# Noise passes this once in about 10¹⁰ samples.
_SIGMAS = f32(8)
_OVER_TEXTURE = f32(1.5)
# Flare alone gives a sound pixel more than this share of its darkest neighbour's light.
_DEAD_SHARE, _DEAD_SIGMAS = f32(0.1), f32(5.5)
# Even the sharpest lens puts more than this share of a point's light into the four pixels beside it.
_LARGEST_SPILL = f32(0.3)
# A defect shows in any frame that is neither saturated nor this many stops too dark.
_STOPS_A_FRAME = 4
_ROWS_A_TASK = 96
_TEXTURE_RADIUS_PX, _TEXTURE_QUANTILE, _QUANTILE_SIGMAS = 5, 0.75, 1.15
# More than this many are the scene's own texture.
_LARGEST_SHARE = 0.03


@inlined
def _along(own: Any, before: Any, after: Any, beside: Any, beyond: Any) -> Any:
    """In one direction: the sample's excess over its own colour, its neighbours' over theirs, and the roughness."""
    spill = beside - beyond
    return own - HALF * (before + after), spill, abs(before - after) + abs(spill)


@kernel
def _mark(value: Array, trust: Array, step: int, gain: float, static: float, marks: Array) -> None:
    """`marks` leaves out a margin of `step` + 1 samples."""
    margin = step + 1
    for row in range(marks.shape[0]):
        y, out = row + margin, marks[row]
        own, sound = value[y, margin:], trust[y, margin - 1 :]
        far_left, left, near_left, near_right = value[y], value[y, 1:], value[y, step:], value[y, margin + 1 :]
        right, far_right = value[y, margin + step :], value[y, 2 * margin :]
        far_up, up, near_up = value[row, margin:], value[row + 1, margin:], value[y - 1, margin:]
        near_down, down, far_down = value[y + 1, margin:], value[y + step, margin:], value[y + margin, margin:]
        for at in range(out.size):
            x = own[at]
            across = _along(x, left[at], right[at], near_left[at] + near_right[at], far_left[at] + far_right[at])
            upright = _along(x, up[at], down[at], near_up[at] + near_down[at], far_up[at] + far_down[at])
            excess, rough = (across[0], across[2]) if across[2] < upright[2] else (upright[0], upright[2])
            stands_out = (excess * excess > _SIGMAS * _SIGMAS * (gain * max(x - HALF * excess, ZERO) + static)) & (
                excess > _OVER_TEXTURE * rough
            )
            is_alone = (across[1] + upright[1] < _LARGEST_SPILL * excess) & (TWO * min(across[0], upright[0]) > excess)
            least = min(min(left[at], right[at]), min(up[at], down[at]))
            is_dead = (
                (x < _DEAD_SHARE * least)
                & (least > ZERO)
                & (least * least > _DEAD_SIGMAS * _DEAD_SIGMAS * (gain * least + static))
            )
            out[at] = (is_dead | (stands_out & is_alone)) & (sound[at] + sound[at + 2] > ONE)


def _stand_out(strip: Strip, places: Array, step: int, knee_dn: float) -> Array:
    """Whether each place departs from its neighbours far more than the samples around it do from theirs."""
    value, inner = strip.value, np.s_[:, step:-step, step:-step]
    neighbours = sum(np.roll(value, side * step, axis) for axis in (1, 2) for side in (-1, 1)) / 4
    departure = np.abs(value - neighbours) / (np.maximum(np.minimum(value, neighbours), 0) + knee_dn)
    down, across = offsets_in(strip.area, places)
    own = departure[(down == 0) & (across == 0)]
    # Saturation hides the texture.
    departure[strip.trust == 0] = own.max()
    texture = np.quantile(departure[inner], _TEXTURE_QUANTILE, axis=(1, 2)) / _QUANTILE_SIGMAS
    return np.asarray(own > _SIGMAS * texture)


def _found_in(bracket: Bracket, recipe: Recipe, frame: FrameRecipe) -> Array:
    """(K, 2) rows and columns."""
    assert frame.noise is not None
    period, (height, width), noise = recipe.cfa.period_px, recipe.size, frame.noise
    margin = (step := max(period, 2)) + 1
    reach, static = -(-margin // period) * period, f32(noise.static_variance_dn2(frame.used.time_s).max())

    knee_dn = float(_SIGMAS * np.sqrt(static) + _SIGMAS * noise.gain.max())

    def scan(rows: slice) -> Array:
        first, last = max(rows.start - reach, 0), min(rows.stop + reach, height)
        strip = bracket.read(frame, recipe.rows(slice(first, last)))
        marks = np.empty((max(last - first - 2 * margin, 0), width - 2 * margin), bool)
        _mark(strip.value[0], strip.trust[0], step, f32(noise.gain.max()), static, marks)
        places = np.stack(np.divmod(np.flatnonzero(marks), marks.shape[1]), axis=1)
        return np.asarray(places + np.array([first + margin, margin]))

    def confirmed(rows: slice) -> Array:
        if not len(places := scan(rows)):
            return places
        strip = bracket.read(frame, around(recipe.cfa, recipe.size, places, _TEXTURE_RADIUS_PX + step))
        return np.asarray(places[_stand_out(strip, places, step, knee_dn)])

    return np.concatenate(parallel_map(confirmed, spans(height, _ROWS_A_TASK)))


def on_sensor(frame: FrameRecipe) -> FrameRecipe:
    """The frame as `Defects` finds it."""
    return replace(frame, warp=None, corrections=tuple(own for own in frame.corrections if own.STAGE < Defects.STAGE))


def find_defects(bracket: Bracket, recipe: Recipe) -> Array:
    """(K, 2). Demosaicing and compression smear a defect, so only a sensor's own samples are searched."""
    if (
        recipe.noise is None
        or not recipe.is_linear
        or recipe.cfa.channels > 1
        or min(recipe.size) < 4 * (recipe.cfa.period_px + 2)
    ):
        return np.empty((0, 2), int)
    stops = np.log2(recipe.relative_exposures)
    wanted = np.linspace(stops[-1], stops[0], int(np.ceil(np.ptp(stops) / _STOPS_A_FRAME - 0.05)) + 1)
    chosen = np.unique(np.abs(stops - wanted[:, None]).argmin(axis=1))
    found = np.concatenate([_found_in(bracket, recipe, on_sensor(recipe.frames[index])) for index in chosen])
    found = np.unique(found, axis=0)
    return found if len(found) < _LARGEST_SHARE * np.prod(recipe.size) else found[:0]


def with_defects(bracket: Bracket, recipe: Recipe, places: Array) -> Recipe:
    """Mends `places` in every frame. Those known before are mended anew, since the black level may have changed."""

    def mended(frame: FrameRecipe) -> FrameRecipe:
        known = frame.correction(Defects)
        every = places if known is None else np.concatenate([places, known.places])
        if not len(every):
            return frame
        source = "bracket" if known is None else known.source + " and bracket" * bool(len(places))
        return frame.corrected_by(
            Defects.mended(source, every, recipe.cfa, recipe.size, partial(bracket.read, on_sensor(frame)))
        )

    return recipe.with_frames(parallel_map(mended, recipe.frames))
