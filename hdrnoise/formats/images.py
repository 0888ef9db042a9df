"""Reading any HDR image, and choosing the writer for an output's name."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hdrnoise.formats.access import decoding, first_bytes, hdr_format
from hdrnoise.formats.float_tiff import read_float_tiff, write_float_tiff
from hdrnoise.formats.frames import read_frame
from hdrnoise.formats.hdr_frames import HDR_READERS
from hdrnoise.formats.json_file import Document
from hdrnoise.formats.netpbm import write_pfm
from hdrnoise.formats.radiance_exr import described_fields, write_radiance_exr
from hdrnoise.formats.records import record_naming
from hdrnoise.formats.rgbe import write_rgbe
from hdrnoise.model.cfa import GREY, RGB
from hdrnoise.model.errors import InputError
from hdrnoise.model.limits import check_image_size
from hdrnoise.model.radiance import Radiance

# DNG is not here because it also needs a preview.
IMAGE_WRITERS: dict[str, Callable[[BinaryIO, Radiance], None]] = {
    ".exr": write_radiance_exr,
    ".tif": write_float_tiff,
    ".tiff": write_float_tiff,
    ".hdr": write_rgbe,
    ".pfm": lambda stream, radiance: write_pfm(stream, radiance.value),
}


_READERS = HDR_READERS | {"TIFF": read_float_tiff}


def _as_described(path: Path, kind: str, description: Document) -> Radiance:
    fields = described_fields(path, description)
    if path.suffix.lower() == ".dng":
        frame = read_frame(path)
        value = frame.pixels * np.float32(fields["units"].reference_white / frame.white_dn)
        # Writing it applied the gain maps.
        return Radiance(value, **fields | {"rendering": replace(fields["rendering"], gain_maps=())})
    image = _READERS[kind](path)
    # A .hdr has three channels even for grey.
    value = image.value[..., 0] if image.value.ndim == 3 and not fields["cfa"].interleaved else image.value
    return replace(image, value=value, **fields)


def read_image(path: Path) -> Radiance:
    """Only an EXR can hold all that is known of a merge. For the other formats the record beside them does."""
    kind = hdr_format(path) or ("TIFF" if first_bytes(path, 2) in (b"II", b"MM") else None)
    if kind is None:
        raise InputError(
            f"{path}: this is not an EXR, .hdr, PFM or float TIFF image. For photographs, run `hdrnoise merge` first."
        )
    record = record_naming(path, ("output",)) or {}
    with decoding(path, kind):
        if "image" in record and record.get("output_bytes") == path.stat().st_size:
            return _as_described(path, kind, record["image"])
        return _READERS[kind](path)


def as_image(item: object) -> Radiance:
    """From a file, an array or an image."""
    if isinstance(item, Path):
        return read_image(item)
    if isinstance(item, Radiance):
        return item
    if (
        not isinstance(item, np.ndarray)
        or item.dtype.kind not in "uif"
        or item.shape[2:] not in ((), (3,))
        or item.ndim < 2
    ):
        raise InputError("an image is an array of numbers of shape (H, W) or (H, W, 3).")
    check_image_size("array", *item.shape[:2])
    return Radiance(item.astype(np.float32), RGB if item.ndim == 3 else GREY, space="unknown")
