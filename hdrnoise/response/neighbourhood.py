"""The curve under which neighbourhood groups agree.

The unknown is the logarithm of the curve's slope, so the curve cannot fall. Equal exposure steps leave any ripple
with the period of one step undetermined, and a penalty on bending picks the smoothest of those curves.
"""

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.fitting import MAD_TO_SIGMA
from hdrnoise.response.codes import TOP
from hdrnoise.response.groups import Groups

_KNOTS = 48
_TOE_LEVELS = 12
_SHOULDER_LEVELS = 60
_STIFFNESS = 40.0
# Rounding to whole codes does not average out in a group without noise.
_LEAST_ERROR_LEVELS = 0.04
_EXPOSURE_SIGMA = 0.08
_STEPS = 40


def _basis() -> tuple[Array, Array]:
    """Linear pieces, closer together at both ends, and the log slope of a gamma of 2.2 at their knots."""
    levels = np.arange(TOP) + 0.5
    place = np.log(levels + _TOE_LEVELS) - np.log(TOP + _SHOULDER_LEVELS - levels)
    knots = np.linspace(place[0], place[-1], _KNOTS)
    basis = np.maximum(1 - np.abs(place[:, None] - knots) / (knots[1] - knots[0]), 0)
    return basis, 1.2 * np.log((np.interp(knots, place, levels) + _TOE_LEVELS) / 128)


@dataclass(frozen=True)
class NeighbourhoodFit:
    curve: Array
    """At each level. It may be negative below the black of the picture."""
    log_exposure_change: Array
    covariance: Array
    """Of `log_exposure_change`."""


class _Problem:
    """Unknowns: the log slope at each knot, the value at level 0, and a change to each log exposure."""

    def __init__(self, groups: Groups, log_exposures: Array, smoothness: float, refine_ratios: bool) -> None:
        self.basis, start = _basis()
        frames = len(log_exposures)
        self.start = np.concatenate([start, np.zeros(1 + frames)])
        self._groups, self._log_exposures = groups, log_exposures
        # The share of each group above each step of the curve, and on it.
        self._above = [1 - side.cumsum(axis=1)[:, :-1] for side in (groups.shorter, groups.longer)]
        self._on = [(side[:, :-1] + side[:, 1:]) / 2 for side in (groups.shorter, groups.longer)]
        bending = np.diff(np.eye(_KNOTS, len(self.start)), 2, axis=0) * _STIFFNESS * np.sqrt(smoothness)
        anchors = np.zeros(len(self.start))
        anchors[_KNOTS // 2], anchors[_KNOTS], anchors[_KNOTS + 1 :] = (
            10,
            1.0,
            1 / _EXPOSURE_SIGMA if refine_ratios else 1e7,
        )
        # Raising the curve and all ratios to one power changes nothing, so the mean step stays as stated.
        trend = np.concatenate([np.zeros(_KNOTS + 1), 1e4 * (log_exposures - log_exposures.mean())])
        self.penalty = bending.T @ bending + np.diag(anchors**2) + np.outer(trend, trend)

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
        return residual, np.column_stack([(by_slope * slope) @ self.basis, ratio - 1, by_exposure]) / scale[
            :, None
        ]


def fit_groups(
    groups: Groups, log_exposures: Array, smoothness: float, refine_ratios: bool
) -> NeighbourhoodFit:
    problem = _Problem(groups, log_exposures, smoothness, refine_ratios)
    unknowns, sampling = problem.start.copy(), groups.variance + _LEAST_ERROR_LEVELS**2
    residual, jacobian = problem.residuals(unknowns)
    for step_number in range(_STEPS):
        # What sampling does not explain is the camera's doing, and counts against every group alike.
        misfit = MAD_TO_SIGMA * np.median(np.abs(residual))
        variance = sampling + 4 * max(misfit**2 - float(np.median(sampling)), 0)
        weights = 1 / (variance + residual**2 / 6)

        def cost(trial: Array, errors: Array, weights: Array = weights) -> float:
            return float(
                weights @ errors**2 + (trial - problem.start) @ problem.penalty @ (trial - problem.start)
            )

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
    covariance = np.linalg.inv(normal)[_KNOTS + 1 :, _KNOTS + 1 :]
    return NeighbourhoodFit(problem.curve(unknowns), unknowns[_KNOTS + 1 :], covariance)
