"""PGM and PPM in, PFM in and out. Other readers rescale PGM to 16 bits, which would change the DN."""

import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hdrnoise.formats.access import open_input, truncated
from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import GREY, RGB
from hdrnoise.model.limits import check_image_size
from hdrnoise.model.radiance import Radiance

_GAP = rb"(?:\s|#[^\n]*\n)+"
_HEADER = re.compile(
    rb"P([2356fF])" + _GAP + rb"([0-9]{1,12})" + _GAP + rb"([0-9]{1,12})" + _GAP + rb"([-+.0-9e]{1,30})\s"
)


def read_netpbm(path: Path) -> tuple[Array, float]:
    """The pixels, and the header's last number: the top code, or for PFM the scale."""
    with open_input(path) as stream:
        header = _HEADER.match(stream.read(4096))
        if header is None:
            raise ValueError("the header is damaged")
        kind, width, height, top = header[1], int(header[2]), int(header[3]), float(header[4])
        check_image_size(str(path), height, width)
        stream.seek(header.end())
        body = stream.read()
    shape = (height, width, 3) if kind in b"36F" else (height, width)
    is_float = kind in b"fF"
    if not is_float and top not in range(1, 65536):
        raise ValueError(f"the top code is {top:g}")
    stored = np.dtype(("<f4" if top < 0 else ">f4") if is_float else ">u2" if top > 255 else "u1")
    if kind in b"23":
        values = np.array(re.sub(rb"#[^\n]*", b"", body).split()).astype(stored)
    else:
        values = np.frombuffer(body, stored, len(body) // stored.itemsize)
    if values.size < np.prod(shape):
        raise truncated(path)
    pixels = values[: np.prod(shape)].reshape(shape).astype(stored.newbyteorder("="))
    return np.ascontiguousarray(pixels[::-1]) if is_float else pixels, top


def read_pfm(path: Path) -> Radiance:
    pixels, _ = read_netpbm(path)
    return Radiance(pixels, RGB if pixels.ndim == 3 else GREY, space="unknown")


def write_pfm(stream: BinaryIO, pixels: Array) -> None:
    kind = "PF" if pixels.ndim == 3 else "Pf"
    stream.write(f"{kind}\n{pixels.shape[1]} {pixels.shape[0]}\n-1.0\n".encode())
    stream.write(np.ascontiguousarray(pixels[::-1], dtype="<f4").data)
