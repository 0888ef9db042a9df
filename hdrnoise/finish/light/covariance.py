"""The noise of a sum over pixels, whose errors demosaicing, the colour matrix and resampling have correlated.

A large sum is as noisy as the sensor's samples under it, whatever was interpolated between them. Their variances are
found from the image's sigma, by demosaicing a flat patch of the same colour and seeing what sigma each colour causes.
"""

from dataclasses import dataclass

import numpy as np

from hdrnoise.finish.development import tiles
from hdrnoise.finish.development.demosaic import Demosaicer, compression_knee
from hdrnoise.model.arrays import Array
from hdrnoise.model.grain import Grain
from hdrnoise.model.radiance import Radiance
from hdrnoise.numerics.filters import pattern_indices

# Three sigmas hardly determine three or four variances, so these are drawn gently towards those of photon noise.
_PRIOR_WEIGHT = 0.03
_TYPICAL_SNR = 50
_LAGS = np.arange(-40, 41)
_NEIGHBOURS = np.tanh(np.linspace(-0.6, 3, 300))


@dataclass(frozen=True)
class Covariance:
    """Of the colours of a weighted sum."""

    alone: Array
    """If no pixel were correlated with another."""
    in_bulk: Array
    """If every pixel had all its neighbours in the sum."""

    def sigma(self, colour_weights: Array, shape: tuple[int, int]) -> float:
        """Of one mix of the colours, over an area of this shape. The correlation is taken to fall like a Gaussian."""
        alone, in_bulk = (float(colour_weights @ own @ colour_weights) for own in (self.alone, self.in_bulk))
        if not min(alone, in_bulk) > 0:
            return 0.0
        # That between neighbours is chosen so that a row's correlations add up to what the bulk requires.
        reaches = (_NEIGHBOURS[:, None] ** _LAGS**2).sum(axis=1)
        correlations = np.interp(np.sqrt(in_bulk / alone), reaches, _NEIGHBOURS) ** _LAGS**2
        factors = [np.maximum(1 - np.abs(_LAGS) / side, 0) @ correlations for side in shape]
        return float(np.sqrt(alone * np.prod(factors)))


class _Patch:
    """A flat mosaic with noise, in white-balanced units."""

    def __init__(self, grain: Grain, level: Array, variances: Array, with_sigma: bool) -> None:
        self._cfa, shape = grain.cfa, (tiles.ROWS, 2 * tiles.INNER_COLUMNS)
        sigma = grain.cfa.spread(np.sqrt(variances), *shape)
        self._value = grain.cfa.spread(level, *shape) + sigma * np.random.default_rng(0).standard_normal(
            shape, np.float32
        )
        knee = compression_knee(Radiance(self._value, grain.cfa, sigma), np.ones(grain.cfa.count))
        self._demosaicer = Demosaicer(grain.cfa, knee, grain.matrix, with_sigma)
        self._rows = pattern_indices(-tiles.MARGIN, tiles.ROWS, tiles.ROWS, grain.cfa.period_px)

    def noise(self) -> Array:
        """(colours, H, W), developed."""
        planes = self._demosaicer.band(self._value, None, self._rows)[0].astype(float)
        return np.asarray(planes - planes.mean(axis=(1, 2), keepdims=True))

    def stated_variances(self, variances: Array) -> Array:
        sigma = self._cfa.spread(np.sqrt(variances), *self._value.shape)
        return np.asarray(np.square(self._demosaicer.band(self._value, sigma, self._rows)[1], dtype=float).mean((1, 2)))


def neighbour_correlation(grain: Grain) -> float:
    """Between one pixel's noise and the next one's, in grey."""
    if not grain.cfa.is_mosaic:
        return 0.0 if grain.correlation is None else grain.correlation.neighbour
    noise = _Patch(grain, np.ones(grain.cfa.count), grain.gains / _TYPICAL_SNR**2, with_sigma=False).noise()
    return float(np.mean((noise[..., 1:] * noise[..., :-1]).mean(axis=(1, 2)) / noise.var(axis=(1, 2))))


def _explaining(responses: Array, stated: Array) -> Array:
    """Factors, near each other, by which the columns of `responses` add up to `stated`."""
    count = responses.shape[1]
    common = stated.sum() / responses.sum()
    design = np.vstack([responses * common / stated[:, None], _PRIOR_WEIGHT * (np.eye(count) - 1 / count)])
    factors = np.linalg.lstsq(design, np.append(np.ones(len(stated)), np.zeros(count)))[0]
    return np.asarray(common * np.maximum(factors, _PRIOR_WEIGHT))


def _correlations(covariance: Array) -> Array:
    return np.asarray(covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance))))


def _of_pixel(grain: Grain, colour: Array, stated: Array) -> tuple[Array, Array]:
    """For a pixel with these variances: the correlations of its colours, and its covariance with all pixels."""
    cfa, matrix, level = grain.cfa, grain.matrix, np.linalg.pinv(grain.matrix) @ colour
    # Photon noise, over a floor that takes over where the signal is lost in the noise.
    variances = grain.gains * (np.maximum(level, 0) + 3 * np.sqrt(stated.mean()) * grain.gains)
    variances *= stated.sum() / (matrix**2 @ variances).sum()
    if not cfa.is_mosaic:
        sigmas, known = np.sqrt(variances * _explaining(matrix**2 * variances, stated)), grain.correlation
        within, around = (np.eye(cfa.count),) * 2 if known is None else (known.pixel, known.area)
        return _correlations(matrix * sigmas @ within @ (matrix * sigmas).T), matrix * sigmas @ around @ (
            matrix * sigmas
        ).T
    for _ in range(2):
        patch = _Patch(grain, level, variances, with_sigma=True)
        responses = np.column_stack([patch.stated_variances(own) for own in np.diag(variances)])
        variances = variances * _explaining(responses, stated)
    shares = np.bincount(cfa.sites.ravel()) / cfa.sites.size
    return np.corrcoef(patch.noise().reshape(len(matrix), -1)), matrix * (variances / shares) @ matrix.T


def covariance(grain: Grain | None, colour: Array, variances: Array, unshared: Array, squares: float) -> Covariance:
    """Of a sum whose weights' squares add up to `squares`, over pixels whose mean is `colour`.

    `variances` is the sum of each squared weight times the pixel's variance, and `unshared` that times its overlap.
    """
    if grain is None or not np.all(unshared > 0):
        return Covariance(np.diag(variances), np.diag(unshared))
    # In units of the noise, so that float32 holds its square on any scale.
    unit = np.sqrt(unshared.mean() / squares)
    correlations, in_bulk = _of_pixel(grain, colour / unit, unshared / squares / unit**2)
    return Covariance(correlations * np.sqrt(np.outer(variances, variances)), in_bulk * squares * unit**2)
