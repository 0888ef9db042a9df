"""Writing a picture as a TIFF, for editing further."""

import io
import struct

import tifffile

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.parallel import thread_count

_ENTRY_BYTES = 12


def _entries(tiff: bytes, start: int) -> tuple[str, dict[int, bytes]]:
    """The byte order, and the first directory by tag, of the TIFF structure at `start`."""
    order = "<" if tiff[start : start + 2] == b"II" else ">"
    position = start + struct.unpack_from(order + "I", tiff, start + 4)[0] + 2
    count = struct.unpack_from(order + "H", tiff, position - 2)[0]
    entries = (tiff[at : at + _ENTRY_BYTES] for at in range(position, position + count * _ENTRY_BYTES, _ENTRY_BYTES))
    return order, {struct.unpack_from(order + "H", entry)[0]: entry for entry in entries}


def encode_tiff(codes: Array, exif: bytes, profile: bytes) -> bytes:
    """tifffile writes no Exif directory. So the file starts as the Exif block, which is a TIFF with no image, and gets
    one directory with the tags of both."""
    order, described = _entries(exif, 0)
    # With room left after its header, none of tifffile's offsets fall inside the Exif block.
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream, byteorder=order, bigtiff=False) as writer:
        writer.filehandle.write(bytes(len(exif) + len(exif) % 2))
        writer.write(
            codes,
            photometric="rgb",
            compression="adobe_deflate",
            compressionargs={"level": 1},
            predictor=True,
            maxworkers=thread_count(),
            metadata=None,
            software="hdrnoise",
            iccprofile=profile,
        )
    data = stream.getvalue()
    data += bytes(len(data) % 2)
    entries = described | _entries(data, 0)[1]
    directory = struct.pack(order + "H", len(entries)) + b"".join(entries[tag] for tag in sorted(entries)) + bytes(4)
    return b"".join([data[:4], struct.pack(order + "I", len(data)), exif[8:], data[len(exif) :], directory])
