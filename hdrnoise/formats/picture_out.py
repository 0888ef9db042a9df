"""Writing JPEG and PNG, with their Exif and colour profile."""

import struct
import zlib
from collections.abc import Iterable
from fractions import Fraction
from functools import cache

import imagecodecs

from hdrnoise.model.arrays import Array
from hdrnoise.model.shot import Shot

EXIF_SIGNATURE = b"Exif\0\0"
APP1, APP2 = 0xE1, 0xE2
_EXIF_DIRECTORY = 0x8769
_PNG_HEADER_BYTES = 33
_ICC_DATE = slice(24, 36)
# All of the Exif has to fit one JPEG segment.
_LONGEST_TEXT = 4000


@cache
def srgb_profile() -> bytes:
    """With a fixed date, so that the same inputs give the same file."""
    profile = bytearray(imagecodecs.cms_profile("srgb"))
    profile[_ICC_DATE] = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)
    return bytes(profile)


def exif_block(shot: Shot, orientation: int = 1, is_srgb: bool = True) -> bytes:
    """A TIFF structure, with no signature before it."""
    from PIL import ExifTags, Image, TiffImagePlugin

    exif, tag = Image.Exif(), ExifTags.Base
    exif[tag.Orientation] = orientation
    settings = exif.get_ifd(_EXIF_DIRECTORY)
    settings[tag.ExifVersion], settings[tag.ColorSpace] = b"0232", 1 if is_srgb else 0xFFFF
    of_file = {tag.Make: shot.make, tag.Model: shot.model, tag.Artist: shot.artist, tag.Copyright: shot.copyright}
    # As bytes, because Pillow would replace every letter of a name that is outside ASCII.
    exif.update({code: text.encode(errors="replace")[:_LONGEST_TEXT] for code, text in of_file.items() if text})
    of_shot = {tag.LensModel: shot.lens, tag.DateTimeOriginal: shot.captured}
    settings.update({code: text[:_LONGEST_TEXT] for code, text in of_shot.items() if text})
    numbers = {tag.ExposureTime: shot.time_s, tag.FNumber: shot.f_number, tag.FocalLength: shot.focal_length_mm}
    for code, value in numbers.items():
        if value:
            settings[code] = TiffImagePlugin.IFDRational(Fraction(value).limit_denominator(int(1e9 / max(value, 1))))
    if shot.iso:
        settings[tag.ISOSpeedRatings] = min(round(shot.iso), 65535)
    return exif.tobytes().removeprefix(EXIF_SIGNATURE)


def jpeg_segment(marker: int, content: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content


def jfif_end(jpeg: bytes) -> int:
    return 4 + int.from_bytes(jpeg[4:6], "big")


def encode_jpeg(pixels: Array, segments: Iterable[bytes]) -> bytes:
    data = bytes(imagecodecs.jpeg8_encode(pixels, level=95, **({"subsampling": "444"} if pixels.ndim == 3 else {})))
    return b"".join([data[: jfif_end(data)], *segments, data[jfif_end(data) :]])


def jpeg_metadata(exif: bytes, profile: bytes) -> list[bytes]:
    segments = ((APP1, EXIF_SIGNATURE, exif), (APP2, b"ICC_PROFILE\0\1\1", profile))
    return [jpeg_segment(marker, signature + content) for marker, signature, content in segments if content]


def encode_png(pixels: Array, exif: bytes, profile: bytes) -> bytes:
    data = bytes(imagecodecs.png_encode(pixels, level=2))
    chunks = [b"eXIf" + exif] * bool(exif) + [b"iCCPsRGB\0\0" + zlib.compress(profile)] * bool(profile)
    blocks = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"".join([data[:_PNG_HEADER_BYTES], *blocks, data[_PNG_HEADER_BYTES:]])


def encode_picture(pixels: Array, suffix: str, shot: Shot | None = None, orientation: int = 1) -> bytes:
    """A camera's frame: uint8, or uint16 for PNG. With `shot`, its settings go in as Exif."""
    exif = b"" if shot is None else exif_block(shot, orientation)
    return encode_png(pixels, exif, b"") if suffix.lower() == ".png" else encode_jpeg(pixels, jpeg_metadata(exif, b""))
