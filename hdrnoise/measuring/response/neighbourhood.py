"""The curve under which neighbourhood groups agree.

The unknown is the logarithm of the curve's slope, so the curve cannot fall. Equal exposure steps leave any ripple
with the period of one step undetermined, and a penalty on bending picks the smoothest of those curves.
"""

from dataclasses import dataclass

import numpy as np

from hdrnoise.measuring.response.codes import TOP
from hdrnoise.measuring.response.groups import Groups
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.fitting import MAD_TO_SIGMA

_KNOTS = 48
_TOE_LEVELS = 12
_SHOULDER_LEVELS = 60
_STIFFNESS = 40.0
# Rounding to whole codes does not average out in a group without noise.
_LEAST_ERROR_LEVELS = 0.04
# Loose: it only keeps the search in bounds, and the stated exposures are weighed afterwards.
_EXPOSURE_SIGMA = 0.5
_SHARED_ERROR_FACTOR = 60
_CHANNEL_SIGMA = 0.15
_CAMERA_ERROR_FACTOR = 4
_TRUSTED_MISFIT = 0.7
_STEPS = 40
_USUAL_GAMMA = 2.2
# No white balance drifts by more than this share of the exposure; beyond it the channels have curves of their own.
_LARGEST_DRIFT = 0.12


def _basis() -> tuple[Array, Array]:
    """Linear pieces, closer together at both ends, and the logarithm of the level at their knots."""
    levels = np.arange(TOP) + 0.5
    place = np.log(levels + _TOE_LEVELS) - np.log(TOP + _SHOULDER_LEVELS - levels)
    knots = np.linspace(place[0], place[-1], _KNOTS)
    basis = np.maximum(1 - np.abs(place[:, None] - knots) / (knots[1] - knots[0]), 0)
    return basis, np.log((np.interp(knots, place, levels) + _TOE_LEVELS) / 128)


def _rough_gamma(groups: Groups, log_exposures: Array) -> float:
    dark, bright = (side @ np.arange(TOP + 1) + 1 for side in (groups.shorter, groups.longer))
    growth = np.median(np.log(bright / dark) / np.diff(log_exposures[groups.pair])[:, 0])
    return float(1 / np.clip(growth, 0.1, 3))


@dataclass(frozen=True)
class NeighbourhoodFit:
    curve: Array
    """At each level. It may be negative below the black of the picture."""
    log_exposure_change: Array
    information: Array
    """What the groups alone say of `log_exposure_change`, whatever the curve is."""
    misfit_levels: float
    unknowns: Array
    systematic_share: float
    """How much of the misfit is the camera's doing and not noise: near 0 in a simulation, near 1 for real JPEGs."""


