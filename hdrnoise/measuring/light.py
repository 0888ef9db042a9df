"""Light that changed across the image between frames.

Each frame is compared with its neighbour on the way to the reference. Their log ratio is fitted as a smooth field, or
as a function of the row alone, or as both, whichever the evidence favours.
"""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.correct.gain_field import GainField
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.filters import block_mean, steepness
from hdrnoise.numerics.fitting import MAD_TO_SIGMA
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.numerics.smooth_field import SmoothField, fit_field
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.cells import Cells, bracket_cells
from hdrnoise.recipe.recipe import Recipe

_HIGHEST_LEVEL = 0.85
_LEAST_CELL_SNR = 5
_BLOCKS_A_SIDE, _FEWEST_CELLS_A_SIDE = 80, 12
_TUKEY_SIGMAS = 4.7
# Bumps along the longer side, and from top to bottom. A camera's own processing makes patterns as fine as it likes, so
# for pictures the search ends earlier.
_BUMPS, _ROW_BUMPS = (2, 4, 7, 11, 16, 23, 32), (2, 4, 8, 16, 32, 48, 72, 108, 160, 240)
_PICTURE_BUMPS = _BUMPS[:4]
# A difference below this is no more than what a sensor's bend or a fitted curve leaves anyway.
_LINEAR_ERROR, _PICTURE_ERROR = 1e-3, 0.02
_ALIGNMENT_ERROR_PX = 0.2
# If the cells still differ by this much after a field, the frames do not show one scene.
_OTHER_SCENE = 0.15
_LEVEL_BINS, _TONE_SIGMAS = 16, 2
_NODES_A_BUMP, _MOST_ROW_NODES, _ERROR_NODES = 3, 1000, 24


@dataclass(frozen=True)
class _Ratios:
    """Of one frame over another in each cell, beyond their exposures."""

    logs: Array
    weights: Array
    """Inverse variances."""
    error: float
    """What rounding, the sensor's bend or a fitted curve may leave in a typical cell."""


