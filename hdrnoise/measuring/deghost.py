"""Where each frame shows something else than the reference frame.

Frames are taken from the reference outward, and tested cell by cell against an anchor: the reference, improved by
every frame that has agreed with it so far. A saturated anchor still says "at least this bright", and its unsaturated
colours still hold. The verdict is one for all colours, and covers whole regions. Differences too faint for it are
left to the local comparison in the merge.
"""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.correct.dark import Dark
from hdrnoise.correct.levels import HANDOVER_WIDTH
from hdrnoise.merging.safe_range import DEFAULT_MAX_READ_NOISE, DEFAULT_MIN_FULL_WELL_E
from hdrnoise.model.arrays import Array
from hdrnoise.model.motion import GhostMasks
from hdrnoise.model.noise import BASE_ISO, NoiseSetting, per_colour
from hdrnoise.numerics.filters import box_mean, dilate, erode, steepness, window_sums
from hdrnoise.numerics.fitting import MAD_TO_SIGMA
from hdrnoise.numerics.inpainting import distances_to, filled
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.cells import Cells, bracket_cells
from hdrnoise.recipe.recipe import FrameRecipe, Recipe

# In sigmas. Noise passes the first once in 10¹⁰ cells; a region then grows while the second holds.
_SURE, _LIKELY = 6.5, 2.2
_CELLS_WORTH = 5
_GROWTH_CELLS = 6
_STILL_SLIP_PX, _RESAMPLED_SLIP_PX = 0.15, 0.4
_EDGE_SIGMAS, _LARGEST_SLIP_CELLS = 40, 0.15
# Times the reference frame's saturation level.
_LIGHT = 6
_BLACK_ERROR = 5e-5
# How far into a gap its surroundings reach, as a share of the image.
_BLEND_SHARE, _DEPTH_POWER = 0.08, 6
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
    beside_saturated: float
    """The relative error of a colour whose pixel is saturated in another."""
    leak: float = 0.0
    """The share of a saturated colour's lost light that a colour matrix passes on to the others."""


_LINEAR = _Tolerance(0.01, 0.0, 0.08, 4.0, 0.1)
_MIXED = replace(_LINEAR, leak=0.2)
# A camera's processing leaves errors that neighbouring pixels share, so binning does not reduce them.
_PICTURE = _Tolerance(0.03, 0.025, 0.3, 2.5, 0.08)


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


def _worst_case_noise(frame: FrameRecipe) -> NoiseSetting:
    """Lets the plainest ghosts be found where the noise could not be measured."""
    range_dn = frame.levels.range_dn
    gain, read_noise_dn = range_dn / DEFAULT_MIN_FULL_WELL_E, range_dn * DEFAULT_MAX_READ_NOISE / 4
    return NoiseSetting(BASE_ISO, per_colour(gain), per_colour(read_noise_dn))


def _seen(frame: FrameRecipe, cells: Cells, exposure: float, colour: int, tolerance: _Tolerance) -> _Seen:
    count, mean_dn, levels = float(cells.counts[colour]), cells.mean_dn[colour], frame.levels
    noise = frame.noise or _worst_case_noise(frame)
    read_dn2 = float(noise.static_variance_dn2(frame.used.time_s)[colour]) * (2 if frame.correction(Dark) else 1)
    static_dn2: Array | float = read_dn2 / count
    if not levels.IS_LINEAR:
        step_dn = levels.code_step_dn(colour, mean_dn)
        static_dn2 = static_dn2 + np.square(step_dn) * float(noise.code_variance_dn2[colour] / count)
    offset_dn = frame.offset_error_dn(colour, mean_dn)
    offset_dn = offset_dn if levels.IS_LINEAR else np.maximum(offset_dn, frame.toe_error_dn(colour))
    offset_dn = offset_dn + _BLACK_ERROR * float(levels.range_dn[colour])
    if (is_spoilt := cells.clipped[colour] & ~cells.saturated[colour]).any():
        offset_dn = offset_dn + is_spoilt * mean_dn * tolerance.beside_saturated
    # A sensor may roll off before it saturates.
    is_bound = cells.saturated[colour] | (mean_dn > (1 - HANDOVER_WIDTH) * float(levels.sound_limit_dn[colour]))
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


