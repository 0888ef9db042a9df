"""Opening inputs, so that every failure becomes a message that names the file."""

import contextlib
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from hdrnoise.model.errors import HdrnoiseError, InputError

# These libraries log what they then raise, or what does not matter to a merge.
for _library in ("tifffile", "exifread", "imagecodecs"):
    logging.getLogger(_library).setLevel(logging.CRITICAL + 1)


def open_input(path: Path) -> BinaryIO:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a regular file. Name a file here.")
        stream = path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be opened ({cause}). Check the name and its permissions.") from None
    if not stream.peek(1):
        stream.close()
        raise InputError(f"{path}: the file is empty. Copy it again from its source.")
    return stream


def first_bytes(path: Path, count: int) -> bytes:
    with open_input(path) as stream:
        return stream.read(count)


def all_bytes(path: Path) -> bytes:
    with open_input(path) as stream:
        return stream.read()


def truncated(path: Path) -> InputError:
    return InputError(f"{path}: the file is truncated, and pixels are missing. Copy it again from its source.")


@contextlib.contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Decoders raise every type of exception on a damaged file; the user needs to hear one thing."""
    try:
        yield
    except (HdrnoiseError, MemoryError):
        raise
    except Exception as error:
        cause = re.sub(r"^b'(.*)'$", r"\1", str(error))[:200] or type(error).__name__
        raise InputError(
            f"{path}: cannot be read as {kind} ({cause}). It may be damaged or truncated: copy or export it again."
        ) from error


def hdr_format(path: Path) -> str | None:
    """The name of the HDR format that the file starts like. Old Radiance tools put other lines before their mark."""
    start = first_bytes(path, 1000)
    if start.startswith(b"#?") or (start[:40].isascii() and b"\0" not in start[:40] and b"FORMAT=32-bit_rle" in start):
        return "a Radiance picture"
    return "EXR" if start.startswith(b"\x76\x2f\x31\x01") else "PFM" if re.match(rb"P[Ff]\s", start) else None
