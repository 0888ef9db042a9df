"""Where each frame shows something else than the reference frame.

Frames are taken from the reference outward, and tested cell by cell against an anchor: the reference, improved
by every frame that has agreed with it so far. Where the reference is clipped or lost in noise, the first frame
that can see there becomes the anchor, and the rest must agree with that one.
"""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.correct.dark import Dark
from hdrnoise.correct.levels import HANDOVER_WIDTH
from hdrnoise.merging.safe_range import DEFAULT_MAX_READ_NOISE, DEFAULT_MIN_FULL_WELL_E
from hdrnoise.model.arrays import Array
from hdrnoise.model.motion import GhostMasks
from hdrnoise.model.noise import BASE_ISO, NoiseSetting, per_colour
from hdrnoise.numerics.filters import box_mean, dilate, erode, pad_image
from hdrnoise.numerics.fitting import MAD_TO_SIGMA
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.cells import Cells, bracket_cells
from hdrnoise.recipe.recipe import FrameRecipe, Recipe

# In sigmas. Noise passes the first once in 10¹⁰ cells; a region then grows while the second holds.
_SURE, _LIKELY = 6.5, 2.2
_CELLS_WORTH = 5
_GROWTH_CELLS = 6
_STILL_SLIP_PX, _RESAMPLED_SLIP_PX = 0.15, 0.4
_BLACK_ERROR = 5e-5
_CODE_ERROR = 1.3 / 255
_LEVEL_BINS = 12
_CALIBRATION_CELLS = 12_000


@dataclass(frozen=True)
class _Tolerance:
    """What the model does not hold: a relative error, and the most that the frames themselves may add."""

    relative: float
    crosstalk: float
    """As a share of the brightest colour, since a camera mixes its channels."""
    largest_bias: float
    largest_inflation: float


_LINEAR = _Tolerance(0.01, 0.0, 0.08, 2.0)
# A camera's processing leaves errors that neighbouring pixels share, so binning does not reduce them.
_PICTURE = _Tolerance(0.03, 0.025, 0.3, 4.0)


@dataclass(frozen=True)
class _Seen:
    """One colour of the scene, cell by cell, in the reference frame's DN."""

    mean: Array
    photon: Array | float
    static: Array | float
    """The variance of `mean` at a given level is photon·level + static."""
    offset: Array | float
    """The error of the black level or the curve, which no averaging reduces."""
    is_bound: Array
    """The mean is only a lower bound."""

    def variance(self, level: Array) -> Array:
        return np.asarray(self.photon * level + self.static)


def _seen(frame: FrameRecipe, cells: Cells, noise: NoiseSetting, exposure: float, colour: int) -> _Seen:
    count, mean_dn, range_dn = (
        float(cells.counts[colour]),
        cells.mean_dn[colour],
        float(frame.levels.range_dn[colour]),
    )
    static_dn2: Array | float = (
        float(noise.static_variance_dn2(frame.used.time_s)[colour]) * (2 if frame.correction(Dark) else 1) / count
    )
    offset_dn: Array | float = _BLACK_ERROR * range_dn
    is_bound = cells.clipped[colour]
    if frame.levels.IS_LINEAR:
        # A sensor may roll off before it clips.
        is_bound = is_bound | (mean_dn > (1 - HANDOVER_WIDTH) * float(frame.levels.limit_dn[colour]))
    else:
        slope = frame.levels.code_step_dn(colour, mean_dn)
        static_dn2 = static_dn2 + np.square(slope) * float(noise.code_variance_dn2[colour] / count)
        offset_dn = slope * (_CODE_ERROR * range_dn)
    photon = max(float(noise.gain[colour]), 0.0) / count / exposure
    return _Seen(mean_dn / np.float32(exposure), photon, static_dn2 / exposure**2, offset_dn / exposure, is_bound)


