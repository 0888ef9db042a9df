"""Reading JPEG, PNG, BMP, TIFF and PGM frames."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from hdrnoise.formats.access import all_bytes, truncated
from hdrnoise.formats.cicp import full_range
from hdrnoise.formats.declared import Declared, as_capture
from hdrnoise.formats.dng_in import black_tile
from hdrnoise.formats.netpbm import read_netpbm
from hdrnoise.formats.tiff_tags import Tags, check_whole, page_pixels
from hdrnoise.model.arrays import as_channels, as_rows
from hdrnoise.model.capture import Capture
from hdrnoise.model.colour import SRGB, Primaries
from hdrnoise.model.errors import InputError
from hdrnoise.model.limits import check_image_size

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _YCBCR = 0, 1, 2, 3, 6
_JPEG_IN_TIFF = 7


def read_jpeg(path: Path, data: bytes = b"", exif: bytes = b"") -> Capture:
    """`data` and `exif` are for a JPEG that lies inside a file of another format."""
    from PIL.JpegImagePlugin import JpegImageFile

    data = data or all_bytes(path)
    headers = io.BytesIO(data)
    image = JpegImageFile(headers)
    check_image_size(str(path), image.height, image.width)
    # libjpeg paints a missing part grey without complaint.
    if data.find(b"\xff\xd9", headers.tell()) < 0:
        raise truncated(path)
    if image.mode not in ("L", "RGB"):
        raise InputError(f"{path}: {image.mode} JPEGs cannot be merged. Convert it to RGB.")
    return as_capture(path, imagecodecs.jpeg8_decode(data), Declared(255, image.info.get("icc_profile"), exif=exif))


def _png_chunk(data: bytes, name: bytes) -> bytes:
    """One that Pillow does not pass on, or nothing."""
    at = 8
    while at < len(data) and data[at + 4 : at + 8] != name:
        at += 12 + int.from_bytes(data[at : at + 4])
    return data[at + 8 : at + 8 + int.from_bytes(data[at : at + 4])]


def read_png(path: Path) -> Capture:
    from PIL.PngImagePlugin import PngImageFile

    data = all_bytes(path)
    if b"IEND" not in data:
        raise truncated(path)
    image = PngImageFile(io.BytesIO(data))
    check_image_size(str(path), image.height, image.width)
    pixels, info = imagecodecs.png_decode(data), image.info
    primaries = SRGB if "srgb" in info else None
    if primaries is None and "chromaticity" in info:
        primaries = Primaries.from_flat(info["chromaticity"][2:] + info["chromaticity"][:2])
    # ImageMagick keeps EXIF as text: a name, a length, then hexadecimal.
    text = info.get("Raw profile type exif", info.get("Raw profile type APP1", ""))
    exif = bytes.fromhex("".join(text.split()[2:])).removeprefix(b"Exif\0\0")
    declared = Declared(
        np.iinfo(pixels.dtype).max, info.get("icc_profile"), primaries, exif=exif, image_count=image.n_frames
    )
    # cICP overrules every other statement of colour.
    if len(points := _png_chunk(data, b"cICP")) == 4:
        declared = replace(declared, profile=None).with_code_points(points[0], points[1])
        if not points[3]:
            colours = as_channels(pixels)[..., : 3 if as_channels(pixels).shape[2] > 2 else 1]
            colours[...] = full_range(colours)
    elif "srgb" not in info and 0.1 <= info.get("gamma", 0) <= 10:
        declared = declared.with_gamma(1 / info["gamma"])
    return as_capture(path, pixels, declared)


def read_bmp(path: Path) -> Capture:
    from PIL.BmpImagePlugin import BmpImageFile

    data = all_bytes(path)
    image = BmpImageFile(io.BytesIO(data))
    check_image_size(str(path), image.height, image.width)
    # The later headers name a colour space, backwards. The last may point to a profile, counting from its own start.
    space = data[70:74][::-1] if int.from_bytes(data[14:18], "little") >= 108 else b""
    start, length = (int.from_bytes(data[at : at + 4], "little") for at in (126, 130))
    profile = data[14 + start : 14 + start + length] if space == b"MBED" else None
    pixels = np.asarray(image if image.mode in ("L", "RGB", "RGBA") else image.convert("RGB"))
    return as_capture(path, pixels, Declared(255, profile, SRGB if space in (b"sRGB", b"Win ") else None))


def read_pgm(path: Path) -> Capture:
    pixels, top_code = read_netpbm(path)
    return as_capture(path, pixels, Declared(top_code))


def read_tiff(path: Path, page: Any) -> Capture:
    check_whole(path, page)
    decoded_to_rgb = page.photometric == _YCBCR and page.compression == _JPEG_IN_TIFF
    if page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE) and not decoded_to_rgb:
        raise InputError(f"{path}: only grey and RGB TIFFs can be merged. Convert it to one of those.")
    pixels, tags = page_pixels(page), Tags(page, page.parent.pages.first)
    top_code = 1 if pixels.dtype.kind == "f" else 2 ** (page.bitspersample - (pixels.dtype.kind == "i")) - 1
    if page.photometric == _PALETTE:
        pixels, top_code = page.colormap.T[pixels], 65535
    elif page.photometric == _WHITE_IS_ZERO:
        pixels = top_code - pixels
    # Scientific cameras borrow DNG's level tags, which only make sense for linear values.
    top_code = float(tags.numbers("WhiteLevel", top_code).max())
    is_linear = "BlackLevel" in tags or pixels.itemsize > 2
    frame = as_capture(path, pixels, Declared(top_code, tags.raw("InterColorProfile"), is_linear=is_linear))
    return replace(frame, black_dn=black_tile(tags, as_rows(frame.pixels).shape, frame.cfa.channels))
