"""A smooth function of the image, from noisy measurements on a grid: a Gaussian process, as a sum of bumps.

The data choose how far apart the bumps are and how high they may be, so the fit also says how sure it is, and whether
there is any field at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array

_AMPLITUDES = np.geomspace(1e-4, 1, 30)
# Trying many spacings and amplitudes would now and then find a field in pure noise.
_LOG_PRIOR_ODDS = -8.0


def bumps(places_px: Array, length_px: int, spacing_px: float) -> Array:
    """(..., bumps). With no spacing, one constant."""
    if not np.isfinite(spacing_px):
        return np.ones((*places_px.shape, 1))
    count = int(np.ceil(length_px / spacing_px)) + 3
    centres_px = (length_px - 1) / 2 + (np.arange(count) - (count - 1) / 2) * spacing_px
    return np.asarray(np.exp(-0.5 * ((places_px[..., None] - centres_px) / spacing_px) ** 2) / np.pi**0.25)


@dataclass(frozen=True)
class SmoothField:
    size: tuple[int, int]
    spacings_px: tuple[float, float]
    heights: Array
    spread: Array
    """Times its own transpose, the covariance of `heights`."""
    log_odds: float
    """That there is a field."""
    freedom: float
    """How many of the heights the data determine."""
    bounds: tuple[float, float] = (-np.inf, np.inf)

    def _bumps(self, rows: Array, columns: Array) -> list[Array]:
        """Places with a second axis are averaged over it."""
        parts = zip((rows, columns), self.size, self.spacings_px, strict=True)
        return [bumps(own.reshape(len(own), -1), length, spacing).mean(axis=1) for own, length, spacing in parts]

    def at(self, rows: Array, columns: Array) -> Array:
        down, across = self._bumps(rows, columns)
        return np.asarray(np.clip(down @ self.heights.reshape(down.shape[1], -1) @ across.T, *self.bounds))

    def variance_at(self, rows: Array, columns: Array) -> Array:
        down, across = self._bumps(rows, columns)
        by_row = (down @ self.spread.reshape(down.shape[1], -1)).reshape(len(down), across.shape[1], -1)
        return np.asarray(np.square(across @ by_row).sum(axis=2))


def _fit(
    values: Array, weights: Array, places: tuple[Array, Array], size: tuple[int, int], spacings_px: tuple[float, float]
) -> SmoothField:
    down, across = (bumps(*own).mean(axis=1) for own in zip(places, size, spacings_px, strict=True))
    if across.shape[1] == 1:
        information = down.T @ (down * weights.sum(axis=1)[:, None])
    else:
        pairs = [(side[:, :, None] * side[:, None]).reshape(len(side), -1) for side in (down, across)]
        information = (pairs[0].T @ weights @ pairs[1]).reshape(*[down.shape[1]] * 2, *[across.shape[1]] * 2)
        information = information.swapaxes(1, 2).reshape(down.shape[1] * across.shape[1], -1)
    strengths, directions = np.linalg.eigh(information)
    strengths, pulls = np.maximum(strengths, 0), directions.T @ (down.T @ (weights * values) @ across).ravel()
    variances = 1 / (strengths + _AMPLITUDES[:, None] ** -2)
    evidence = 0.5 * (pulls**2 * variances + np.log(variances / _AMPLITUDES[:, None] ** 2)).sum(axis=1)
    best = variances[evidence.argmax()]
    log_odds = float(evidence.max()) + _LOG_PRIOR_ODDS
    return SmoothField(
        size, spacings_px, directions @ (pulls * best), directions * np.sqrt(best), log_odds, best @ strengths
    )


def fit_field(
    values: Array,
    weights: Array,
    places: tuple[Array, Array],
    size: tuple[int, int],
    spacings_px: Sequence[tuple[float, float]],
) -> SmoothField:
    """`weights` are inverse variances. `places` hold, for each row and each column, the pixels that it averages.

    `spacings_px` go from coarse to fine, and the search ends when two in a row have brought nothing.
    """
    fits: list[SmoothField] = []
    for spacing in spacings_px:
        fits.append(_fit(values, weights, places, size, spacing))
        if len(fits) > 2 and max(own.log_odds for own in fits[-2:]) < max(own.log_odds for own in fits[:-2]):
            break
    return max(fits, key=lambda own: own.log_odds)
