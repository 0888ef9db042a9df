"""A DNG's stored samples, in their places on the sensor."""

import contextlib
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from hdrnoise.formats.jxl_header import read_jxl_header
from hdrnoise.formats.tiff_tags import Tags, page_pixels
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.errors import InputError
from hdrnoise.numerics.parallel import parallel_map

_LOSSLESS_JPEG, _GOPRO_VC5, _JPEG_XL = 7, 9, 52546


def _jxl_pixels(page: Any, tags: Tags) -> Array:
    """A codestream has a bit depth of its own, and the DNG's levels refer to it widened to 16 bits.

    Some writers state levels that fit the codestream as it is, and those are believed.
    """
    table = tags.numbers("LinearizationTable")
    stated_top = len(table) - 1 if len(table) else tags.numbers("WhiteLevel", 2**page.bitspersample - 1).max()
    height, width = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    is_float, (planes, _, *size, samples) = page.dtype.kind == "f", page.shaped
    pixels = np.zeros((*size, planes * samples), np.float32 if is_float else np.uint16)
    places = list(np.ndindex(planes, -(-size[0] // height), -(-size[1] // width)))

    def decode(segment: tuple[bytes, int]) -> None:
        data, (plane, row, column) = segment[0], places[segment[1]]
        header = read_jxl_header(data)
        if header.size[0] > height or header.size[1] > width:
            raise ValueError("a tile is larger than the tags state")
        tile = as_channels(imagecodecs.jpegxl_decode(data))
        top = 1 if tile.dtype.kind == "f" else 2**header.bits - 1
        if is_float:
            tile = tile / np.float32(top)
        elif top < min(stated_top, 65535):
            tile = np.rint(np.clip(tile.astype(np.float32) * np.float32(65535 / top), 0, 65535))
        target = pixels[row * height :, column * width :, plane * samples :][:height, :width, :samples]
        target[...] = tile[: target.shape[0], : target.shape[1]]

    parallel_map(decode, page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts))
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def _woven(stored: Array, tags: Tags) -> Array:
    """An interleaved image stores every nth row or column together, starting with the first."""
    for axis, name in enumerate(("RowInterleaveFactor", "ColumnInterleaveFactor")):
        if (factor := tags.integers(name, 1)[0]) > 1:
            stored_order = np.argsort(np.arange(stored.shape[axis]) % factor, kind="stable")
            stored = stored.take(np.argsort(stored_order), axis)
    return stored


def _with_libraw(path: Path, page: Any, index: int) -> Array:
    from hdrnoise.formats.libraw import unpacked

    if page.dtype.kind == "f":
        raise ValueError("its pixels do not decode")
    with unpacked(path, index) as raw:
        image = raw.raw_image
        if image.shape[:2] != (page.imagelength, page.imagewidth):
            raise ValueError("LibRaw decodes another size than the tags state")
        return np.array(image[..., : page.samplesperpixel] if image.ndim == 3 else image, order="C")


def stored_pixels(path: Path, page: Any, tags: Tags, index: int) -> Array:
    """libjpeg-turbo is about twice as fast as LibRaw; LibRaw knows the unusual layouts."""
    if page.compression == _GOPRO_VC5:
        raise InputError(
            f"{path}: this is GoPro's GPR (a DNG with VC-5 compression), which LibRaw cannot decode. "
            "Convert it to DNG with Adobe DNG Converter or GoPro's gpr_tools."
        )
    if max(tags.integers("SubTileBlockSize", 1)) > 1:
        raise InputError(f"{path}: DNG sub-tile blocks are not supported. Convert it with lossless JPEG compression.")
    pixels = _jxl_pixels(page, tags) if page.compression == _JPEG_XL else None
    if pixels is None and not (page.compression == _LOSSLESS_JPEG and page.samplesperpixel > 1):
        with contextlib.suppress(ValueError, RuntimeError, NotImplementedError):
            pixels = page_pixels(page)
    if pixels is None:
        if max(tags.integers("RowInterleaveFactor", 1) + tags.integers("ColumnInterleaveFactor", 1)) > 1:
            raise ValueError("its interleaved pixels do not decode")
        return _with_libraw(path, page, index)
    pixels = _woven(pixels, tags)
    if "LinearizationTable" in tags and pixels.dtype.kind == "u":
        return np.take(tags.numbers("LinearizationTable").astype(np.uint16), pixels, mode="clip")
    return pixels.astype(np.uint16 if pixels.dtype.kind == "u" and pixels.itemsize <= 2 else np.float32, copy=False)