def _calibrated(difference: Array, sigma: Array, level: Array, sound: Array, tolerance: _Tolerance) -> Array:
    """The difference in sigmas, after allowing for what most cells of the same brightness show."""
    chosen: Array = np.flatnonzero(sound.ravel()[:: (step := sound.size // _CALIBRATION_CELLS | 1)]) * step
    if len(chosen) < 20 * _LEVEL_BINS:
        return np.asarray(difference / sigma)
    chosen = chosen[np.argsort(level.take(chosen), kind="stable")][len(chosen) % _LEVEL_BINS :].reshape(_LEVEL_BINS, -1)
    levels, typical_sigma = np.median(level.take(chosen), axis=1), np.median(sigma.take(chosen), axis=1)
    allowed = tolerance.largest_bias * levels + 2 * typical_sigma
    bias = np.clip(np.median(difference.take(chosen), axis=1), -allowed, allowed)
    spread = MAD_TO_SIGMA * np.median(np.abs(difference.take(chosen) - bias[:, None]) / sigma.take(chosen), axis=1)
    inflation = np.clip(spread, 1, tolerance.largest_inflation)
    if np.all(np.abs(bias) < 0.3 * typical_sigma) and inflation.max() < 1.1:
        return np.asarray(difference / sigma)
    # The top bits of a float are its logarithm, in steps of an eighth of a stop.
    entry = level.astype(np.float32, copy=False).view(np.int32) >> 20
    grid = (np.arange(2040, dtype=np.int32) << 20).view(np.float32)
    biases, inflations = (np.interp(grid, levels, values).astype(np.float32) for values in (bias, inflation))
    return np.asarray((difference - biases.take(entry, mode="clip")) / (sigma * inflations.take(entry, mode="clip")))


def _slope(mean: Array) -> Array:
    padded = pad_image(mean, 1)
    return np.asarray(np.abs(padded[1:-1, 2:] - padded[1:-1, :-2]) + np.abs(padded[2:, 1:-1] - padded[:-2, 1:-1]))


def _regions(scores: list[tuple[Array, Array]]) -> Array:
    """From each colour's differences in sigmas, of single cells and of three by three, to regions with a margin."""
    single, broad = (np.maximum.reduce([np.abs(score) for score in kind]) for kind in zip(*scores, strict=True))
    moved = (single > _SURE + 1.5) | (broad > _SURE)
    if not moved.any():
        return np.asarray(moved)
    likely = (broad > _LIKELY + 0.8) | (box_mean(np.minimum(single, 2 * _LIKELY), 1) > _LIKELY)
    for _ in range(_GROWTH_CELLS):
        moved |= dilate(moved, 1) & likely
    return erode(dilate(moved, 4), 3)


class _Deghoster:
    def __init__(self, recipe: Recipe, cells: list[Cells], noise: list[NoiseSetting]) -> None:
        self._recipe, self._cells, self._noise = recipe, cells, noise
        self._tolerance = _LINEAR if recipe.is_linear else _PICTURE
        self._colours = range(recipe.cfa.count)
        self._anchor = [self._frame(recipe.reference_index, colour) for colour in self._colours]
        self.moved = {recipe.reference_index: np.zeros(cells[0].covered.shape, bool)}

    def _frame(self, index: int, colour: int) -> _Seen:
        exposure = float(self._recipe.relative_exposures[index])
        return _seen(self._recipe.frames[index], self._cells[index], self._noise[index], exposure, colour)

    def _score(self, index: int, own: _Seen, colour: int, crosstalk: Array | float) -> tuple[Array, Array]:
        recipe, anchor, cells = self._recipe, self._anchor[colour], self._cells[index]
        inner = recipe.inner(index)
        slip = (_STILL_SLIP_PX if recipe.frames[index].warp is None else _RESAMPLED_SLIP_PX) / cells.side_px
        level = np.maximum(np.maximum(own.mean, anchor.mean), np.float32(0))
        lesser = np.minimum(own.mean, anchor.mean)
        unmodelled = np.square(self._tolerance.relative * lesser) + np.square(
            slip * np.minimum(_slope(own.mean), _slope(anchor.mean))
        )
        unmodelled += crosstalk**2 + own.offset**2 + anchor.offset**2
        noise = own.variance(level) + anchor.variance(level)
        sigma = np.sqrt(noise + unmodelled)
        either = own.is_bound | anchor.is_bound
        score = _calibrated(own.mean - anchor.mean, sigma, level, cells.covered & ~either, self._tolerance)
        bounded = np.flatnonzero(either)
        at_bounds = score.take(bounded)
        explained = np.where(at_bounds < 0, own.is_bound.take(bounded), anchor.is_bound.take(bounded))
        # Cut off at the same level, two neighbouring frames can be compared even where one is clipped.
        shorter, longer = sorted((index, inner))
        exposure, limit = (
            recipe.relative_exposures,
            recipe.frames[longer].levels.sound_limit_dn[colour] / recipe.relative_exposures[longer],
        )
        capped = self._cells[shorter].capped_dn[colour].take(bounded) / exposure[shorter]
        difference = (self._cells[longer].mean_dn[colour].take(bounded) / exposure[longer] - capped) * (
            1 if index == longer else -1
        )
        photon = self._noise[shorter].gain[colour] / exposure[shorter] * np.maximum(capped, 0)
        variance = photon + self._noise[shorter].read_variance_dn2[colour] / exposure[shorter] ** 2
        paired = difference / np.sqrt(
            0.25 * variance + (4 * self._tolerance.relative * min(limit, 1e30)) ** 2 + (2 * slip * capped) ** 2 + 1e-30
        )
        comparable = (self._cells[inner].covered & ~self.moved[inner]).take(bounded)
        score.ravel()[bounded] = np.where(explained, paired * comparable, at_bounds / 2)
        score *= cells.covered
        # Nine cells see a faint change better, as far as their errors are noise.
        return score, box_mean(score * sigma / np.sqrt(noise / np.float32(_CELLS_WORTH) + unmodelled), 1)

    def _improve_anchor(self, own: _Seen, colour: int, kept: Array) -> None:
        anchor = self._anchor[colour]
        level = np.maximum(anchor.mean, np.float32(0))
        old, new = (seen.variance(level) + seen.offset**2 for seen in (anchor, own))
        share = old / (old + new) * (kept & ~own.is_bound)
        replaces = kept & anchor.is_bound & (~own.is_bound | (own.mean > anchor.mean))
        share[replaces] = 1
        rest = 1 - share
        self._anchor[colour] = _Seen(
            rest * anchor.mean + share * own.mean,
            rest * rest * anchor.photon + share * share * own.photon,
            rest * rest * anchor.static + share * share * own.static,
            rest * anchor.offset + share * own.offset,
            anchor.is_bound & ~(replaces & ~own.is_bound),
        )

    def add(self, index: int) -> None:
        own = [self._frame(index, colour) for colour in self._colours]
        crosstalk = self._tolerance.crosstalk and self._tolerance.crosstalk * np.minimum(
            *(np.maximum.reduce([seen.mean for seen in side]) for side in (own, self._anchor))
        )
        self.moved[index] = _regions(
            parallel_map(lambda colour: self._score(index, own[colour], colour, crosstalk), self._colours)
        )
        kept = self._cells[index].covered & ~self.moved[index]
        if len(self.moved) < len(self._recipe):
            parallel_map(lambda colour: self._improve_anchor(own[colour], colour, kept), self._colours)


def _worst_case_noise(frame: FrameRecipe) -> NoiseSetting:
    """Lets the plainest ghosts be found where the noise could not be measured."""
    range_dn = frame.levels.range_dn
    gain, read_noise_dn = range_dn / DEFAULT_MIN_FULL_WELL_E, range_dn * DEFAULT_MAX_READ_NOISE / 4
    return NoiseSetting(BASE_ISO, per_colour(gain), per_colour(read_noise_dn))


def find_ghosts(bracket: Bracket, recipe: Recipe) -> Recipe:
    if len(recipe) == 1:
        return recipe
    cells = bracket_cells(bracket, recipe)
    if not cells[0].covered.size:
        return replace(recipe, ghosts=GhostMasks((None,) * len(recipe), cells[0].side_px))
    deghoster = _Deghoster(recipe, cells, [frame.noise or _worst_case_noise(frame) for frame in recipe.frames])
    for index in recipe.outward:
        deghoster.add(index)
    moved = [deghoster.moved[index] for index in range(len(recipe))]
    kept = tuple((~mask).astype(np.float32) if mask.any() else None for mask in moved)
    return replace(recipe, ghosts=GhostMasks(kept, cells[0].side_px))
