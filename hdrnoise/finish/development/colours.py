"""White-balance gains and the colour matrix."""

from dataclasses import replace

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.camera_profile import CameraProfile
from hdrnoise.model.colour import COLOUR_SPACES, SRGB
from hdrnoise.model.noise import per_colour
from hdrnoise.model.radiance import Radiance

WhiteBalance = str | tuple[float, ...]
_WIDEST_GAIN_RATIO = 16


def has_camera_balance(radiance: Radiance) -> bool:
    gains = radiance.rendering.white_balance
    return gains is not None and max(gains) < _WIDEST_GAIN_RATIO * min(gains)


def balance_gains(radiance: Radiance, choice: WhiteBalance) -> Array:
    """One gain a colour. Gains that the user gives are used as they are; the others leave green at 1."""
    cfa, rendering = radiance.cfa, radiance.rendering
    if choice == "none" or cfa.count == 1:
        return np.ones(cfa.count)
    if not isinstance(choice, str):
        return np.array(choice)
    as_shot = choice == "camera" and has_camera_balance(radiance)
    gains = np.array(rendering.white_balance) if as_shot else np.abs(rendering.daylight_gains(cfa.count))
    return np.asarray(gains / (gains[1] if cfa.colours == "RGB" else gains.min()))


def with_balance(radiance: Radiance, choice: WhiteBalance) -> Radiance:
    """Undeveloped, with `choice` in place of the camera's own gains."""
    gains = per_colour(balance_gains(radiance, choice))
    return replace(radiance, rendering=replace(radiance.rendering, white_balance=gains))


def _profile(radiance: Radiance) -> CameraProfile | None:
    """A lone matrix knows no other light. It is used as LibRaw uses one, so that a DNG renders like its RAW file."""
    profile = radiance.rendering.profile
    return None if profile is None or profile.is_one_matrix or radiance.rendering.xyz_to_camera is None else profile


def colour_matrix(radiance: Radiance, space: str, choice: WhiteBalance = "camera") -> Array:
    """From white-balanced sensor colours to `space`, keeping neutral neutral. With no matrix, the sensor is sRGB."""
    if radiance.cfa.count == 1:
        return np.eye(1)
    to_srgb, profile = np.eye(3), _profile(radiance)
    if profile is not None and (to_xyz := profile.balanced_to_xyz(1 / balance_gains(radiance, choice))) is not None:
        to_srgb = SRGB.from_xyz() @ to_xyz
    elif radiance.rendering.xyz_to_camera is not None:
        from_srgb = radiance.rendering.xyz_to_camera @ SRGB.to_xyz()
        to_srgb = np.linalg.pinv(from_srgb / from_srgb.sum(axis=1, keepdims=True))
    matrix = COLOUR_SPACES[space].from_xyz() @ SRGB.to_xyz() @ to_srgb
    # A file's own sRGB is rounded, and what is left of that would leak a bright channel into a dark one.
    return np.eye(3) if matrix.shape == (3, 3) and np.abs(matrix - np.eye(3)).max() < 1e-3 else matrix
