"""A DNG's colour calibration, and the matrix that it gives under any light (DNG 1.7, chapter 6)."""

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.colour import D50, D65, adaptation, chromaticity, white_xyz
from hdrnoise.model.temperature import correlated_temperature

# The white and the matrix depend on each other, and settle to five digits in about four rounds.
_ROUNDS = 8


@dataclass(frozen=True)
class Calibration:
    """The matrices for one illuminant."""

    illuminant: int
    """As in EXIF's LightSource."""
    temperature_k: float
    """0 if unknown."""
    colour_matrix: Array
    """(colours, 3): XYZ to the colours of the model's reference camera."""
    camera_calibration: Array
    """(colours, colours): from those to this camera's."""
    forward_matrix: Array | None = None
    """(3, colours): white-balanced reference colours to XYZ under D50."""


@dataclass(frozen=True)
class CameraProfile:
    calibrations: tuple[Calibration, ...]
    """One or two."""
    analog_balance: tuple[float, ...]
    """Gains that the stored values already have."""
    signature: str = ""
    """Names the reference camera. An editor applies `camera_calibration` only to profiles that name the same."""

    @property
    def is_one_matrix(self) -> bool:
        return len(self.calibrations) == 1 and self.calibrations[0].forward_matrix is None

    def _blend(self, name: str, white: Array) -> Array:
        """Linear in reciprocal temperature between the illuminants, and constant beyond them."""
        having = [own for own in self.calibrations if getattr(own, name) is not None]
        first, last = having[0], having[-1]
        share = 0.0
        if first.temperature_k and last.temperature_k and first.temperature_k != last.temperature_k:
            start, end = 1 / first.temperature_k, 1 / last.temperature_k
            share = float(np.clip((1 / correlated_temperature(white)[0] - start) / (end - start), 0, 1))
        return np.asarray((1 - share) * getattr(first, name) + share * getattr(last, name))

    def _to_this_camera(self, white: Array) -> Array:
        return np.asarray(np.array(self.analog_balance)[:, None] * self._blend("camera_calibration", white))

    def xyz_to_camera(self, white: Array) -> Array:
        """Under a light whose XYZ is `white`."""
        return np.asarray(self._to_this_camera(white) @ self._blend("colour_matrix", white))

    def white_of(self, neutral: Array) -> Array | None:
        """The XYZ of the light that the camera records as `neutral`. None if there is no such light."""
        white = white_xyz(D50)
        for _ in range(_ROUNDS):
            white = np.linalg.pinv(self.xyz_to_camera(white)) @ neutral
            if not np.all(white > 0):
                return None
        return white

    def balanced_to_xyz(self, neutral: Array) -> Array | None:
        """From colours that were divided by `neutral` to XYZ with white at D65. None if `neutral` is no light's."""
        white = self.white_of(neutral)
        if white is None:
            return None
        if all(own.forward_matrix is None for own in self.calibrations):
            matrix = adaptation(chromaticity(white), D65) @ np.linalg.pinv(self.xyz_to_camera(white)) * neutral
        else:
            to_reference = np.linalg.pinv(self._to_this_camera(white))
            balanced = to_reference * neutral / (to_reference @ neutral)[:, None]
            matrix = adaptation(D50, D65) @ self._blend("forward_matrix", white) @ balanced
        return np.asarray(matrix * (white_xyz(D65) / matrix.sum(axis=1))[:, None])
