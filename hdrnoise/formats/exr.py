"""OpenEXR: named planes and attributes in and out."""

import contextlib
import io
import os
from pathlib import Path
from typing import Any, BinaryIO

import OpenEXR

from hdrnoise.formats.access import decoding, first_bytes, open_input, truncated
from hdrnoise.model.arrays import Array
from hdrnoise.model.errors import InputError
from hdrnoise.model.limits import check_image_size
from hdrnoise.numerics.parallel import thread_count

# These describe how one file is stored, and would be wrong in another.
_STORAGE_ATTRIBUTES = ("channels", "compression", "type", "tiles", "lineOrder", "chunkCount", "version", "name")


# A forked child would wait for ever on the library's threads, which it does not inherit. They start again on demand.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: OpenEXR.set_global_thread_count(0))


def _use_threads() -> None:
    if OpenEXR.global_thread_count() != thread_count():
        OpenEXR.set_global_thread_count(thread_count())


def read_exr(path: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    """The channels and the attributes."""
    if first_bytes(path, 4) != b"\x76\x2f\x31\x01":
        raise InputError(f"{path}: this is not an EXR file. Check the name, or export it again.")
    _use_threads()
    # The library prints some of its errors where `--json` prints results.
    with decoding(path, "EXR"), open_input(path) as stream, contextlib.redirect_stdout(io.StringIO()):
        headers = OpenEXR.File(stream, header_only=True)
        header = dict(headers.header())
        if len(headers.parts) > 1 or header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile):
            raise InputError(f"{path}: multi-part and deep EXRs are not supported. Extract one flat part.")
        first, last = header["dataWindow"]
        check_image_size(str(path), int(last[1]) - int(first[1]) + 1, int(last[0]) - int(first[0]) + 1)
        if any(channel.xSampling != 1 or channel.ySampling != 1 for channel in header["channels"]):
            raise InputError(f"{path}: it has subsampled channels. Convert it to RGB.")
        stream.seek(0)
        image = OpenEXR.File(stream, separate_channels=True)
        if not image.parts or not image.channels():
            raise truncated(path)
        channels = {name: channel.pixels for name, channel in image.channels().items()}
    return channels, {name: value for name, value in header.items() if name not in _STORAGE_ATTRIBUTES}


def write_exr(stream: BinaryIO, channels: dict[str, Array], attributes: dict[str, Any]) -> None:
    """One part, scan lines, PIZ: lossless, the fastest on noisy data, and read by every version."""
    _use_threads()
    header = attributes | {"compression": OpenEXR.PIZ_COMPRESSION, "type": OpenEXR.scanlineimage}
    # The binding ignores strides, so every plane must be contiguous.
    planes = {name: plane if plane.flags.c_contiguous else plane.copy() for name, plane in channels.items()}
    OpenEXR.File(header, planes).write(stream)
