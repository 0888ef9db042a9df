"""Correlated colour temperature."""

import functools

import numpy as np

from hdrnoise.model.arrays import Array

LOWEST_K, HIGHEST_K = 1000.0, 25000.0


@functools.cache
def _locus() -> tuple[Array, Array]:
    """Reciprocal temperatures, and a black body's CIE 1960 uv at each, by Krystek's (1985) rational fit."""
    per_kelvin = np.linspace(1 / HIGHEST_K, 1 / LOWEST_K, 4000)
    powers = (1 / per_kelvin[:, None]) ** np.arange(3)
    u = powers @ (0.860117757, 1.54118254e-4, 1.28641212e-7) / (powers @ (1, 8.42420235e-4, 7.08145163e-7))
    v = powers @ (0.317398726, 4.22806245e-5, 4.20481691e-8) / (powers @ (1, -2.89741816e-5, 1.61456053e-7))
    return per_kelvin, np.column_stack([u, v])


def black_body_xy(temperature_k: float) -> tuple[float, float]:
    per_kelvin, locus = _locus()
    u, v = (float(np.interp(1 / temperature_k, per_kelvin, side)) for side in locus.T)
    return 3 * u / (2 * u - 8 * v + 4), 2 * v / (2 * u - 8 * v + 4)


def correlated_temperature(xyz: Array) -> tuple[float, float]:
    """That of the nearest black body, in kelvin and within the limits above, and the distance to it (Duv)."""
    per_kelvin, locus = _locus()
    offsets = np.array([4 * xyz[0], 6 * xyz[1]]) / (xyz @ (1, 15, 3)) - locus
    at = min(int(np.argmin(np.hypot(*offsets.T))), len(locus) - 2)
    step = locus[at + 1] - locus[at]
    along = np.clip(at + offsets[at] @ step / (step @ step), 0, len(locus) - 1)
    away = offsets[at] - (along - at) * step
    return float(1 / np.interp(along, np.arange(len(locus)), per_kelvin)), float(np.copysign(np.hypot(*away), away[1]))
