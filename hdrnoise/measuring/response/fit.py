"""From a bracket of pictures to a response curve, by any method."""

from dataclasses import replace

import numpy as np

from hdrnoise.measuring.response.codes import AXIS, LEVELS, TOP, Codes, FitSettings, distinct_pairs
from hdrnoise.measuring.response.groups import Groups, group_pair
from hdrnoise.measuring.response.methods import CURVE_METHODS
from hdrnoise.measuring.response.neighbourhood import fit_gains
from hdrnoise.measuring.unknowns import Likelihood, Unknowns
from hdrnoise.model.arrays import Array
from hdrnoise.model.errors import InputError
from hdrnoise.model.response import ResponseCurve, strictly_increasing
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Recipe, Residuals

_FEWEST_GROUPS = 5
_NARROWEST_SPAN_LEVELS = 30
_MID_TONES = slice(48, 208)
_SIMILAR_STOPS = 0.1
_DEEP_ENTRIES = 1024
_WORST_RESIDUAL_STOPS = 0.5


class UndeterminedCurveError(InputError):
    """The frames do not hold what a curve needs."""


def _undetermined(recipe: Recipe, cause: str) -> UndeterminedCurveError:
    return UndeterminedCurveError(f"{recipe.reference.name}: no response curve can be determined, because {cause}")


def _residuals(groups: Groups, curve: Array, log_exposures: Array, recipe: Recipe) -> Residuals:
    dark, bright = (np.maximum(side @ curve, 1e-30) for side in (groups.shorter, groups.longer))
    return Residuals(
        np.array([frame.number for frame in recipe.frames])[groups.pair],
        groups.longer @ AXIS,
        (np.log(bright / dark) - np.diff(log_exposures[groups.pair])[:, 0]) / np.log(2),
    )


def _rising(curve: Array) -> Array:
    """Between the lowest rising curve above it and the highest one below it."""
    curve = np.maximum(curve, 0)
    return np.asarray(
        (np.maximum.accumulate(curve) + np.minimum.accumulate(curve[::-1])[::-1]) / 2
        + 1e-9 * curve.max() * AXIS
        + 1e-300
    )


def _balanced(curves: Array) -> Array:
    """Scaled to end at 1. Channels of one shape are matched in the mid-tones, as the top codes are unsure."""
    curves = curves / curves[:, -1:]
    logs = np.log2(np.maximum(curves[:, _MID_TONES], 1e-12))
    apart = logs - np.median(logs, axis=0)
    if apart.std(axis=1).max() > _SIMILAR_STOPS:
        return np.asarray(curves)
    curves /= 2 ** apart.mean(axis=1, keepdims=True)
    knee = min(int(np.count_nonzero(curves.max(axis=0) < 0.95)) - 1, TOP - 12)
    start = curves[:, knee, None]
    curves[:, knee:] = start + (curves[:, knee:] - start) * (1 - start) / np.maximum(curves[:, -1:] - start, 1e-12)
    return np.asarray(curves)


