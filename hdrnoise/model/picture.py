"""A picture for a screen."""

from dataclasses import dataclass

from hdrnoise.model.arrays import Array

HEADROOM = 6.0
"""How many times brighter than white an HDR screen is asked to go."""


@dataclass(frozen=True)
class ScreenPicture:
    codes: Array
    """(H, W, 3) upright sRGB, uint8 or uint16."""
    boost: Array | None = None
    """(H, W) uint8. An HDR screen multiplies a pixel's light by HEADROOM ** (boost / 255)."""
