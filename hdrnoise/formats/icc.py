"""What an ICC profile says about primaries and linearity, asked of Little CMS."""

import imagecodecs
import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.colour import D50, D65, SRGB, adaptation

_RELATIVE_COLORIMETRIC = 1


def describe_profile(profile: bytes, channels: int) -> tuple[Array | None, bool]:
    """The matrix from XYZ to the picture's RGB (None for grey), and whether its values are linear."""
    probes = np.vstack([np.eye(channels), np.full((1, channels), 0.5)]).astype(np.float32)
    xyz = imagecodecs.cms_transform(
        probes[None] if channels == 3 else probes.T,
        profile,
        imagecodecs.cms_profile("xyz"),
        colorspace="rgb" if channels == 3 else "gray",
        outcolorspace="xyz",
        outdtype=np.float32,
        intent=_RELATIVE_COLORIMETRIC,
    ).reshape(-1, 3)
    is_linear = abs(xyz[-1, 1] / xyz[:-1, 1].sum() - 0.5) < 0.01
    if channels != 3:
        return None, bool(is_linear)
    to_xyz = adaptation(D50, D65) @ xyz[:3].T
    # A profile rounds its numbers; sRGB should still pass through unchanged.
    is_srgb = np.allclose(to_xyz, SRGB.to_xyz(), atol=2e-3)
    return SRGB.from_xyz() if is_srgb else np.linalg.inv(to_xyz), bool(is_linear)
