"""Reading any frame. The file's contents decide its format, whatever it is called."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from hdrnoise.formats import picture_in
from hdrnoise.formats.access import decoding, first_bytes, hdr_format
from hdrnoise.formats.dng_in import read_dng
from hdrnoise.formats.exif import read_exif
from hdrnoise.formats.paths import RAW_SUFFIXES
from hdrnoise.formats.tiff_tags import PHOTOMETRIC_CFA, PHOTOMETRIC_LINEAR_RAW, all_pages
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError
from hdrnoise.model.shot import Shot

_PICTURES = (
    ((b"\xff\xd8\xff",), "JPEG", picture_in.read_jpeg),
    ((b"\x89PNG",), "PNG", picture_in.read_png),
    ((b"P2", b"P3", b"P5", b"P6"), "PGM or PPM", picture_in.read_pgm),
)
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _read_with_libraw(path: Path) -> Capture:
    from hdrnoise.formats.libraw import read_raw

    with decoding(path, "a RAW file"):
        return read_raw(path)


def _is_camera_raw(tiff: Any) -> bool:
    """Most RAW formats are TIFFs whose first image is a thumbnail."""
    pages = all_pages(tiff)
    has_raw_image = any(page.photometric in (PHOTOMETRIC_CFA, PHOTOMETRIC_LINEAR_RAW) for page in pages)
    return has_raw_image or pages[0].is_reduced or pages[0].imagewidth == 0


def _read_tiff_family(path: Path) -> Capture:
    named_raw = path.suffix.lower() in RAW_SUFFIXES - {".dng"}
    try:
        with decoding(path, "TIFF or DNG"), tifffile.TiffFile(path) as tiff:
            if "DNGVersion" in tiff.pages.first.tags and any(page.photometric > 10 for page in all_pages(tiff)):
                named_raw = False
                return read_dng(path, tiff)
            if not named_raw and not _is_camera_raw(tiff):
                return picture_in.read_tiff(path, tiff)
    except InputError:
        if not named_raw:
            raise
    return _read_with_libraw(path)


def _decode(path: Path) -> Capture:
    start = first_bytes(path, 16)
    for marks, kind, reader in _PICTURES:
        if start.startswith(marks):
            with decoding(path, kind):
                return reader(path)
    if hdr_format(path):
        raise InputError(
            f"{path}: this is an HDR image already, not a frame of a bracket. Leave it out, or convert it to a "
            "float TIFF if it is one exposure."
        )
    if start.startswith(_TIFF_MARKS) and start[8:10] != b"CR":
        return _read_tiff_family(path)
    return _read_with_libraw(path)


def read_frame(path: Path) -> Capture:
    frame = _decode(path)
    if not (np.all(np.isfinite(frame.black_dn)) and np.isfinite(frame.white_dn)):
        raise InputError(f"{path}: its black or white level is not a number. Export the file again.")
    return frame


def read_shot(path: Path) -> Shot:
    """The settings alone, without decoding the pixels where the format allows."""
    shot = read_exif(path).shot
    if shot.time_s is None and path.suffix.lower() in RAW_SUFFIXES | {".png"}:
        return read_frame(path).shot
    return shot
