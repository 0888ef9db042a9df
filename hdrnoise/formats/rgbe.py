"""Radiance's ``.hdr`` pictures."""

import re
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from hdrnoise.formats.access import all_bytes
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.cfa import RGB
from hdrnoise.model.colour import RADIANCE_RGB, XYZ, Primaries
from hdrnoise.model.errors import InputError
from hdrnoise.model.limits import check_image_size
from hdrnoise.model.radiance import Radiance, Units
from hdrnoise.model.text import printable
from hdrnoise.version import __version__

# Radiance's convention: luminance is 179 lm/W times the stored value over EXPOSURE.
_LUMENS_PER_WATT = 179.0
_RESOLUTION = re.compile(rb"\n\s*([-+][XY]) +([0-9]{1,12}) +([-+][XY]) +([0-9]{1,12}) *\r?\n")
_RELATIVE_LINE = "# The scale is relative, not cd/m2."
_INTERPRETED = ("#?", "FORMAT=", "EXPOSURE=", "COLORCORR=", "PRIMARIES=", "VIEW=", "SOFTWARE=hdrnoise", _RELATIVE_LINE)


def _header(radiance: Radiance) -> list[str]:
    is_xyz, luminance = radiance.primaries == XYZ, radiance.units.white_luminance_cd_m2
    lines = ["#?RADIANCE", *radiance.header_lines, f"SOFTWARE=hdrnoise {__version__}"]
    if radiance.view:
        lines += [f"VIEW= {printable(radiance.view)}", *([] if luminance else [_RELATIVE_LINE])]
    lines.append(f"EXPOSURE={(1 if is_xyz else _LUMENS_PER_WATT) / luminance if luminance else 1:.8g}")
    if radiance.primaries is not None and not is_xyz:
        lines.append("PRIMARIES=" + " ".join(f"{value:.5f}" for value in radiance.primaries.flat))
    return [*lines, f"FORMAT=32-bit_rle_{'xyze' if is_xyz else 'rgbe'}"]


def write_rgbe(stream: BinaryIO, radiance: Radiance) -> None:
    """The format has no negative values, so they become zero."""
    height, width = radiance.size
    pixels = np.maximum(
        np.broadcast_to(as_channels(radiance.value), (height, width, 3)), 0, dtype=np.float32, order="C"
    )
    stream.write("\n".join([*_header(radiance), "", f"-Y {height} +X {width}", ""]).encode("latin-1", "replace"))
    # Run-length coding makes noise larger, for which the encoder's own buffer has no room.
    stream.write(imagecodecs.rgbe_encode(pixels, header=False, rle=True, out=height * (5 * width + 16)))


def _decoded(data: bytes, resolution: re.Match[bytes]) -> Array:
    """Upright. A mantissa is cut off when it is written, so it stands for the middle of its step."""
    pixels = np.empty((int(resolution[2]), int(resolution[4]), 3), np.float32)
    imagecodecs.rgbe_decode(data[resolution.end() :], header=False, rle=True, out=pixels)
    largest = np.maximum(np.maximum(pixels[..., 0], pixels[..., 1]), pixels[..., 2])
    pixels += np.ldexp((largest > 0) * np.float32(2**-9), np.frexp(largest)[1])[..., None]
    slow, fast = (-1 if axis in (b"+Y", b"-X") else 1 for axis in (resolution[1], resolution[3]))
    pixels = pixels[::slow, ::fast]
    return np.ascontiguousarray(pixels.swapaxes(0, 1) if resolution[1].endswith(b"X") else pixels)


def _primaries(lines: list[str], is_from_radiance: bool) -> Primaries | None:
    """Without a statement, Radiance's programs mean their own primaries, and other programs mean nothing."""
    if any("32-bit_rle_xyze" in line for line in lines):
        return XYZ
    if not (stated := _values(lines, "PRIMARIES")):
        return RADIANCE_RGB if is_from_radiance else None
    primaries = Primaries.from_flat([float(word) for word in stated[-1].split()])
    return RADIANCE_RGB if np.allclose(primaries.flat, RADIANCE_RGB.flat, atol=5e-4) else primaries


def _values(lines: list[str], name: str) -> list[str]:
    """An indented line is the history of an input, and no longer applies."""
    return [line.partition("=")[2].strip() for line in lines if line.startswith(f"{name}=")]


def read_rgbe(path: Path) -> Radiance:
    """Values as stored. EXPOSURE goes into the units."""
    data = all_bytes(path)
    resolution = _RESOLUTION.search(data[:1_000_000])
    if resolution is None or resolution[1][1] == resolution[3][1]:
        raise ValueError("its header states no size")
    if resolution[0].endswith(b"\r\n") and data.count(b"\n") == data.count(b"\r\n"):
        raise InputError(
            f"{path}: its line ends were converted as if it were text, which damaged the pixels. "
            "Copy it again in binary mode."
        )
    check_image_size(str(path), int(resolution[2]), int(resolution[4]))
    lines = [line for line in re.split(r"[\r\n]+", data[: resolution.start()].decode("latin-1")) if line.strip()]
    pixels, view = _decoded(data, resolution), " ".join(_values(lines, "VIEW"))
    exposure = float(np.prod([float(text.split()[0]) for text in _values(lines, "EXPOSURE")]))
    corrections = np.prod([[float(word) for word in text.split()] for text in _values(lines, "COLORCORR")], axis=0)
    if not (0 <= exposure < np.inf and np.all(corrections > 0)):
        raise ValueError("its EXPOSURE or COLORCORR is not a positive number")
    pixels /= np.float32(corrections)
    primaries = _primaries(lines, bool(view))
    # Many programs write EXPOSURE=1 on any scale. A view shows that the picture was made for Radiance.
    is_photometric = exposure not in (0, 1) or bool(exposure and view and _RELATIVE_LINE not in lines)
    luminance = (1 if primaries == XYZ else _LUMENS_PER_WATT) / exposure if is_photometric else None
    return Radiance(
        pixels,
        RGB,
        space="unknown",
        primaries=primaries,
        units=Units(white_luminance_cd_m2=luminance),
        view=view,
        header_lines=tuple(line for line in lines if not line.startswith(_INTERPRETED)),
    )