def _on_declared_scale(curves: Array, codes: Codes) -> Array:
    """From the working scale to equal steps up to the top code. Beyond the span, a power continues the curve."""
    range_dn = codes.recipe.reference.levels.white_dn - codes.black_dn
    entries = int(min(range_dn + 1, max(_DEEP_ENTRIES, LEVELS * range_dn / codes.span_dn + 1)))
    levels = np.linspace(0, range_dn / codes.span_dn, max(entries, 16))
    powers = np.clip(
        np.log(curves[:, -16] / np.maximum(curves[:, LEVELS // 2], 1e-12)) / np.log(AXIS[-16] / AXIS[LEVELS // 2]),
        0.3,
        3,
    )
    return np.array(
        [
            np.interp(levels, AXIS, curve) * np.maximum(levels, 1) ** power
            for curve, power in zip(curves, powers, strict=True)
        ]
    )


def _unobserved(frames: Array, codes: Codes) -> list[list[int]]:
    """Ranges of codes, first and last, that no sample of the fit had."""
    is_seen = np.bincount(np.rint(frames).astype(np.intp).ravel(), minlength=LEVELS) > 0
    edges = np.flatnonzero(np.diff(np.concatenate([[True], is_seen, [True]]))).reshape(-1, 2) - (0.5, 0.5)
    ranges = np.clip(np.ceil(codes.black_dn + edges * codes.span_dn / TOP), 0, None).astype(int) - (0, 1)
    top_dn, span_top_dn = round(codes.recipe.reference.levels.white_dn), round(codes.black_dn + codes.span_dn)
    if span_top_dn < top_dn and not is_seen[-1]:
        ranges[-1, 1] = top_dn
    elif span_top_dn < top_dn:
        ranges = np.vstack([ranges, (span_top_dn + 1, top_dn)])
    return [[first, min(last, top_dn)] for first, last in ranges.tolist() if first <= last]


class CurveFitter:
    """Samples a bracket once, for the ratios and for the curve."""

    def __init__(self, bracket: Bracket, recipe: Recipe) -> None:
        pairs = distinct_pairs(np.log(recipe.relative_exposures))
        if not pairs:
            raise _undetermined(recipe, "that needs two different exposures")
        if min(recipe.reference.size) < 3 * recipe.cfa.period_px:
            raise _undetermined(recipe, "that needs pictures at least a few pixels wide")
        self._codes = codes = Codes.of(bracket, recipe)
        parts = parallel_map(
            lambda job: group_pair(*job), [(channel, pair) for channel in codes.channels for pair in pairs]
        )
        self._groups = [Groups.joined(parts[start : start + len(pairs)]) for start in range(0, len(parts), len(pairs))]
        self._known = [colour for colour, groups in enumerate(self._groups) if self._spans_enough(groups)]
        if not self._known:
            raise _undetermined(recipe, "the frames share too few unclipped tones")
        best = self._groups[self._known[len(self._known) // 2]]
        if np.median((best.longer - best.shorter) @ AXIS) < 0.5 / TOP:
            raise _undetermined(recipe, "the longer exposures are not the brighter ones; check the times")

    @staticmethod
    def _spans_enough(groups: Groups) -> bool:
        return len(groups) >= _FEWEST_GROUPS and float(np.ptp(groups.longer @ AXIS)) * TOP >= _NARROWEST_SPAN_LEVELS

    def likelihood(self) -> Likelihood:
        """Of departures from the recipe's exposures, each fitted together with the curve."""
        recipe, unknowns = self._codes.recipe, Unknowns(self._codes.recipe)
        changes, information = fit_gains([self._groups[colour] for colour in self._known], self._codes.log_exposures)
        colours = self._known if len(changes) > 1 else [unknowns.green]
        rows = np.array([unknowns.of_row(index)[colours] for index in range(len(recipe))]).swapaxes(0, 1)
        # A power on the curve scales the ratios as fitted, so the fit has no say on it: the stated ones have.
        rows[..., unknowns.power] = self._codes.log_exposures + changes
        rows = rows.reshape(-1, unknowns.count)
        return Likelihood(unknowns, rows.T @ information @ rows, rows.T @ information @ changes.ravel())

    def fit(self, recipe: Recipe, method: str, settings: FitSettings) -> tuple[ResponseCurve, list[Residuals]]:
        """`recipe` is the one sampled, perhaps with refined times."""
        codes = replace(self._codes, recipe=recipe)
        fitted = list(
            map(
                _rising,
                CURVE_METHODS[method].fit(codes, {colour: self._groups[colour] for colour in self._known}, settings),
            )
        )
        # A colour that the scene lacks borrows the curve of another.
        curves = _balanced(
            np.array(
                [
                    fitted[self._known.index(colour) if colour in self._known else len(fitted) // 2]
                    for colour in range(len(self._groups))
                ]
            )
        )
        residuals = [
            _residuals(self._groups[colour], curve, codes.of_colour(colour), recipe)
            for colour, curve in enumerate(curves)
        ]
        mid_tones = [
            part.stops[(groups.shorter @ AXIS) > 0.06] for part, groups in zip(residuals, self._groups, strict=True)
        ]
        everything = np.concatenate(mid_tones)
        if not np.isfinite(curves).all() or (
            method == "auto" and everything.size and np.median(np.abs(everything)) > _WORST_RESIDUAL_STOPS
        ):
            raise _undetermined(
                recipe, "the frames contradict their exposures; check the times, and that they show one scene"
            )
        details = {
            "residual_stops": float(np.sqrt(np.mean(everything**2))) if everything.size else None,
            "unobserved_codes": [_unobserved(channel.level[channel.exists], codes) for channel in codes.channels],
        }
        return ResponseCurve(strictly_increasing(_on_declared_scale(curves, codes)), method, details), residuals
