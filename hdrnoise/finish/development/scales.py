"""The units of the result. They come from the camera's settings, never from the pixels."""

from dataclasses import replace

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.noise import BASE_ISO, per_colour
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.shot import Shot

# White is K·N²/(t·S) cd/m²: from ISO 12232's saturation speed for RAW, and hdrgen's measured value for pictures.
_RAW_WHITE_CONSTANT = 120.0
_PICTURE_WHITE_CONSTANT = 87.0
ASSUMED_F_NUMBER = 8.0


def exposure_value(shot: Shot) -> float | None:
    """EV at ISO 100, if the settings are all known."""
    if shot.time_s and shot.f_number and shot.iso:
        return float(np.log2(shot.f_number**2 / shot.time_s * BASE_ISO / shot.iso))
    return None


def white_luminance_cd_m2(shot: Shot, is_raw: bool) -> float | None:
    ev = exposure_value(shot)
    return None if ev is None else (_RAW_WHITE_CONSTANT if is_raw else _PICTURE_WHITE_CONSTANT) * 2**ev / BASE_ISO


def rescaled(radiance: Radiance, scale: str, factors: Array) -> Radiance:
    """Undeveloped `radiance` times one factor a colour, with its units and colour data kept true."""
    units, rendering = radiance.units, radiance.rendering
    green = factors[min(1, len(factors) - 1)]
    if np.ptp(factors) > 0:
        rendering = replace(
            rendering,
            xyz_to_camera=None
            if rendering.xyz_to_camera is None
            else rendering.xyz_to_camera * (factors / green)[:, None],
            profile=rendering.profile
            and replace(
                rendering.profile, analog_balance=per_colour(rendering.profile.analog_balance * factors / green)
            ),
            white_balance=per_colour(
                np.array(rendering.white_balance or radiance.rendering.daylight_gains(len(factors))) / factors * green
            ),
        )
    units = replace(
        units,
        scale=scale,
        reference_white=float(units.reference_white * green),
        to_dn_per_s=None if units.to_dn_per_s is None else units.to_dn_per_s / factors,
        white_luminance_cd_m2=units.white_luminance_cd_m2 and float(units.white_luminance_cd_m2 / green),
    )
    return replace(radiance.scaled(factors, units), rendering=rendering)


def with_assumed_settings(shot: Shot) -> Shot:
    """With a fixed guess for an aperture or ISO that is not stated, so that images still match each other."""
    return replace(shot, iso=shot.iso or BASE_ISO, f_number=shot.f_number or ASSUMED_F_NUMBER)


def assumed_exposure_value(shot: Shot) -> float | None:
    return exposure_value(with_assumed_settings(shot))
