"""What an ICC profile says about primaries and tone curves, asked of Little CMS."""

import imagecodecs
import numpy as np

from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.colour import D50, D65, SRGB, adaptation
from hdrnoise.model.response import ResponseCurve, strictly_increasing

_RELATIVE_COLORIMETRIC = 1
_CURVE_ENTRIES = 1024


def _to_xyz(values: Array, profile: bytes) -> Array:
    """From (N, channels) to (N, 3), under D50."""
    is_rgb, values = values.shape[1] == 3, np.ascontiguousarray(values, np.float32)
    xyz = imagecodecs.cms_transform(
        values[None] if is_rgb else values.T,
        profile,
        imagecodecs.cms_profile("xyz"),
        colorspace="rgb" if is_rgb else "gray",
        outcolorspace="xyz",
        outdtype=np.float32,
        intent=_RELATIVE_COLORIMETRIC,
    )
    return np.asarray(xyz.reshape(-1, 3))


def linearised(pixels: Array, profile: bytes) -> Array:
    """Values from 0 to 1, in the profile's own primaries and without its curves."""
    channels = as_channels(pixels).shape[2]
    from_xyz = np.linalg.pinv(_to_xyz(np.eye(channels), profile))
    return np.asarray((_to_xyz(pixels.reshape(-1, channels), profile) @ from_xyz).reshape(pixels.shape))


def describe_profile(profile: bytes, channels: int) -> tuple[Array | None, ResponseCurve | None]:
    """The matrix from XYZ to the picture's RGB (None for grey), and its curve (None if it is linear)."""
    levels = np.linspace(0, 1, _CURVE_ENTRIES)
    greys = linearised(np.repeat(levels[None, :, None], channels, axis=2), profile)[0].T.astype(float)
    if not (np.isfinite(greys).all() and np.all(greys[:, -1] > 0)):
        raise ValueError("its white is black")
    curve = None if np.abs(greys - levels).max() < 0.01 else ResponseCurve(strictly_increasing(greys), "icc")
    if curve is not None and np.abs(greys - ResponseCurve.srgb().linear(levels, channels)).max() < 1e-3:
        curve = ResponseCurve.srgb()
    if channels != 3:
        return None, curve
    to_xyz = adaptation(D50, D65) @ _to_xyz(np.eye(3), profile).T
    # A profile rounds its numbers; sRGB should still pass through unchanged.
    is_srgb = np.allclose(to_xyz, SRGB.to_xyz(), atol=2e-3)
    return SRGB.from_xyz() if is_srgb else np.linalg.inv(to_xyz), curve
