"""Writing AVIF, as sRGB or PQ. The encoder takes no Exif, so that is added to its file as one more item."""

import struct

import imagecodecs

from hdrnoise.formats.boxes import box, boxes, exif_payload
from hdrnoise.formats.hdr_light import pq_codes
from hdrnoise.model.picture import ScreenPicture
from hdrnoise.numerics.parallel import thread_count

# Primaries, transfer and matrix, as numbered in ITU-T H.273.
_SRGB = {"primaries": 1, "transfer": 13, "matrix": 6}
_PQ = {"primaries": 9, "transfer": 16, "matrix": 9}
_PQ_BITS = 10
_QUALITY = 88
_SPEED = 9
# Version 0 with offsets and lengths of four bytes, and one item; then that item, in one extent.
_ONE_LOCATION = b"\0\0\0\0\x44\0\0\1"
_LOCATION = struct.Struct(">HHHII")


def _with_exif(data: bytes, exif: bytes) -> bytes:
    top, payload = dict(boxes(data)), exif_payload(exif)
    parts = dict(boxes(top[b"meta"][4:]))
    if list(top) != [b"ftyp", b"meta", b"mdat"] or b"iref" in parts or not parts[b"iloc"].startswith(_ONE_LOCATION):
        raise ValueError("the encoder laid the file out in an unknown way")
    image, _, _, offset, length = _LOCATION.unpack(parts[b"iloc"][len(_ONE_LOCATION) :])
    entry = box(b"infe", struct.pack(">B3xHH4s", 2, image + 1, 0, b"Exif") + b"Exif\0")
    parts[b"iinf"] = struct.pack(">IH", 0, 2) + parts[b"iinf"][6:] + entry
    parts[b"iref"] = bytes(4) + box(b"cdsc", struct.pack(">HHH", image + 1, 1, image))

    def meta(shift: int) -> bytes:
        items = ((image, offset + shift, length), (image + 1, len(data) + shift, len(payload)))
        locations = b"".join(_LOCATION.pack(item, 0, 1, start, size) for item, start, size in items)
        whole = parts | {b"iloc": _ONE_LOCATION[:-1] + b"\2" + locations}
        return top[b"meta"][:4] + b"".join(box(*part) for part in whole.items())

    grown = meta(len(meta(0)) - len(top[b"meta"]))
    return box(b"ftyp", top[b"ftyp"]) + box(b"meta", grown) + box(b"mdat", top[b"mdat"] + payload)


def encode_avif(picture: ScreenPicture, exif: bytes) -> bytes:
    pixels, colour = picture.codes, _SRGB
    if picture.boost is not None:
        pixels, colour = pq_codes(picture, _PQ_BITS), _PQ | {"bitspersample": _PQ_BITS}
    # libaom gives the same pixels with any number of threads but one.
    threads = max(thread_count(), 2)
    data = imagecodecs.avif_encode(pixels, _QUALITY, speed=_SPEED, pixelformat="444", numthreads=threads, **colour)
    return _with_exif(bytes(data), exif)
