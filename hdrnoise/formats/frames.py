"""Reading any frame. The file's contents decide its format, whatever it is called."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from hdrnoise.formats import compact_in, picture_in
from hdrnoise.formats.access import decoding, first_bytes, hdr_format
from hdrnoise.formats.dng_in import read_dng
from hdrnoise.formats.exif import read_exif, with_page_settings
from hdrnoise.formats.hdr_frames import read_hdr_frame
from hdrnoise.formats.jxl_header import CODESTREAM_MARK, CONTAINER_MARK
from hdrnoise.formats.paths import HDR_SUFFIXES, RAW_SUFFIXES
from hdrnoise.formats.tiff_tags import RAW_KINDS, all_pages, frame_pages
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError
from hdrnoise.model.shot import Shot


@dataclass(frozen=True)
class _Picture:
    kind: str
    read: Callable[[Path], Capture]
    marks: tuple[bytes, ...] = ()
    """What the file starts with."""
    brands: tuple[bytes, ...] = ()
    """What it names in its first box or chunk."""
    exif: Callable[[Path], bytes] | None = None


_PICTURES = (
    _Picture("JPEG", picture_in.read_jpeg, (b"\xff\xd8\xff",)),
    _Picture("PNG", picture_in.read_png, (b"\x89PNG",)),
    _Picture("PGM or PPM", picture_in.read_pgm, (b"P2", b"P3", b"P5", b"P6")),
    _Picture("BMP", picture_in.read_bmp, (b"BM",)),
    _Picture("JPEG XL", compact_in.read_jxl, (CODESTREAM_MARK, CONTAINER_MARK), exif=compact_in.jxl_exif),
    _Picture("WebP", compact_in.read_webp, brands=(b"WEBP",), exif=compact_in.webp_exif),
    _Picture("AVIF", compact_in.read_avif, brands=(b"avif", b"avis"), exif=compact_in.avif_exif),
    _Picture("HEIF", compact_in.read_heif, brands=(b"heic", b"heix", b"hevc", b"mif1"), exif=compact_in.heif_exif),
)
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _picture_format(path: Path) -> _Picture | None:
    start = first_bytes(path, 64)
    end = int.from_bytes(start[:4]) if start[4:8] == b"ftyp" else 12 if start.startswith(b"RIFF") else 0
    brands = {start[at : at + 4] for at in range(8, min(end, len(start)), 4)}
    return next((own for own in _PICTURES if start.startswith(own.marks) or brands & set(own.brands)), None)


def _is_tiff_family(path: Path) -> bool:
    """CR2 is a TIFF too, but only LibRaw knows its layout."""
    start = first_bytes(path, 16)
    return start.startswith(_TIFF_MARKS) and start[8:10] != b"CR"


def _read_with_libraw(path: Path, index: int = 0) -> Capture:
    from hdrnoise.formats.libraw import read_raw

    with decoding(path, "a RAW file"):
        return read_raw(path, index)


def _is_camera_raw(tiff: Any) -> bool:
    """Most RAW formats are TIFFs whose first image is a thumbnail."""
    pages = all_pages(tiff)
    return any(page.photometric in RAW_KINDS for page in pages) or pages[0].is_reduced or pages[0].imagewidth == 0


def _is_named_raw(path: Path) -> bool:
    return path.suffix.lower() in RAW_SUFFIXES - {".dng"}


def _read_tiff_family(path: Path, index: int | None) -> Capture:
    named_raw, frame, pages = _is_named_raw(path), None, []
    try:
        with decoding(path, "TIFF or DNG"), tifffile.TiffFile(path) as tiff:
            pages = frame_pages(tiff)
            if "DNGVersion" in tiff.pages.first.tags and any(page.photometric > 10 for page in all_pages(tiff)):
                named_raw = False
                frame = read_dng(path, tiff, index or 0)
            elif not named_raw and not _is_camera_raw(tiff):
                frame = picture_in.read_tiff(path, pages[index] if index else tiff.pages.first)
            if frame is None:
                named_raw, frame = False, _read_with_libraw(path, index or 0)
            if len(pages) > 1:
                frame = replace(frame, shot=with_page_settings(frame.shot, pages, index or 0))
    except InputError:
        if not named_raw:
            raise
    frame = frame or _read_with_libraw(path)
    if index is None and len(pages) > 1 and frame_count(path) > 1:
        return replace(frame, notes=(*frame.notes, f"only the first of its {len(pages)} frames is read"))
    return frame


def _decode(path: Path, index: int | None) -> Capture:
    if picture := _picture_format(path):
        with decoding(path, picture.kind):
            return picture.read(path)
    if kind := hdr_format(path):
        with decoding(path, kind):
            return read_hdr_frame(path, kind)
    return _read_tiff_family(path, index) if _is_tiff_family(path) else _read_with_libraw(path)


def read_frame(path: Path, index: int | None = None) -> Capture:
    """`index` picks one frame of a file that holds several."""
    frame = _decode(path, index)
    if not (np.all(np.isfinite(frame.black_dn)) and np.isfinite(frame.white_dn)):
        raise InputError(f"{path}: its black or white level is not a number. Export the file again.")
    return frame


def frame_count(path: Path) -> int:
    """More than 1 for a DNG, TIFF or TIFF-based RAW file that holds a whole bracket or stack."""
    # Reading the file will say what is wrong with it.
    with contextlib.suppress(InputError):
        if _is_tiff_family(path):
            with decoding(path, "TIFF"), tifffile.TiffFile(path) as tiff:
                pages = frame_pages(tiff)
                is_raw = bool(pages) and pages[0].photometric in RAW_KINDS
                # The other directories of a maker's format are previews, whatever they are marked as.
                if is_raw or not (_is_named_raw(path) or _is_camera_raw(tiff)):
                    return max(len(pages), 1)
    return 1


def read_shot(path: Path) -> Shot:
    """The settings alone, without decoding the pixels where the format allows."""
    shot = read_exif(path).shot
    if shot.time_s is None and (picture := _picture_format(path)) and picture.exif:
        with decoding(path, picture.kind):
            return read_exif(path, picture.exif(path)).shot
    if shot.time_s is None and path.suffix.lower() in RAW_SUFFIXES | HDR_SUFFIXES | {".png"}:
        return read_frame(path).shot
    return shot
