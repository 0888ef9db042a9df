"""Reading JPEG, PNG, TIFF and PGM frames."""

import io
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from hdrnoise.formats.access import open_input, truncated
from hdrnoise.formats.dng_in import black_tile
from hdrnoise.formats.exif import read_exif
from hdrnoise.formats.icc import describe_profile
from hdrnoise.formats.netpbm import read_netpbm
from hdrnoise.formats.tiff_tags import Tags, check_whole, page_pixels
from hdrnoise.model.arrays import Array, as_rows
from hdrnoise.model.capture import Capture
from hdrnoise.model.cfa import GREY, RGB
from hdrnoise.model.colour import ADOBE_RGB, SRGB, Primaries
from hdrnoise.model.errors import InputError
from hdrnoise.model.limits import check_image_size
from hdrnoise.model.rendering import Rendering

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _YCBCR = 0, 1, 2, 3, 6
_JPEG_IN_TIFF = 7


@dataclass(frozen=True)
class _Declared:
    """What a file says about its values."""

    top_code: float
    profile: bytes | None = None
    primaries: Primaries | None = None
    is_linear: bool = False
    exif: bytes = b""


def _without_alpha(pixels: Array) -> tuple[Array, Array | None]:
    """Also returns where the picture is opaque, if it is not so everywhere. A partly transparent pixel is not data."""
    if pixels.ndim == 2 or pixels.shape[2] == 3:
        return pixels, None
    opaque = pixels[..., -1] >= 0.99 * pixels[..., -1].max()
    return pixels[..., :3] if pixels.shape[2] > 3 else pixels[..., 0], None if opaque.all() else opaque


def _frame(path: Path, pixels: Array, declared: _Declared) -> Capture:
    (pixels, has_data), notes = _without_alpha(pixels), []
    is_float = pixels.dtype.kind == "f"
    if pixels.dtype not in (np.uint8, np.uint16):
        pixels = pixels.astype(np.float32)
    cfa = RGB if pixels.ndim == 3 else GREY
    exif = read_exif(path, declared.exif)
    primaries = declared.primaries or {"srgb": SRGB, "adobe": ADOBE_RGB}.get(exif.colour_space)
    matrix, is_linear = None if primaries is None else primaries.from_xyz(), declared.is_linear or is_float
    if declared.profile:
        try:
            matrix, is_linear = describe_profile(declared.profile, cfa.count)
        except (RuntimeError, ValueError):
            notes.append("the colour profile cannot be read, and is ignored")
    clip_dn = np.inf if is_float and np.fmax.reduce(pixels, axis=None) > 1 else declared.top_code
    return Capture(
        str(path),
        np.require(pixels, requirements=("C", "W")),
        cfa,
        np.zeros((1, 1), np.float32),
        declared.top_code,
        (clip_dn,) * cfa.count,
        is_raw=False,
        is_linear=is_linear,
        shot=exif.shot,
        rendering=Rendering(matrix if cfa is RGB else None, (1.0,) * cfa.count, exif.orientation),
        notes=tuple(notes),
        has_data=has_data,
    )


def read_jpeg(path: Path) -> Capture:
    from PIL.JpegImagePlugin import JpegImageFile

    with open_input(path) as stream:
        data = stream.read()
    headers = io.BytesIO(data)
    image = JpegImageFile(headers)
    check_image_size(str(path), image.height, image.width)
    # libjpeg paints a missing part grey without complaint.
    if data.find(b"\xff\xd9", headers.tell()) < 0:
        raise truncated(path)
    if image.mode not in ("L", "RGB"):
        raise InputError(f"{path}: {image.mode} JPEGs cannot be merged. Convert it to RGB.")
    return _frame(path, imagecodecs.jpeg8_decode(data), _Declared(255, image.info.get("icc_profile")))


def read_png(path: Path) -> Capture:
    from PIL.PngImagePlugin import PngImageFile

    with open_input(path) as stream:
        data = stream.read()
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
    is_linear = "srgb" not in info and abs(info.get("gamma", 0) - 1) < 0.01
    return _frame(
        path, pixels, _Declared(np.iinfo(pixels.dtype).max, info.get("icc_profile"), primaries, is_linear, exif)
    )


def read_pgm(path: Path) -> Capture:
    pixels, top_code = read_netpbm(path)
    return _frame(path, pixels, _Declared(top_code))


def read_tiff(path: Path, tiff: Any) -> Capture:
    page = tiff.pages.first
    check_whole(path, page)
    decoded_to_rgb = page.photometric == _YCBCR and page.compression == _JPEG_IN_TIFF
    if page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE) and not decoded_to_rgb:
        raise InputError(f"{path}: only grey and RGB TIFFs can be merged. Convert it to one of those.")
    pixels, tags = page_pixels(page), Tags(page)
    top_code = 1 if pixels.dtype.kind == "f" else 2 ** (page.bitspersample - (pixels.dtype.kind == "i")) - 1
    if page.photometric == _PALETTE:
        pixels, top_code = page.colormap.T[pixels], 65535
    elif page.photometric == _WHITE_IS_ZERO:
        pixels = top_code - pixels
    # Scientific cameras borrow DNG's level tags, which only make sense for linear values.
    top_code = float(tags.numbers("WhiteLevel", top_code).max())
    is_linear = "BlackLevel" in tags or pixels.itemsize > 2
    frame = _frame(path, pixels, _Declared(top_code, tags.raw("InterColorProfile"), is_linear=is_linear))
    if any(not other.is_reduced and other.shape == page.shape for other in tiff.pages[1:2]):
        frame = replace(frame, notes=(*frame.notes, "only the first page of the TIFF is used"))
    return replace(frame, black_dn=black_tile(tags, as_rows(frame.pixels).shape, frame.cfa.channels))
