"""Writing JPEG XL, as sRGB or PQ.

A lossy file stores absolute light, and its header only says how a decoder should deliver that. imagecodecs can declare
nothing but sRGB, so it is given linear light, and the header is then exchanged for one that declares PQ.
"""

import imagecodecs
import numpy as np

from hdrnoise.formats.boxes import box, exif_payload
from hdrnoise.formats.hdr_light import WHITE_CD_M2, from_light
from hdrnoise.model.picture import HEADROOM, ScreenPicture
from hdrnoise.numerics.parallel import thread_count

Fields = list[tuple[int, int]]
"""Values and their widths in bits. The first lies lowest."""

_SIGNATURE = b"\xff\x0a"
_ENCODER_WHITE_CD_M2 = 255
_DISTANCE = 1.0
_EFFORT = 4
_SRGB_PRIMARIES, _BT2100_PRIMARIES, _LINEAR, _PQ = 1, 9, 8, 16
_NO, _YES = (0, 1), (1, 1)


def _enum(value: int) -> Fields:
    return [(value, 2)] if value < 2 else [(2, 2), (value - 2, 4)]


def _colour(primaries: int, transfer: int) -> Fields:
    """Small buffers do, no extra channels, stored as XYB; no ICC profile, RGB, D65, no gamma, the relative intent."""
    return [_YES, (0, 2), _YES, _NO, _NO, *_enum(0), *_enum(1), *_enum(primaries), _NO, *_enum(transfer), *_enum(1)]


# No extensions, and the default transforms.
_END = [(0, 2), _YES]
# No optional fields; floats of 32 bits, 8 of them the exponent.
_LINEAR_METADATA = [_NO, _NO, _YES, (0, 2), (8 - 1, 4), *_colour(_SRGB_PRIMARIES, _LINEAR), *_END]
_PEAK_AS_HALF = int(np.float16(HEADROOM * WHITE_CD_M2).view(np.uint16))
_PQ_METADATA = [
    # Upright, with no other size, preview or animation; integers of 16 bits.
    *(_NO, _YES, (0, 3), _NO, _NO, _NO, _NO, (3, 2), (16 - 1, 6)),
    *_colour(_BT2100_PRIMARIES, _PQ),
    # For tone mapping: the peak, and no lower limits.
    *(_NO, (_PEAK_AS_HALF, 16), (0, 16), _NO, (0, 16)),
    *_END,
]


def _size_bits(header: int) -> int:
    """The length of the image's size. The width is left out if it has one of the usual ratios to the height."""

    def after_side(position: int) -> int:
        return position + (5 if header & 1 else 2 + (9, 13, 18, 30)[header >> position & 3])

    ratio_at = after_side(1)
    return ratio_at + 3 if header >> ratio_at & 7 else after_side(ratio_at + 3)


def _packed(fields: Fields) -> bytes:
    number = length = 0
    for value, bits in fields:
        number, length = number | value << length, length + bits
    return number.to_bytes(-(-length // 8), "little")


def _declared_as_pq(stream: bytes) -> bytes:
    header = int.from_bytes(stream[2:16], "little")
    size = header % 2 ** _size_bits(header), _size_bits(header)
    expected = _SIGNATURE + _packed([size, *_LINEAR_METADATA])
    if not stream.startswith(expected):
        raise ValueError("the encoder wrote an unknown header")
    return _SIGNATURE + _packed([size, *_PQ_METADATA]) + stream[len(expected) :]


def encode_jxl(picture: ScreenPicture, exif: bytes) -> bytes:
    is_hdr = picture.boost is not None
    pixels = from_light(picture, lambda light: light / _ENCODER_WHITE_CD_M2, np.float32) if is_hdr else picture.codes
    settings = {"distance": _DISTANCE, "effort": _EFFORT, "lossless": False, "planar": False, "photometric": "rgb"}
    stream = bytes(imagecodecs.jpegxl_encode(pixels, usecontainer=False, numthreads=thread_count(), **settings))
    if not stream.startswith(_SIGNATURE):
        raise ValueError("the encoder wrote an unknown header")
    head = box(b"JXL ", b"\r\n\x87\n") + box(b"ftyp", b"jxl \0\0\0\0jxl ") + box(b"Exif", exif_payload(exif))
    return head + box(b"jxlc", _declared_as_pq(stream) if is_hdr else stream)
