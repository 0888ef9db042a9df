"""The boxes that AVIF and JPEG XL files are made of."""

import struct
from collections.abc import Iterator


def box(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s", len(content) + 8, kind) + content


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The kind and content of each, in what an encoder has just written."""
    position = 0
    while position < len(data):
        size, kind = struct.unpack_from(">I4s", data, position)
        size = size or len(data) - position
        yield kind, data[position + 8 : position + size]
        position += size


def exif_payload(exif: bytes) -> bytes:
    """Both formats put the offset of the TIFF header first."""
    return bytes(4) + exif
