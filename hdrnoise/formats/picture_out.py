"""Writing JPEG and PNG: previews and simulated frames."""

import struct
import zlib
from fractions import Fraction

import imagecodecs

from hdrnoise.model.arrays import Array
from hdrnoise.model.shot import Shot

_EXIF_DIRECTORY = 0x8769
_PNG_HEADER_BYTES = 33


def _exif_block(shot: Shot, orientation: int) -> bytes:
    from PIL import ExifTags, Image, TiffImagePlugin

    exif, tag = Image.Exif(), ExifTags.Base
    exif[tag.Make], exif[tag.Model], exif[tag.Orientation] = shot.make, shot.model, orientation
    settings = exif.get_ifd(_EXIF_DIRECTORY)
    settings[tag.ColorSpace] = 1
    for code, value in ((tag.ExposureTime, shot.time_s), (tag.FNumber, shot.f_number)):
        if value:
            settings[code] = TiffImagePlugin.IFDRational(Fraction(value).limit_denominator(int(1e9 / max(value, 1))))
    if shot.iso:
        settings[tag.ISOSpeedRatings] = min(round(shot.iso), 65535)
    if shot.captured:
        settings[tag.DateTimeOriginal] = shot.captured
    return exif.tobytes()


def encode_picture(pixels: Array, suffix: str, shot: Shot | None = None, orientation: int = 1) -> bytes:
    """`pixels` are uint8, or uint16 for PNG. With `shot`, its settings go in as EXIF."""
    exif = b"" if shot is None else _exif_block(shot, orientation)
    if suffix.lower() == ".png":
        data = bytes(imagecodecs.png_encode(pixels, level=2))
        chunk = b"eXIf" + exif.removeprefix(b"Exif\0\0")
        block = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        position = _PNG_HEADER_BYTES
    else:
        data = bytes(imagecodecs.jpeg8_encode(pixels, level=95, **({"subsampling": "444"} if pixels.ndim == 3 else {})))
        block = b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif
        position = 4 + int.from_bytes(data[4:6], "big")
    return data[:position] + block + data[position:] if exif else data
