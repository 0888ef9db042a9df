"""Radiance's ``.hdr`` pictures."""

import re
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from hdrnoise.formats.access import open_input
from hdrnoise.model.arrays import as_channels
from hdrnoise.model.cfa import RGB
from hdrnoise.model.colour import SRGB, XYZ, Primaries
from hdrnoise.model.errors import InputError
from hdrnoise.model.limits import check_image_size
from hdrnoise.model.radiance import Radiance, Units
from hdrnoise.version import __version__

# Radiance's convention: luminance is 179 lm/W times the stored value over EXPOSURE.
_LUMENS_PER_WATT = 179.0
_RESOLUTION = re.compile(rb"\n\s*-Y +([0-9]{1,12}) +\+X +([0-9]{1,12}) *\r?\n")


def write_rgbe(stream: BinaryIO, radiance: Radiance) -> None:
    """The format has no negative values, so they become zero."""
    height, width = radiance.size
    pixels = np.maximum(
        np.broadcast_to(as_channels(radiance.value), (height, width, 3)), 0, dtype=np.float32, order="C"
    )
    # The encoder truncates the mantissa. Half a step more makes that a rounding, with no bias.
    _, exponent = np.frexp(np.maximum(np.maximum(pixels[..., 0], pixels[..., 1]), pixels[..., 2]))
    pixels += np.where(pixels > 0, np.ldexp(np.float32(2**-9), exponent)[..., None], np.float32(0))
    is_xyz, luminance = radiance.primaries == XYZ, radiance.units.white_luminance_cd_m2
    lines = ["#?RADIANCE", f"SOFTWARE=hdrnoise {__version__}"]
    lines.append(f"EXPOSURE={(1 if is_xyz else _LUMENS_PER_WATT) / luminance if luminance else 1:.8g}")
    if not is_xyz:
        lines.append("PRIMARIES=" + " ".join(f"{value:.5f}" for value in (radiance.primaries or SRGB).flat))
    lines += [f"FORMAT=32-bit_rle_{'xyze' if is_xyz else 'rgbe'}", "", f"-Y {height} +X {width}", ""]
    stream.write("\n".join(lines).encode())
    # Run-length coding makes noise larger, for which the encoder's own buffer has no room.
    stream.write(imagecodecs.rgbe_encode(pixels, header=False, rle=True, out=height * (5 * width + 16)))


def read_rgbe(path: Path) -> Radiance:
    """Values as stored. EXPOSURE goes into the units."""
    with open_input(path) as stream:
        data = stream.read()
    resolution = _RESOLUTION.search(data[:1_000_000])
    if resolution is None:
        raise InputError(f"{path}: only .hdr files stored from the top left (-Y, +X) are read. Convert it to EXR.")
    if resolution[0].endswith(b"\r\n") and data.count(b"\n") == data.count(b"\r\n"):
        raise InputError(
            f"{path}: its line ends were converted as if it were text, which damaged the pixels. "
            "Copy it again in binary mode."
        )
    height, width = int(resolution[1]), int(resolution[2])
    check_image_size(str(path), height, width)
    header = data[: resolution.start()].decode("latin-1")
    pixels = imagecodecs.rgbe_decode(
        data[resolution.end() :], header=False, rle=True, out=np.empty((height, width, 3), np.float32)
    )
    exposures = [float(text) for text in re.findall(r"^EXPOSURE=\s*(\S+)", header, re.MULTILINE)]
    stated = re.findall(r"^PRIMARIES=(.*)", header, re.MULTILINE)
    flat = [float(word) for word in stated[-1].split()] if stated else SRGB.flat
    is_xyz = "32-bit_rle_xyze" in header
    primaries = XYZ if is_xyz else Primaries.from_flat(flat)
    exposure = float(np.prod(exposures))
    luminance = (1 if is_xyz else _LUMENS_PER_WATT) / exposure if exposure not in (0, 1) else None
    return Radiance(pixels, RGB, space="unknown", primaries=primaries, units=Units(white_luminance_cd_m2=luminance))