class _Problem:
    """Unknowns: the log slope at each knot, the value at level 0, and a change to each log exposure."""

    def __init__(self, groups: Groups, log_exposures: Array, smoothness: float, refine_ratios: bool) -> None:
        self.basis, log_levels = _basis()
        frames = len(log_exposures)
        self.start = np.concatenate([(_USUAL_GAMMA - 1) * log_levels, np.zeros(1 + frames)])
        # From too steep a curve, the search would slide to a far steeper one, on which no misfit is many levels.
        self.first_guess = (
            self.start * (min(_rough_gamma(groups, log_exposures), _USUAL_GAMMA) - 1) / (_USUAL_GAMMA - 1)
        )
        self._groups, self._log_exposures = groups, log_exposures
        # The share of each group above each step of the curve, and on it.
        self._above = [1 - side.cumsum(axis=1)[:, :-1] for side in (groups.shorter, groups.longer)]
        self._on = [(side[:, :-1] + side[:, 1:]) / 2 for side in (groups.shorter, groups.longer)]
        bending = np.diff(np.eye(_KNOTS, len(self.start)), 2, axis=0) * _STIFFNESS * np.sqrt(smoothness)
        anchors = np.zeros(len(self.start))
        anchors[_KNOTS // 2], anchors[_KNOTS] = 10, 1.0
        self.curve_penalty = bending.T @ bending + np.diag(anchors**2)
        # Raising the curve and all ratios to one power changes nothing, so the mean step stays as stated.
        trend = np.concatenate([np.zeros(_KNOTS + 1), 1e4 * (log_exposures - log_exposures.mean())])
        firmness = np.append(np.zeros(_KNOTS + 1), np.full(frames, _EXPOSURE_SIGMA**-2 if refine_ratios else 1e14))
        self.penalty = self.curve_penalty + np.diag(firmness) + np.outer(trend, trend)

    def stay_near(self, unknowns: Array) -> None:
        """Only the slopes are held. The black level is each channel's own, as each layer of a film has its own fog."""
        self.start = self.first_guess = np.append(unknowns[: _KNOTS + 1], np.zeros(len(self._log_exposures)))
        self.penalty = self.penalty + np.diag((np.arange(len(self.start)) < _KNOTS) / _CHANNEL_SIGMA**2)

    def curve(self, unknowns: Array) -> Array:
        return np.asarray(unknowns[_KNOTS] + np.cumsum(np.append(0, np.exp(self.basis @ unknowns[:_KNOTS]))))

    def residuals(self, unknowns: Array) -> tuple[Array, Array]:
        """In levels, so that flattening the curve gains nothing; and their derivatives."""
        first, second = self._groups.pair.T
        slope, offset = np.exp(self.basis @ unknowns[:_KNOTS]), unknowns[_KNOTS]
        log_exposures = self._log_exposures + unknowns[_KNOTS + 1 :]
        ratio = np.exp(log_exposures[first] - log_exposures[second])
        dark, bright = (above @ slope + offset for above in self._above)
        dark_slope, bright_slope = self._on[0] @ slope, ratio * (self._on[1] @ slope)
        scale = np.hypot(dark_slope, bright_slope)
        residual = (ratio * bright - dark) / scale
        by_slope = ratio[:, None] * self._above[1] - self._above[0]
        by_slope -= (residual / scale)[:, None] * (
            dark_slope[:, None] * self._on[0] + (ratio * bright_slope)[:, None] * self._on[1]
        )
        by_ratio = ratio * bright - residual * bright_slope**2 / scale
        frames = np.arange(len(log_exposures))
        by_exposure = by_ratio[:, None] * (1.0 * (frames == first[:, None]) - (frames == second[:, None]))
        return residual, np.column_stack([(by_slope * slope) @ self.basis, ratio - 1, by_exposure]) / scale[:, None]


def fit_groups(
    groups: Groups,
    log_exposures: Array,
    smoothness: float,
    refine_ratios: bool = False,
    near: NeighbourhoodFit | None = None,
) -> NeighbourhoodFit:
    """With `near`, the curve may depart from that one only a little."""
    problem = _Problem(groups, log_exposures, smoothness, refine_ratios)
    if near is not None:
        problem.stay_near(near.unknowns)
    unknowns, sampling = problem.first_guess.copy(), groups.variance + _LEAST_ERROR_LEVELS**2
    rarity = np.sqrt(np.median(groups.count) / groups.count)
    residual, jacobian = problem.residuals(unknowns)
    for step_number in range(_STEPS):
        # What sampling does not explain is the camera's doing. It averages out slowly over a group's area.
        misfit = MAD_TO_SIGMA * np.median(np.abs(residual))
        variance = sampling + _CAMERA_ERROR_FACTOR * rarity * max(misfit**2 - float(np.median(sampling)), 0)
        weights = 1 / (variance + residual**2 / 6)
        systematic_share = max(1 - float(np.median(sampling)) / max(misfit**2, 1e-30), 0)

        def cost(trial: Array, errors: Array, weights: Array = weights) -> float:
            return float(weights @ errors**2 + (trial - problem.start) @ problem.penalty @ (trial - problem.start))

        normal = jacobian.T @ (jacobian * weights[:, None]) + problem.penalty
        step = -np.linalg.solve(
            normal, jacobian.T @ (weights * residual) + problem.penalty @ (unknowns - problem.start)
        )
        step /= max(np.abs(step[:_KNOTS]).max(), 1)
        for _ in range(8):
            trial_residual, trial_jacobian = problem.residuals(unknowns + step)
            if cost(unknowns + step, trial_residual) <= cost(unknowns, residual):
                break
            step /= 2
        unknowns, residual, jacobian = unknowns + step, trial_residual, trial_jacobian
        if step_number > 3 and np.abs(step).max() < 2e-3:
            break
    # Errors that all groups of a pair share look like a wrong ratio, so the more of them, the less the groups say.
    of_data, own, rest = normal - problem.penalty + problem.curve_penalty, np.s_[_KNOTS + 1 :], np.s_[: _KNOTS + 1]
    information = of_data[own, own] - of_data[own, rest] @ np.linalg.solve(of_data[rest, rest], of_data[rest, own])
    information /= 1 + _SHARED_ERROR_FACTOR * systematic_share**2
    return NeighbourhoodFit(problem.curve(unknowns), unknowns[own], information, misfit, unknowns, systematic_share)


def fit_gains(groups: list[Groups], log_exposures: Array) -> tuple[Array, Array]:
    """Each colour's changes to the log exposures (colours, frames), and the information on them all.

    A frame's own white balance shows only if the colours share one curve. Where they do not, it gives one row.
    """
    alone = fit_groups(groups[len(groups) // 2], log_exposures, 1.0, refine_ratios=True)
    if len(groups) > 1:
        joined, every = Groups.of_all_colours(groups, len(log_exposures)), np.tile(log_exposures, len(groups))
        shared = fit_groups(joined, every, len(groups), refine_ratios=True)
        changes = shared.log_exposure_change.reshape(len(groups), -1)
        drift = np.ptp(np.polyfit(log_exposures, changes.T, 1)[0])
        if drift < 2 * _LARGEST_DRIFT and shared.misfit_levels < 2 * alone.misfit_levels + _LEAST_ERROR_LEVELS:
            return changes, shared.information
    return alone.log_exposure_change[None], alone.information


def fit_channels(groups: list[Groups], log_exposures: Array, smoothness: float) -> list[Array]:
    """Each channel gets a curve of its own if such a curve explains the frames. `log_exposures` has a row for each.

    Where a camera's processing leaves a misfit, free curves would follow it in different ways and tint the
    result. Cameras use one curve for all channels, so then the channels are held close to a common one.
    """
    channels = list(zip(groups, log_exposures, strict=True))
    fits = [fit_groups(*own, smoothness) for own in channels]
    if len(groups) > 1 and np.median([fit.systematic_share for fit in fits]) > _TRUSTED_MISFIT:
        joined = Groups.of_all_colours(groups, log_exposures.shape[1])
        common = fit_groups(joined, log_exposures.ravel(), smoothness * len(groups))
        fits = [fit_groups(*own, smoothness, near=common) for own in channels]
    return [fit.curve for fit in fits]
