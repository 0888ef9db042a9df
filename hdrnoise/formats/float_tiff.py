"""Radiance as a TIFF of 32-bit floats."""

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
import tifffile

from hdrnoise.formats.frames import read_frame
from hdrnoise.formats.icc import linearised
from hdrnoise.formats.tiff_tags import page_pixels
from hdrnoise.model.colour import XYZ, Primaries
from hdrnoise.model.errors import InputError
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import turned_upright
from hdrnoise.numerics.parallel import thread_count
from hdrnoise.version import __version__

_ICC_HEADER_DATE = slice(24, 36)


def _linear_profile(primaries: Primaries) -> bytes:
    corners = [value for corner in (primaries.red, primaries.green, primaries.blue) for value in (*corner, 1.0)]
    profile = bytearray(
        imagecodecs.cms_profile("rgb", whitepoint=(*primaries.white, 1.0), primaries=corners, gamma=1.0)
    )
    # A fixed date, so that the same inputs give the same file.
    profile[_ICC_HEADER_DATE] = np.array([2000, 1, 1, 0, 0, 0], ">u2").tobytes()
    return bytes(profile)


def write_float_tiff(stream: BinaryIO, radiance: Radiance) -> None:
    primaries, alpha = radiance.primaries, radiance.other_channels.get("A")
    pixels = radiance.value if alpha is None else np.dstack([radiance.value, alpha])
    tifffile.imwrite(
        stream,
        np.ascontiguousarray(pixels, dtype=np.float32),
        photometric="rgb" if radiance.value.ndim == 3 else "minisblack",
        extrasamples=None if alpha is None else ["unassalpha" if radiance.has_straight_alpha else "assocalpha"],
        compression="adobe_deflate",
        compressionargs={"level": 1},
        predictor=3,
        maxworkers=thread_count(),
        metadata=None,
        software=f"hdrnoise {__version__}",
        iccprofile=None if primaries is None or primaries == XYZ else _linear_profile(primaries),
    )


def read_float_tiff(path: Path) -> Radiance:
    frame = read_frame(path)
    if frame.pixels.dtype != np.float32 or frame.is_raw:
        raise InputError(f"{path}: this is a photograph, not an HDR image. Run `hdrnoise merge` on it first.")
    matrix, primaries = frame.rendering.xyz_to_camera, None
    if matrix is not None:
        red, green, blue = ((float(x / (x + y + z)), float(y / (x + y + z))) for x, y, z in np.linalg.inv(matrix).T)
        primaries = Primaries(red, green, blue)
    with tifffile.TiffFile(path) as tiff:
        page, turn = tiff.pages.first, frame.rendering.orientation
        # Editors export floats behind their profile's curve too.
        value = frame.pixels if frame.is_linear else linearised(frame.pixels, page.iccprofile)
        image = Radiance(turned_upright(value, turn), frame.cfa, space="unknown", primaries=primaries, shot=frame.shot)
        if page.samplesperpixel == frame.cfa.count:
            return image
        alpha = turned_upright(page_pixels(page)[..., frame.cfa.count].astype(np.float32), turn)
        is_straight = page.extrasamples[:1] == (tifffile.EXTRASAMPLE.UNASSALPHA,)
    return replace(image, other_channels={"A": alpha}, has_straight_alpha=is_straight)