def _usual_slip(difference: Array, slope: Array, noise: Array, sound: Array) -> float:
    """In cells. A frame that is blurred or badly aligned differs at every edge, and that is no movement."""
    difference, slope, noise, sound = (
        own.ravel()[:: own.size // _CALIBRATION_CELLS | 1] for own in (difference, slope, noise, sound)
    )
    is_edge = sound & (np.square(slope) > _EDGE_SIGMAS**2 * noise)
    if np.count_nonzero(is_edge) < 20 * _LEVEL_BINS:
        return 0.0
    return min(MAD_TO_SIGMA * float(np.median(np.abs(difference[is_edge]) / slope[is_edge])), _LARGEST_SLIP_CELLS)


def _regions(scores: list[tuple[Array, Array]], is_blind: Array, is_light: Array) -> Array:
    """From each colour's differences in sigmas, of single cells and of three by three, to regions with a margin.

    Where the anchor `is_blind`, the frame is all there is, and the margin would cut into it for nothing.
    Around what `is_light` there, such as the sun, only a clear contradiction is worth the loss of its energy.
    """
    single, broad = (np.maximum.reduce([np.abs(score) for score in kind]) for kind in zip(*scores, strict=True))
    moved = (single > _SURE + 1.5) | (broad > _SURE)
    if not moved.any():
        return np.asarray(moved)
    likely = (broad > _LIKELY + 0.8) | (box_mean(np.minimum(single, 2 * _LIKELY), 1) > _LIKELY)
    for _ in range(_GROWTH_CELLS):
        moved |= dilate(moved, 1) & likely
    closed = erode(dilate(moved, 3), 3)
    moved = np.where(is_blind, closed & dilate(single > _LIKELY, 1), dilate(closed, 1))
    return np.asarray(moved & (~dilate(is_light & is_blind, 2) | (is_blind & (single > _SURE))))


class _Deghoster:
    def __init__(self, recipe: Recipe, cells: list[Cells]) -> None:
        self._recipe, self._cells, self._colours = recipe, cells, range(recipe.cfa.count)
        self._tolerance = (
            _PICTURE if not recipe.is_linear else _MIXED if recipe.reference.levels.mixes_colours else _LINEAR
        )
        self.anchor = [self._frame(recipe.reference_index, colour) for colour in self._colours]
        self.moved = {recipe.reference_index: np.zeros(cells[0].covered.shape, bool)}

    def _frame(self, index: int, colour: int) -> _Seen:
        exposure = float(self._recipe.relative_exposures[index])
        return _seen(self._recipe.frames[index], self._cells[index], exposure, colour, self._tolerance)

    def _when_cut_alike(self, index: int, colour: int, bounded: Array, slip: float) -> Array:
        """Cut off at the same level, two neighbouring frames can be compared even where one is saturated."""
        recipe, exposure = self._recipe, self._recipe.relative_exposures
        shorter, longer = sorted((index, inner := recipe.inner(index)))
        noise = recipe.frames[shorter].noise or _worst_case_noise(recipe.frames[shorter])
        limit = min(recipe.frames[longer].levels.sound_limit_dn[colour] / exposure[longer], 1e30)
        capped = self._cells[shorter].capped_dn[colour].take(bounded) / exposure[shorter]
        difference = self._cells[longer].mean_dn[colour].take(bounded) / exposure[longer] - capped
        variance = (
            noise.gain[colour] * np.maximum(capped, 0) + noise.read_variance_dn2[colour] / exposure[shorter]
        ) / exposure[shorter]
        variance = (
            0.25 * variance + (self._tolerance.relative + 0.03) ** 2 * limit**2 + (2 * slip * capped) ** 2 + 1e-30
        )
        comparable = (self._cells[inner].covered & ~self.moved[inner]).take(bounded)
        return np.asarray(difference / np.sqrt(variance) * comparable * (1 if index == longer else -1))

    def _score(self, index: int, own: _Seen, colour: int, crosstalk: Array | float) -> tuple[Array, Array]:
        anchor, cells = self.anchor[colour], self._cells[index]
        slopes, either = (steepness(own.mean), steepness(anchor.mean)), own.is_bound | anchor.is_bound
        level = np.maximum(np.maximum(own.mean, anchor.mean), np.float32(0))
        noise = own.variance(level) + anchor.variance(level)
        slip = _STILL_SLIP_PX if self._recipe.frames[index].warp is None else _RESAMPLED_SLIP_PX
        slip, steeper = slip / cells.side_px, np.maximum(*slopes)
        usual = _usual_slip(own.mean - anchor.mean, steeper, noise, cells.covered & ~either)
        unmodelled = np.square(self._tolerance.relative * np.minimum(own.mean, anchor.mean))
        unmodelled += np.square(np.maximum(usual * steeper, slip * np.minimum(*slopes)))
        unmodelled += crosstalk**2 + own.offset**2 + anchor.offset**2
        sigma = np.sqrt(noise + unmodelled)
        score = _calibrated(own.mean - anchor.mean, sigma, level, cells.covered & ~either, self._tolerance)
        at_bounds = score.take(bounded := np.flatnonzero(either))
        explained = np.where(at_bounds < 0, own.is_bound.take(bounded), anchor.is_bound.take(bounded))
        score.ravel()[bounded] = np.where(
            explained, self._when_cut_alike(index, colour, bounded, max(slip, usual)), at_bounds / 1.5
        )
        score *= cells.covered
        # Nine cells see a faint change better, as far as their errors are noise.
        return score, box_mean(score * sigma / np.sqrt(noise / np.float32(_CELLS_WORTH) + unmodelled), 1)

    def _improve_anchor(self, own: _Seen, colour: int, kept: Array) -> None:
        anchor = self.anchor[colour]
        level = np.maximum(anchor.mean, np.float32(0))
        old, new = (seen.variance(level) + seen.offset**2 for seen in (anchor, own))
        share = old / (old + new) * (kept & ~own.is_bound)
        replaces = kept & anchor.is_bound & (~own.is_bound | (own.mean > anchor.mean))
        share[replaces] = 1
        rest = 1 - share
        self.anchor[colour] = _Seen(
            rest * anchor.mean + share * own.mean,
            rest * rest * anchor.photon + share * share * own.photon,
            rest * rest * anchor.static + share * share * own.static,
            rest * anchor.offset + share * own.offset,
            anchor.is_bound & ~(replaces & ~own.is_bound),
        )

    def add(self, index: int) -> None:
        own = [self._frame(index, colour) for colour in self._colours]
        crosstalk = self._tolerance.crosstalk and self._tolerance.crosstalk * np.minimum(
            *(np.maximum.reduce([seen.mean for seen in side]) for side in (own, self.anchor))
        )
        if self._tolerance.leak:
            lost = [
                (one.mean - other.mean) * (1.0 * other.is_bound - one.is_bound)
                for one, other in zip(own, self.anchor, strict=True)
            ]
            crosstalk = self._tolerance.leak * np.maximum(np.maximum.reduce(lost), 0)
        scores = parallel_map(lambda colour: self._score(index, own[colour], colour, crosstalk), self._colours)
        limits_dn = self._recipe.reference.levels.sound_limit_dn.tolist()
        is_light = np.logical_or.reduce([seen.mean > _LIGHT * dn for seen, dn in zip(own, limits_dn, strict=True)])
        self.moved[index] = _regions(scores, np.logical_or.reduce([seen.is_bound for seen in self.anchor]), is_light)
        self.moved[index] &= self._cells[index].covered
        kept = self._cells[index].covered & ~self.moved[index]
        if index < self._recipe.reference_index or len(self.moved) < len(self._recipe):
            parallel_map(lambda colour: self._improve_anchor(own[colour], colour, kept), self._colours)


def _at_corners(moved: Array) -> Array:
    """0 at the corners that cells which moved surround, and rising to 1 within two cells."""
    return box_mean(np.maximum(1 - window_sums(np.pad(moved, (1, 2), mode="edge").astype(np.float32), 2) / 2, 0), 1)


def _lifts(recipe: Recipe, cells: list[Cells], scene_dn: Array, unused: list[Array]) -> Array | None:
    """Factors on the reference frame's lower bound where no frame can fill a saturated area.

    They start from the brightness around the gap, and fall to 1 inside it, so that no seam shows.
    """
    own, limit_dn = cells[recipe.reference_index], recipe.reference.levels.sound_limit_dn[:, None, None]
    is_saturated, shorter = own.saturated.any(axis=0), unused[: recipe.reference_index]
    if not shorter or not (is_saturated & (is_gap := np.logical_and.reduce(shorter))).any():
        return None
    # A cell that still shows some detail is only just saturated.
    depth = np.clip(own.mean_dn / limit_dn, 0, 1).astype(np.float32) ** _DEPTH_POWER
    is_filled = is_saturated & ~dilate(is_gap, 1)
    logs = np.log(np.maximum(scene_dn / np.maximum(own.mean_dn, 0.1 * limit_dn), 1), dtype=np.float32)
    around = np.moveaxis(filled(np.moveaxis(logs, 0, 2), is_filled * depth.max(axis=0)), 2, 0)
    left = np.clip(1 - distances_to(is_filled) / (_BLEND_SHARE * max(is_gap.shape)), 0, 1)
    logs = around * np.minimum(depth, np.sqrt(depth.mean(axis=0))) * left * left * (3 - 2 * left)
    return np.exp(window_sums(np.pad(logs, ((0, 0), (1, 2), (1, 2)), mode="edge"), 2) / 4)


def find_ghosts(bracket: Bracket, recipe: Recipe) -> Recipe:
    if len(recipe) == 1:
        return recipe
    cells = bracket_cells(bracket, recipe)
    covered, side_px = cells[recipe.reference_index].covered, cells[0].side_px
    if not covered.size:
        return replace(recipe, ghosts=GhostMasks((None,) * len(recipe), covered, side_px))
    deghoster = _Deghoster(recipe, cells)
    for index in recipe.outward:
        deghoster.add(index)
    moved = [deghoster.moved[index] for index in range(len(recipe))]
    # A frame also fades out toward the edge of its data.
    unused = [mask | (covered & ~own.covered) for mask, own in zip(moved, cells, strict=True)]
    kept = tuple(_at_corners(mask) if mask.any() else None for mask in unused)
    lifts = _lifts(recipe, cells, np.array([seen.mean for seen in deghoster.anchor]), unused)
    return replace(recipe, ghosts=GhostMasks(kept, np.logical_or.reduce(moved), side_px, lifts))
