"""The colour tags of a DNG."""

import struct

import numpy as np

from hdrnoise.formats.tiff_tags import Tags
from hdrnoise.model.arrays import Array
from hdrnoise.model.camera_profile import Calibration, CameraProfile
from hdrnoise.model.colour import D65, white_xyz
from hdrnoise.model.noise import per_colour
from hdrnoise.model.rendering import Rendering
from hdrnoise.model.temperature import correlated_temperature

OTHER_ILLUMINANT = 255
# By EXIF's LightSource. A class of fluorescent lamps has the middle of its range.
_TEMPERATURES_K = {
    3: 2856,
    17: 2856,
    18: 4874,
    19: 6774,
    20: 5503,
    21: 6504,
    22: 7504,
    23: 5003,
    24: 3200,
    1: 5503,
    4: 5503,
    9: 5503,
    10: 6504,
    11: 7504,
    2: 4150,
    12: 6400,
    13: 5050,
    14: 4150,
    15: 3525,
    16: 2925,
}


def _temperature_k(tags: Tags, number: int, illuminant: int) -> float:
    data, order = bytes(tags.raw(f"IlluminantData{number}", b"")), tags.byte_order
    # The data is a chromaticity if its first word is 0, and else a spectrum.
    if illuminant == OTHER_ILLUMINANT and len(data) >= 18 and data[:2] == b"\0\0":
        x, x_parts, y, y_parts = struct.unpack_from(f"{order}4I", data, 2)
        if x_parts and y and y_parts:
            return correlated_temperature(white_xyz((x / x_parts, y / y_parts)))[0]
    return _TEMPERATURES_K.get(illuminant, 0)


def _matrix(tags: Tags, name: str, rows: int, columns: int) -> Array | None:
    values = tags.numbers(name)
    is_sound = values.size == rows * columns and np.linalg.matrix_rank(values.reshape(rows, columns)) >= 3
    return values.reshape(rows, columns) if is_sound else None


def _profile(tags: Tags, colours: int) -> CameraProfile | None:
    signature = tags.text("CameraCalibrationSignature")
    is_calibrated = signature == tags.text("ProfileCalibrationSignature")
    calibrations = []
    for number in (1, 2):
        if (matrix := _matrix(tags, f"ColorMatrix{number}", colours, 3)) is not None:
            illuminant = tags.integers(f"CalibrationIlluminant{number}", 0)[0]
            own = _matrix(tags, f"CameraCalibration{number}", colours, colours) if is_calibrated else None
            forward = _matrix(tags, f"ForwardMatrix{number}", 3, colours)
            temperature_k = _temperature_k(tags, number, illuminant)
            calibrations.append(
                Calibration(illuminant, temperature_k, matrix, np.eye(colours) if own is None else own, forward)
            )
    # Only matrices whose light is known can be blended.
    calibrations = [own for own in calibrations if own.temperature_k] or calibrations[-1:]
    balance = tags.numbers("AnalogBalance")
    balance = balance if balance.size == colours and np.all(balance > 0) else np.ones(colours)
    return CameraProfile(tuple(calibrations), per_colour(balance), signature * is_calibrated) if calibrations else None


def read_colour(tags: Tags, colours: int) -> Rendering:
    profile = _profile(tags, colours) if colours > 1 else None
    neutral, white = tags.numbers("AsShotNeutral"), tags.numbers("AsShotWhiteXY")
    if not neutral.size and profile is not None and white.size == 2 and white.all():
        light = white_xyz((white[0], white[1]))
        neutral = profile.xyz_to_camera(light) @ light
    return Rendering(
        xyz_to_camera=None if profile is None else profile.xyz_to_camera(white_xyz(D65)),
        white_balance=per_colour(1 / neutral) if neutral.size == colours and np.all(neutral > 0) else None,
        profile=profile,
    )
