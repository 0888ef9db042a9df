"""Reading any HDR image, and choosing the writer for an output's name."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from hdrnoise.formats.access import decoding, first_bytes, hdr_format
from hdrnoise.formats.float_tiff import read_float_tiff, write_float_tiff
from hdrnoise.formats.netpbm import read_netpbm, write_pfm
from hdrnoise.formats.radiance_exr import read_radiance_exr, write_radiance_exr
from hdrnoise.formats.rgbe import read_rgbe, write_rgbe
from hdrnoise.model.cfa import GREY, RGB
from hdrnoise.model.errors import InputError
from hdrnoise.model.radiance import Radiance

# DNG is not here because it also needs a preview.
IMAGE_WRITERS: dict[str, Callable[[BinaryIO, Radiance], None]] = {
    ".exr": write_radiance_exr,
    ".tif": write_float_tiff,
    ".tiff": write_float_tiff,
    ".hdr": write_rgbe,
    ".pfm": lambda stream, radiance: write_pfm(stream, radiance.value),
}


def _read_pfm(path: Path) -> Radiance:
    pixels, _ = read_netpbm(path)
    return Radiance(pixels, RGB if pixels.ndim == 3 else GREY, space="unknown")


_READERS = {"EXR": read_radiance_exr, "a Radiance picture": read_rgbe, "PFM": _read_pfm, "TIFF": read_float_tiff}


def read_image(path: Path) -> Radiance:
    kind = hdr_format(path) or ("TIFF" if first_bytes(path, 2) in (b"II", b"MM") else None)
    if kind is None:
        raise InputError(
            f"{path}: this is not an EXR, .hdr, PFM or float TIFF image. For photographs, run `hdrnoise merge` first."
        )
    with decoding(path, kind):
        return _READERS[kind](path)
