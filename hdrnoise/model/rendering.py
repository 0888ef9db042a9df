"""What it takes to turn sensor values into a picture."""

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.camera_profile import CameraProfile
from hdrnoise.model.colour import D65, white_xyz

LENS_OPCODE_NAMES = {1: "WarpRectilinear", 2: "WarpFisheye", 3: "FixVignetteRadial", 14: "WarpRectilinear2"}
VIGNETTING_OPCODE = 3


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
class LensOpcode:
    """A DNG's warp or vignetting correction, as the file stores it."""

    number: int
    version: int
    flags: int
    parameters: str
    """In hexadecimal."""


@dataclass(frozen=True)
class Rendering:
    xyz_to_camera: Array | None = None
    """(colours, 3), under daylight."""
    white_balance: tuple[float, ...] | None = None
    """The camera's own gains, one a colour."""
    orientation: int = 1
    """As in EXIF."""
    crop: tuple[int, int, int, int] | None = None
    """Top, left, height, width: DNG's default crop."""
    camera_crop: tuple[int, int, int, int] | None = None
    """The part of another RAW format that the camera's own JPEG shows."""
    gain_maps: tuple[GainMap, ...] = ()
    profile: CameraProfile | None = None
    """A DNG's matrices for other light."""
    baseline_exposure_ev: float = 0.0
    """How much brighter a DNG is to be shown than its white level implies."""
    lens_opcodes: tuple[LensOpcode, ...] = ()

    def daylight_gains(self, colours: int) -> Array:
        """The gains that make D65 neutral."""
        if self.xyz_to_camera is None:
            return np.ones(colours)
        return np.asarray(1 / (self.xyz_to_camera @ white_xyz(D65)))


def sensor_view(upright: Array, orientation: int) -> Array:
    """A view of the last two axes that undoes an EXIF orientation."""
    rows, columns = (-1 if orientation in flipped else 1 for flipped in ((3, 4, 7, 8), (2, 3, 6, 7)))
    view = upright[..., ::rows, ::columns]
    return view.swapaxes(-1, -2) if orientation > 4 else view


def turned_upright(image: Array, orientation: int) -> Array:
    """An (H, W) or (H, W, C) image as it is meant to be seen."""
    inverse = {6: 8, 8: 6}.get(orientation, orientation)
    return np.ascontiguousarray(
        np.moveaxis(sensor_view(np.moveaxis(image, (0, 1), (-2, -1)), inverse), (-2, -1), (0, 1))
    )