def _without_tones(logs: Array, weights: Array, level: Array, errors: Array) -> Array:
    """Less what all cells of one brightness show, as far as `errors` explain it. Light does not depend on the tone."""
    chosen: Array = np.flatnonzero(weights.ravel()[:: (step := weights.size // 20_000 | 1)]) * step
    chosen = chosen[np.argsort(level.take(chosen), kind="stable")][len(chosen) % _LEVEL_BINS :].reshape(_LEVEL_BINS, -1)
    if not chosen.size:
        return logs
    levels, biases, allowed = (np.median(own.take(chosen), axis=1) for own in (level, logs, _TONE_SIGMAS * errors))
    return np.asarray(logs - np.interp(level, levels, np.clip(biases, -allowed, allowed)).astype(np.float32))


def _log_ratios(recipe: Recipe, cells: list[Cells], pair: tuple[int, int]) -> _Ratios:
    sides = [(recipe.frames[index], cells[index], np.float32(1 / recipe.relative_exposures[index])) for index in pair]
    totals, sound = np.zeros((5, *cells[0].covered.shape), np.float32), np.ones(cells[0].covered.shape, bool)
    # Variances that followed each frame's own noise would favour the cells where it is low, and darken dim areas.
    common_dn = (cells[pair[0]].mean_dn + cells[pair[1]].mean_dn) / np.float32(sum(1 / scale for *_, scale in sides))
    for side, (frame, own, scale) in enumerate(sides):
        for colour, (count, mean_dn) in enumerate(zip(own.counts, own.mean_dn, strict=True)):
            # A saturated colour may spill into the others.
            sound &= ~own.clipped[colour] & (mean_dn < _HIGHEST_LEVEL * float(frame.levels.sound_limit_dn[colour]))
            totals[side] += count * scale * mean_dn
            totals[2 + side] += count * scale**2 * frame.variance_dn2(colour, common_dn[colour] / scale)
            totals[4] += count * scale * np.maximum(frame.offset_error_dn(colour, mean_dn), frame.toe_error_dn(colour))
    # Weighted by their variances, the level is independent of the difference, so choosing by it biases nothing.
    variance = totals[2] + totals[3] + np.float32(1e-30)
    share = totals[3] / variance
    level = np.maximum(share * totals[0] + (1 - share) * totals[1], np.float32(1e-15))
    weights = level**2 / variance
    weights *= sound & (weights > _LEAST_CELL_SNR**2) & (np.minimum(totals[0], totals[1]) > 2 * totals[4])
    difference = (totals[0] - totals[1]) / level
    logs = np.log(np.maximum(1 + (1 - share) * difference, 1e-3) / np.maximum(1 - share * difference, 1e-3))
    # The logarithm of a noisy value is too low by half its relative variance.
    logs += (0.5 - share) / np.maximum(weights, 1)
    errors = np.minimum(totals[4] / level, 1) + (0 if recipe.is_linear else _PICTURE_ERROR)
    logs = np.where(weights > 0, _without_tones(logs, weights, level, errors), 0)
    errors += _LINEAR_ERROR
    if any(frame.warp for frame, *_ in sides):
        errors += np.minimum(steepness(level) / level * (_ALIGNMENT_ERROR_PX / 2 / cells[0].side_px), 1)
    weights /= 1 + weights * errors**2
    return _Ratios(logs, weights, float(np.sum(weights * errors) / (weights.sum() + 1e-30)))


def _excess_variance(residual: Array, weights: Array) -> float:
    """What the well-measured cells show beyond their noise."""
    sample = np.flatnonzero(weights.ravel()[:: (step := weights.size // 20_000 | 1)]) * step
    if not sample.size:
        return 0.0
    best = sample[weights.take(sample) >= np.median(weights.take(sample))]
    return max(
        float((MAD_TO_SIGMA * np.median(np.abs(residual.take(best)))) ** 2 - np.median(1 / weights.take(best))), 0
    )


def _robust_weights(residual: Array, weights: Array) -> Array:
    """What moved gets no weight."""
    weights = weights / (1 + weights * np.float32(_excess_variance(residual, weights)))
    return np.asarray(weights * np.maximum(1 - residual**2 * weights / _TUKEY_SIGMAS**2, 0) ** 2)


def _with_own_scatter(values: Array, weights: Array) -> Array:
    """Errors that neighbouring cells share do not average out. They show between blocks that lie side by side."""
    first, second = weights[:, :-1], weights[:, 1:]
    both = first * second > 0
    if both.sum() < _FEWEST_CELLS_A_SIDE:
        return weights
    scores = np.abs(np.diff(values, axis=1))[both] * np.sqrt(first * second / (first + second + 1e-30))[both]
    return np.asarray(weights / max(MAD_TO_SIGMA * float(np.median(scores)), 1) ** 2)


class _Fitter:
    def __init__(self, recipe: Recipe, cell_px: int, shape: tuple[int, ...]) -> None:
        self._size, self._cell_px, self._block = recipe.size, cell_px, -(-max(shape) // _BLOCKS_A_SIDE)
        self._rows, self._columns = (np.arange(count * cell_px).reshape(count, -1) for count in shape)
        spacings = [max(self._size) / count for count in (_BUMPS if recipe.is_linear else _PICTURE_BUMPS)]
        self._spacings = [(own, own) for own in spacings if own >= 2 * self._block * cell_px]
        self._row_spacings = [(own, np.inf) for count in _ROW_BUMPS if (own := self._size[0] / count) >= cell_px]

    def _smooth(self, values: Array, weights: Array) -> SmoothField:
        weights, totals = (block_mean(side, self._block) * self._block**2.0 for side in (weights, weights * values))
        values, side_px = totals / np.maximum(weights, 1e-30), self._block * self._cell_px
        rows, columns = (
            np.arange(count * side_px).reshape(count, -1)[:, side_px // 8 :: max(side_px // 4, 1)] + 0.0
            for count in values.shape
        )
        rows, columns = (own + ((side_px - 1) / 2 - own[0].mean()) for own in (rows, columns))
        rough = fit_field(values, weights, (rows, columns), self._size, self._spacings[:2])
        weights = _with_own_scatter(values - rough.at(rows, columns), weights)
        return fit_field(values, weights, (rows, columns), self._size, self._spacings)

    def _by_row(self, values: Array, weights: Array) -> SmoothField:
        """A band runs across the whole image, so what differs between the parts of a row counts as error."""
        starts = np.linspace(0, values.shape[1], 8, endpoint=False).astype(int)
        weights, totals = (np.add.reduceat(side, starts, axis=1).astype(float) for side in (weights, weights * values))
        values = totals / np.maximum(weights, 1e-30)
        means = totals.sum(axis=1, keepdims=True) / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
        misfit = np.sum(weights * (values - means) ** 2) / max(np.count_nonzero(weights) - len(weights), 1)
        places = self._rows, np.zeros((len(starts), 1))
        fits = [fit_field(values, weights / max(misfit, 1), places, self._size, [own]) for own in self._row_spacings]
        return max(fits, key=lambda own: own.log_odds)

    def _could_differ(self, values: Array, weights: Array, error: float) -> bool:
        """A quick look, so that steady light costs nothing: do rows or large blocks differ by more than the error?"""
        for reduce in (
            lambda side: side.sum(axis=1),
            lambda side: block_mean(side, 4 * self._block) * (4 * self._block) ** 2,
        ):
            worth, totals = reduce(weights).astype(float), reduce(weights * values)
            if (count := np.count_nonzero(worth)) and np.sum(
                totals**2 / (worth * (1 + worth * error**2) + 1e-30)
            ) > count + 4 * np.sqrt(2 * count):
                return True
        return False

    def fit(self, ratios: _Ratios) -> tuple[dict[str, SmoothField], float]:
        """The smooth part and the part by row, where they are called for; and their mean over the light."""
        parts: dict[str, SmoothField] = {}
        values, weights = ratios.logs, ratios.weights
        if np.count_nonzero(weights) < _FEWEST_CELLS_A_SIDE**2:
            return parts, 0.0
        if not self._could_differ(values, _robust_weights(values, weights), ratios.error):
            return parts, 0.0
        fitters = {"smooth": self._smooth, "rows": self._by_row}

        def rest(*left_in: str) -> Array:
            fitted = (part.at(self._rows, self._columns) for name, part in parts.items() if name not in left_in)
            return np.asarray(values - sum(fitted), np.float32)

        def is_called_for(part: SmoothField, kept: Array) -> bool:
            """Blur and movement leave more than a field takes from them."""
            field = part.at(self._rows, self._columns)
            left = ratios.error**2 + _excess_variance(rest() - field, weights)
            is_plausible = part.log_odds > 0 and kept.any() and left < _OTHER_SCENE**2
            return bool(is_plausible and np.average(field**2, weights=kept > 0) > left)

        for _ in range(len(fitters)):
            kept = _robust_weights(rest(), weights)
            trials = {name: fitter(rest(), kept) for name, fitter in fitters.items() if name not in parts}
            # The two weigh their errors differently, so they are compared by what they leave.
            left = {
                name: np.sum(kept * (rest() - own.at(self._rows, self._columns)) ** 2) + 6 * own.freedom
                for name, own in trials.items()
                if is_called_for(own, kept)
            }
            if not left:
                break
            best = min(left, key=left.__getitem__)
            parts[best] = trials[best]
            parts[best] = fitters[best](rest(best), _robust_weights(rest(), weights))
        # Where the frames do not overlap, the field goes no further than it does where they do.
        for name, part in parts.items():
            seen = part.at(self._rows, self._columns)[weights > 0]
            parts[name] = replace(part, bounds=(min(seen.min(), 0), max(seen.max(), 0)))
        return parts, float(np.log(np.average(np.exp(values - rest()), weights=weights)))


@dataclass(frozen=True)
class _Light:
    """A frame's log light over the reference frame's, as the sum of those of the pairs between them."""

    smooth: tuple[SmoothField, ...] = ()
    rows: tuple[SmoothField, ...] = ()
    mean: float = 0.0
    """This part of it is a change of exposure."""

    def joined(self, parts: dict[str, SmoothField], mean: float) -> "_Light":
        smooth, rows = ((parts[name],) if name in parts else () for name in ("smooth", "rows"))
        return _Light(self.smooth + smooth, self.rows + rows, self.mean + mean)

    def row_logs(self, height: int) -> Array:
        places = np.linspace(0, height - 1, min(height, _MOST_ROW_NODES))
        return np.asarray(sum((part.at(places, np.zeros(1)) for part in self.rows), np.zeros((len(places), 1))))

    def correction(self, size: tuple[int, int], reference_row_logs: Array) -> GainField:
        spacing_px = min((part.spacings_px[0] for part in self.smooth), default=np.inf) / _NODES_A_BUMP
        places = [np.linspace(0, side - 1, int(side / spacing_px) + 2) for side in size]
        logs = sum((part.at(*places) for part in self.smooth), np.zeros([len(own) for own in places]))
        coarse = [np.linspace(0, side - 1, _ERROR_NODES * side // max(size) + 2) for side in size]
        variance = sum(
            (part.variance_at(*coarse) for part in self.smooth + self.rows), np.zeros([len(own) for own in coarse])
        )
        row_logs = self.row_logs(size[0]) + reference_row_logs
        row_gains = np.exp(row_logs if row_logs.any() else row_logs[:1])
        return GainField.of("bracket", size, np.exp(logs - self.mean), row_gains, np.sqrt(variance))


def measure_light(bracket: Bracket, recipe: Recipe) -> Recipe:
    if len(recipe) == 1 or recipe.noise is None:
        return recipe
    recipe = recipe.without(GainField)
    cells = bracket_cells(bracket, recipe)
    if min(shape := cells[0].covered.shape) < _FEWEST_CELLS_A_SIDE:
        return recipe
    fitter, lights = _Fitter(recipe, cells[0].side_px, shape), {recipe.reference_index: _Light()}
    found = parallel_map(lambda own: fitter.fit(_log_ratios(recipe, cells, (own, recipe.inner(own)))), recipe.outward)
    for index, own in zip(recipe.outward, found, strict=True):
        lights[index] = lights[recipe.inner(index)].joined(*own)
    # Bands and an uneven shutter fade with the exposure time. Unless a longer frame confirms the reference frame's
    # rows, the longest decides.
    longer = [lights[index].row_logs(recipe.size[0]) for index in range(recipe.reference_index + 1, len(recipe))]
    is_confirmed = not longer or min(map(np.std, longer)) <= 0.25 * max(map(np.std, longer))
    own_rows = np.zeros((1, 1)) if is_confirmed else longer[-1].mean() - longer[-1]
    frames = list(recipe.frames)
    for index, light in lights.items():
        if light.smooth or light.rows or own_rows.any():
            used = replace(frames[index].used, time_s=frames[index].used.time_s * float(np.exp(light.mean)))
            frames[index] = replace(frames[index], used=used).corrected_by(light.correction(recipe.size, own_rows))
    return recipe.with_frames(frames)
