"""Exposure ratios, colour, black level and linearity, fitted together because each can pass for the others."""

from dataclasses import dataclass

import numpy as np

from hdrnoise.correct.gain_field import GainField
from hdrnoise.measuring.pair_sums import LEVEL_BINS, TILES_A_SIDE, PairSums
from hdrnoise.measuring.unknowns import Likelihood, Unknowns
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.evidence import Verdict
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import Patches
from hdrnoise.recipe.recipe import Recipe

_SAMPLES_IN_ALL = 2_000_000
_ROUNDS, _NEARLY_AS_STATED = 7, 0.02
_TUKEY_SIGMAS = 4.7
_MEDIAN_OF_CHI2 = 0.455
_RELATIVE_ERRORS = np.geomspace(3e-4, 1, 24)
# Beyond this, the two frames do not show one scene.
_LARGEST_SCATTER = 0.2
# What is left of a frame's own offset: in a sensor that cuts off at black, rounding is hardly dithered.
_OFFSET_DN, _CUT_OFFSET_DN = 0.02, 0.1
# What resampling, or undoing uneven light, leaves in the ratio of two frames.
_REWORKED_ERROR = 0.004
# Of the patches' scatter beyond their noise, as when clouds drift: the part that does not average out.
_SHARED_SCATTER = 0.2


@dataclass
class _Pair:
    """Its own unknowns are each colour's log ratio, each colour's black level, and the three terms of the bend."""

    sums: PairSums
    tops_dn: tuple[float, float]
    stated_share: float
    offset_dn: float
    model_error: float
    """Of its ratios and its bend, which no number of samples reduces."""
    field_variance: float = 0.0
    """Of the ratio from tile to tile, as when the light changes unevenly."""
    relative_error: float = 0.0

    def _weights(self, residual: Array, signal_dn: Array) -> Array:
        variance, step = self.sums.variance_dn2, len(residual) // 1000 | 1
        # The relative error that the typical well-lit patch shows beyond its noise.
        lit = np.flatnonzero(self.sums.level_bin[::step] >= self.sums.level_bin.max() / 2) * step
        misfits = np.median(
            residual[lit] ** 2 / (variance[lit] + np.outer(_RELATIVE_ERRORS, signal_dn[lit]) ** 2), axis=1
        )
        self.relative_error = _RELATIVE_ERRORS[np.count_nonzero(misfits[:-1] > 1.2 * _MEDIAN_OF_CHI2)]
        variance = variance + (self.relative_error * signal_dn) ** 2
        return np.asarray(np.maximum(1 - residual**2 / variance / _TUKEY_SIGMAS**2, 0) ** 2 / variance)

    def linearised(self, own: Array) -> tuple[Array, Array]:
        """The information and the pull on a step from `own`."""
        sums, colours = self.sums, (len(own) - 3) // 2
        share, black_dn, bend = (
            np.exp(-own[:colours])[sums.colour],
            own[colours:-3][sums.colour],
            np.append(1, own[-3:]),
        )
        residual = bend @ sums.shorter - black_dn - share * (bend @ sums.longer - black_dn)
        signal_dn = share * (sums.level_dn - black_dn)
        design = np.zeros((len(own) + 1, len(residual)))
        every = np.arange(len(residual))
        design[sums.colour, every], design[colours + sums.colour, every], design[-1] = -signal_dn, 1 - share, 1
        levels = np.maximum(signal_dn, 0) / self.tops_dn[0], np.maximum(sums.level_dn, 0) / self.tops_dn[1]
        for power in (1, 2, 3):
            design[power - 5] = signal_dn * (levels[1] ** power - levels[0] ** power)
        weights = self._weights(residual, signal_dn)

        def by(groups: Array, count: int, values: Array) -> Array:
            return np.bincount(groups, values, count)

        tiles, along = TILES_A_SIDE**2, weights * signal_dn
        tile_information, tile_pull = (by(sums.tile, tiles, along * side) for side in (signal_dn, residual))
        if (seen := tile_information > 0).any():
            errors = tile_pull[seen] / tile_information[seen]
            excess = (errors**2 - 1.5 / tile_information[seen]), 1 / (1 / tile_information[seen] + np.mean(errors**2))
            self.field_variance = max(float(np.average(excess[0], weights=excess[1] ** 2)), 0)
        shrink = self.field_variance / (self.field_variance * tile_information + 1)

        def by_tile(rows: Array) -> Array:
            return np.array([by(sums.tile, tiles, along * row) for row in rows])

        crossed = by_tile(design)
        information = (design * weights) @ design.T - (crossed * shrink) @ crossed.T
        pull = design @ (weights * residual) - crossed @ (shrink * tile_pull)
        # What the model leaves at whole ranges of levels does not average out, so the errors grow by as much.
        rest = weights * (residual - signal_dn * (shrink * tile_pull)[sums.tile])
        worth = by(sums.level_bin, LEVEL_BINS, weights)
        misfit = np.sum(by(sums.level_bin, LEVEL_BINS, rest) ** 2 / np.maximum(worth, 1e-300))
        # Likewise where the tiles disagree on how the ratio changes with the level.
        bent = design[-4] - signal_dn * (crossed[-4] / np.maximum(tile_information, 1e-300))[sums.tile]
        scores = by(sums.tile, tiles, rest * bent) ** 2 / np.maximum(by(sums.tile, tiles, weights * bent**2), 1e-300)
        inflation = max(misfit / max(np.count_nonzero(worth), 1), scores.sum() / max(seen.sum(), 1), 1)
        # The levels are noisy too, and only what both halves of a patch show of them is the scene. On an even wall
        # that is nothing, and a ratio cannot be told from a black level. (The levels are instrumental variables.)
        twin = design[:, every ^ 1]
        shared = (design * weights) @ twin.T - (crossed * shrink) @ by_tile(twin).T
        scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
        credit = (shared.T / scale) @ np.linalg.pinv(information / np.outer(scale, scale), 1e-10, True) / scale
        information, pull = credit @ shared / inflation, credit @ pull / inflation
        # The last unknown is the pair's own offset, which is of no further interest.
        # Light that changed may have changed otherwise in the shadows, which looks like an offset too.
        changed_dn = min(abs(share.mean() / self.stated_share - 1), 1) * np.quantile(signal_dn, 0.05)
        keep = information[:-1, -1] / (information[-1, -1] + 1 / (self.offset_dn**2 + changed_dn**2))
        information, pull = information[:-1, :-1] - np.outer(keep, information[-1, :-1]), pull[:-1] - keep * pull[-1]
        model_error = max(self.model_error, _SHARED_SCATTER * self.relative_error)
        widening = np.eye(len(own)) + information * np.repeat([1, 0, 1], [colours, colours, 3]) * model_error**2
        return np.linalg.solve(widening, information), np.linalg.solve(widening, pull)


