"""What it takes to turn sensor values into a picture."""

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.colour import D65, white_xyz


@dataclass(frozen=True)
class GainMap:
    """A coarse grid of gains that undoes lens shading, as in DNG's GainMap opcode."""

    area: tuple[int, int, int, int]
    """Top, left, bottom, right, in pixels."""
    pitch: tuple[int, int]
    """The map applies to every so many rows and columns of its area."""
    channels: tuple[int, int]
    """The first channel it applies to, and how many."""
    origin: tuple[float, float]
    spacing: tuple[float, float]
    """Down and across, as fractions of the image; likewise `origin`."""
    gains: Array
    """(rows, columns, planes)."""


@dataclass(frozen=True)
class Rendering:
    xyz_to_camera: Array | None = None
    """(colours, 3)."""
    white_balance: tuple[float, ...] | None = None
    """The camera's own gains, one a colour."""
    orientation: int = 1
    """As in EXIF."""
    crop: tuple[int, int, int, int] | None = None
    """Top, left, height, width: DNG's default crop."""
    camera_crop: tuple[int, int, int, int] | None = None
    """The part of another RAW format that the camera's own JPEG shows."""
    gain_maps: tuple[GainMap, ...] = ()

    def daylight_gains(self, colours: int) -> Array:
        """The gains that make D65 neutral."""
        if self.xyz_to_camera is None:
            return np.ones(colours)
        return np.asarray(1 / (self.xyz_to_camera @ white_xyz(D65)))
