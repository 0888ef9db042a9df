"""Colour spaces, and the matrices between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array

D65 = (0.3127, 0.3290)
D50 = (0.3457, 0.3585)
_ACES_WHITE = (0.32168, 0.33767)
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def white_xyz(white: tuple[float, float]) -> Array:
    x, y = white
    return np.array([x / y, 1.0, (1 - x - y) / y])


def chromaticity(xyz: Array) -> tuple[float, float]:
    return float(xyz[0] / xyz.sum()), float(xyz[1] / xyz.sum())


def adaptation(source: tuple[float, float], target: tuple[float, float]) -> Array:
    """The Bradford matrix that takes XYZ under one white to XYZ under another."""
    cone_gains = (_BRADFORD @ white_xyz(target)) / (_BRADFORD @ white_xyz(source))
    return np.linalg.solve(_BRADFORD, cone_gains[:, None] * _BRADFORD)


@dataclass(frozen=True)
class Primaries:
    """CIE xy of an RGB space's primaries and white."""

    red: tuple[float, float]
    green: tuple[float, float]
    blue: tuple[float, float]
    white: tuple[float, float] = D65

    @classmethod
    def from_flat(cls, flat: Sequence[float]) -> Primaries:
        """Raises ValueError unless the eight numbers make a colour space."""
        red, green, blue, white = ((float(x), float(y)) for x, y in np.reshape(flat, (4, 2)))
        if not (np.all(np.abs(flat) < 10) and white[1] > 0.01 and white[0] > 0 and sum(white) < 1):
            raise ValueError("its primaries are no colours")
        primaries = cls(red, green, blue, white)
        if np.linalg.cond(primaries.to_xyz()) > 1e6:
            raise ValueError("its primaries span no colour space")
        return primaries

    @property
    def flat(self) -> tuple[float, ...]:
        return (*self.red, *self.green, *self.blue, *self.white)

    def to_xyz(self) -> Array:
        """RGB to XYZ, with neutral at D65."""
        if self == XYZ:
            return np.eye(3)
        columns = np.array([[x, y, 1 - x - y] for x, y in (self.red, self.green, self.blue)]).T
        native = columns * np.linalg.solve(columns, white_xyz(self.white))
        if self == RADIANCE_RGB:
            # Radiance takes luminance straight from its RGB, which Bradford's transform would change.
            return np.asarray(white_xyz(D65)[:, None] * native)
        return np.asarray(adaptation(self.white, D65) @ native)

    def from_xyz(self) -> Array:
        return np.linalg.inv(self.to_xyz())


SRGB = Primaries((0.64, 0.33), (0.30, 0.60), (0.15, 0.06))
ADOBE_RGB = Primaries((0.64, 0.33), (0.21, 0.71), (0.15, 0.06))
XYZ = Primaries((1.0, 0.0), (0.0, 1.0), (0.0, 0.0), (1 / 3, 1 / 3))
RADIANCE_RGB = Primaries((0.64, 0.33), (0.29, 0.60), (0.15, 0.06), (1 / 3, 1 / 3))
DISPLAY_P3 = Primaries((0.68, 0.32), (0.265, 0.69), (0.15, 0.06))
COLOUR_SPACES = {
    "srgb": SRGB,
    "rec2020": Primaries((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),
    "acescg": Primaries((0.713, 0.293), (0.165, 0.830), (0.128, 0.044), _ACES_WHITE),
    "aces": Primaries((0.7347, 0.2653), (0.0, 1.0), (0.0001, -0.077), _ACES_WHITE),
    "xyz": XYZ,
    "radiance": RADIANCE_RGB,
}
SPACES = (*COLOUR_SPACES, "camera", "mosaic")
NAMED_PRIMARIES = {
    1: SRGB,
    4: Primaries((0.67, 0.33), (0.21, 0.71), (0.14, 0.08), (0.310, 0.316)),
    5: Primaries((0.64, 0.33), (0.29, 0.60), (0.15, 0.06)),
    **dict.fromkeys((6, 7), Primaries((0.63, 0.34), (0.31, 0.595), (0.155, 0.07))),
    8: Primaries((0.681, 0.319), (0.243, 0.692), (0.145, 0.049), (0.310, 0.316)),
    9: COLOUR_SPACES["rec2020"],
    10: XYZ,
    11: Primaries(DISPLAY_P3.red, DISPLAY_P3.green, DISPLAY_P3.blue, (0.314, 0.351)),
    12: DISPLAY_P3,
    22: Primaries((0.63, 0.34), (0.295, 0.605), (0.155, 0.077)),
}
"""By their code points in ITU-T H.273."""


def srgb_to_linear(encoded: Array) -> Array:
    return np.where(encoded <= 0.04045, encoded / 12.92, ((np.maximum(encoded, 0) + 0.055) / 1.055) ** 2.4)


def linear_to_srgb(linear: Array) -> Array:
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * np.maximum(linear, 0) ** (1 / 2.4) - 0.055)