def _pair(recipe: Recipe, patches: Patches, index: int) -> _Pair | None:
    if (sums := PairSums.of(recipe, patches, (index, index + 1))) is None:
        return None
    levels, tops_dn = (
        recipe.frames[index].levels,
        (recipe.frames[index].levels.span_dn, recipe.frames[index + 1].levels.span_dn),
    )
    step_dn = 1.0 if levels.is_integer else tops_dn[0] / 2**14
    offset_dn = (_CUT_OFFSET_DN if sums.is_cut else _OFFSET_DN) * step_dn
    offset_dn = offset_dn if recipe.is_linear else recipe.frames[index].toe_error_dn(0)
    is_reworked = any(frame.warp or frame.correction(GainField) for frame in recipe.frames[index : index + 2])
    return _Pair(
        sums,
        tops_dn,
        recipe.frames[index].exposure / recipe.frames[index + 1].exposure,
        offset_dn,
        _REWORKED_ERROR * is_reworked,
    )


def fit_photometry(bracket: Bracket, recipe: Recipe) -> tuple[Unknowns, Verdict]:
    """On departures from the recipe's exposures and levels."""
    unknowns, patches = Unknowns(recipe), Patches.of(bracket, recipe, max(_SAMPLES_IN_ALL // len(recipe), 60_000))
    sums = parallel_map(lambda index: _pair(recipe, patches, index), range(len(recipe) - 1))
    pairs = {index: pair for index, pair in enumerate(sums) if pair is not None}
    stated, colours = np.diff(np.log(recipe.relative_exposures)), recipe.cfa.count
    estimate = np.zeros(unknowns.count)
    changes = [pairs[index].sums.log_ratio - step if index in pairs else 0 for index, step in enumerate(stated)]
    estimate[unknowns.exposures] = np.cumsum([0, *changes])
    estimate[unknowns.exposures] -= np.median(estimate[unknowns.exposures])

    def linearised(estimate: Array, largest_scatter: float) -> Likelihood:
        information, pull = np.zeros((unknowns.count, unknowns.count)), np.zeros(unknowns.count)
        for index, pair in pairs.items():
            to_own = unknowns.of_pair(index)
            own = pair.linearised(to_own @ estimate + np.pad([stated[index]] * colours, (0, colours + 3)))
            if pair.relative_error < largest_scatter:
                information += to_own.T @ own[0] @ to_own
                pull += to_own.T @ own[1]
        return Likelihood(unknowns, information, pull + information @ estimate)

    if np.abs(changes).max(initial=0) < _NEARLY_AS_STATED:
        verdict = linearised(np.zeros(unknowns.count), _LARGEST_SCATTER).verdict()
        if not verdict.estimate.any():
            return unknowns, verdict
    for round_number in range(_ROUNDS):
        found, widths = linearised(estimate, np.inf), unknowns.loose_widths(estimate)
        system = found.information * np.outer(widths, widths) + np.eye(len(widths))
        step = widths * np.linalg.solve(system, widths * found.pull) - estimate
        if round_number > 0 and step @ found.information @ step < 1:
            break
        estimate += step / max(np.abs(step[unknowns.exposures]).max(), 1)
    verdict = linearised(estimate, _LARGEST_SCATTER).verdict()
    # Where ratios and black level can stand in for each other, the search may have ended far from the verdict.
    return unknowns, linearised(verdict.estimate, _LARGEST_SCATTER).verdict() if verdict.estimate.any() else verdict
