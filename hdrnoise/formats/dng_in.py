"""Reading DNG. Levels and geometry come from the tags, because LibRaw rounds or moves them."""

import contextlib
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.formats.dng_opcodes import Opcodes
from hdrnoise.formats.exif import filled, read_exif
from hdrnoise.formats.tiff_tags import (
    PHOTOMETRIC_CFA,
    PHOTOMETRIC_LINEAR_RAW,
    Tags,
    all_pages,
    check_whole,
    page_pixels,
)
from hdrnoise.model.arrays import Array, as_rows, repeat_tile
from hdrnoise.model.capture import Capture
from hdrnoise.model.cfa import GREY, RGB, Cfa
from hdrnoise.model.colour import white_xyz
from hdrnoise.model.errors import InputError
from hdrnoise.model.noise import per_colour
from hdrnoise.model.rendering import Rendering

PLANE_COLOURS = "RGBCMYE"
_LOSSLESS_JPEG = 7
REFERENCE_WHITE_KEY = "hdrnoise reference white: "
_MAPPED_WHITE_DN = 65535.0
# EXIF LightSource values, from nearest to daylight to furthest.
_ILLUMINANT_PREFERENCE = (21, 1, 9, 4, 20, 22, 10, 23, 19, 18, 11)


def _stored_pixels(path: Path, page: Any, tags: Tags) -> Array:
    """libjpeg-turbo is about twice as fast as LibRaw; LibRaw knows the unusual layouts."""
    unusual = page.compression == _LOSSLESS_JPEG and page.samplesperpixel > 1
    if any(
        tags.integers(name, 1)[0] != 1 for name in ("RowInterleaveFactor", "ColumnInterleaveFactor", "SubTileBlockSize")
    ):
        raise InputError(f"{path}: interleaved DNG rows are not supported. Convert it with lossless JPEG compression.")
    if not unusual:
        with contextlib.suppress(ValueError, RuntimeError, NotImplementedError):
            pixels = page_pixels(page)
            if "LinearizationTable" in tags and pixels.dtype.kind == "u":
                return np.take(tags.numbers("LinearizationTable").astype(np.uint16), pixels, mode="clip")
            return pixels.astype(
                np.uint16 if pixels.dtype.kind == "u" and pixels.itemsize <= 2 else np.float32, copy=False
            )
    if page.dtype.kind == "f":
        raise ValueError("its floating-point pixels do not decode")
    from hdrnoise.formats.libraw import unpacked

    with unpacked(path) as raw:
        image = raw.raw_image
        if image.shape[:2] != (page.imagelength, page.imagewidth):
            raise ValueError("LibRaw decodes another size than the tags state")
        return np.array(image[..., : page.samplesperpixel] if image.ndim == 3 else image, order="C")


def _cfa(page: Any, tags: Tags) -> Cfa:
    if page.photometric == PHOTOMETRIC_LINEAR_RAW:
        if page.samplesperpixel not in (1, 3):
            raise ValueError(f"it has {page.samplesperpixel} colour planes")
        return GREY if page.samplesperpixel == 1 else RGB
    sites = np.reshape(tags.integers("CFAPattern"), tags.integers("CFARepeatPatternDim", 2, 2))
    if np.all(sites == sites[0, 0]):
        return GREY
    planes = tags.integers("CFAPlaneColor", 0, 1, 2)
    if tags.integers("CFALayout", 1) != [1] or 12 % np.lcm(*sites.shape) or set(planes) != set(sites.flat):
        raise ValueError("its colour filter layout is not supported; convert it to a linear DNG")
    numbered = np.vectorize(planes.index)(repeat_tile(sites, *[np.lcm(*sites.shape)] * 2))
    return Cfa.from_sites(numbered, "".join(PLANE_COLOURS[plane] for plane in planes))


def black_tile(tags: Tags, shape: tuple[int, int], channels: int) -> Array:
    """The black level, as a tile over (H, W·C) samples of this `shape`."""
    black = tags.numbers("BlackLevel", 0)
    tile = black.reshape(tags.integers("BlackLevelRepeatDim", 1)[0] if black.size > channels else 1, -1)
    by_row, by_column = tags.numbers("BlackLevelDeltaV"), tags.numbers("BlackLevelDeltaH")
    if by_row.any():
        tile = repeat_tile(tile, shape[0], tile.shape[1]) + by_row[:, None]
    if by_column.any():
        tile = repeat_tile(tile, tile.shape[0], shape[1]) + np.repeat(by_column, channels)
    return tile.astype(np.float32)


def _xyz_to_camera(tags: Tags, colours: int) -> Array | None:
    def distance_from_daylight(number: int) -> int:
        illuminant = tags.integers(f"CalibrationIlluminant{number}", 0)[0]
        return (*_ILLUMINANT_PREFERENCE, illuminant).index(illuminant)

    present = [number for number in (2, 1) if f"ColorMatrix{number}" in tags]
    if not present or colours == 1:
        return None
    number = min(present, key=distance_from_daylight)
    calibration = tags.numbers(f"CameraCalibration{number}", *np.eye(colours).flat).reshape(colours, colours)
    balance = tags.numbers("AnalogBalance", *np.ones(colours))
    matrix = balance[:, None] * calibration @ tags.numbers(f"ColorMatrix{number}").reshape(colours, 3)
    return matrix if np.linalg.matrix_rank(matrix) == 3 else None


def _rendering(tags: Tags, cfa: Cfa, size: tuple[int, int], opcodes: Opcodes) -> Rendering:
    matrix = _xyz_to_camera(tags, cfa.count)
    neutral, white = tags.numbers("AsShotNeutral"), tags.numbers("AsShotWhiteXY")
    if not neutral.size and matrix is not None and white.size == 2 and white.all():
        neutral = matrix @ white_xyz((white[0], white[1]))
    left, top = tags.integers("DefaultCropOrigin", 0, 0)
    width, height = tags.integers("DefaultCropSize", size[1], size[0])
    crop = (top, left, min(height, size[0] - top), min(width, size[1] - left))
    orientation = tags.integers("Orientation", 1)[0]
    return Rendering(
        xyz_to_camera=matrix,
        white_balance=per_colour(1 / neutral) if neutral.size == cfa.count and np.all(neutral > 0) else None,
        orientation=orientation if 1 <= orientation <= 8 else 1,
        crop=crop if min(crop[2:]) > 0 and crop != (0, 0, *size) else None,
        gain_maps=tuple(opcodes.gain_maps),
    )


def _stated_noise(tags: Tags, colours: int) -> tuple[tuple[float, float], ...] | None:
    values = tags.numbers("NoiseProfile")
    if values.size < 2 or not (np.all(values[::2] > 0) and np.all(values >= 0) and np.all(values < 1)):
        return None
    pairs = (
        values.reshape(-1, 2)[:colours]
        if values.size % 2 == 0 and values.size >= 2 * colours
        else [values[:2]] * colours
    )
    return tuple((float(slope), float(offset)) for slope, offset in pairs)


def _with_curves_applied(frame: Capture, opcodes: Opcodes) -> Capture:
    """Lossy DNGs store a compressed tone scale, and the way back as opcodes."""
    black = repeat_tile(frame.black_dn, *frame.samples.shape)
    levels = ((frame.samples - black) / (frame.white_dn - black)).reshape(frame.pixels.shape)
    tops = np.resize(opcodes.apply_curves(levels), frame.cfa.count)
    return replace(
        frame,
        pixels=(levels * _MAPPED_WHITE_DN).astype(np.float32),
        black_dn=np.zeros((1, 1), np.float32),
        white_dn=_MAPPED_WHITE_DN,
        clip_dn=per_colour(tops * _MAPPED_WHITE_DN * (1 - 1e-5)),
    )


def _own_white(tags: Tags) -> float:
    """Our DNGs are scaled to fit under the white level. The exposure tags go with this share of it."""
    if not str(tags.raw("Software", "")).startswith("hdrnoise"):
        return 1.0
    _, key, stated = str(tags.raw("ImageDescription", "")).partition(REFERENCE_WHITE_KEY)
    return float((float(stated) if key else 1) / 2 ** tags.numbers("BaselineExposure", 0)[0])


def read_dng(path: Path, tiff: Any) -> Capture:
    pages = all_pages(tiff)
    raw_kinds = (PHOTOMETRIC_CFA, PHOTOMETRIC_LINEAR_RAW)
    page = next((page for page in pages if page.subfiletype == 0 and page.photometric in raw_kinds), None)
    if page is None:
        raise ValueError("it holds no raw image")
    check_whole(path, page)
    tags = Tags(page, pages[0])
    cfa = _cfa(page, tags)
    opcodes = Opcodes()
    for stage in (1, 2, 3):
        opcodes.add_list(stage, bytes(tags.raw(f"OpcodeList{stage}", b"")), cfa)
    stored = _stored_pixels(path, page, tags)
    top, left, bottom, right = tags.integers("ActiveArea", 0, 0, *stored.shape[:2])
    pixels = np.ascontiguousarray(stored[top:bottom, left:right])
    if not pixels.size:
        raise ValueError("its ActiveArea is empty")
    defects = opcodes.defects(stored)
    black_dn = black_tile(tags, as_rows(pixels).shape, cfa.channels)
    whites = np.resize(
        tags.numbers("WhiteLevel", 1 if page.dtype.kind == "f" else 2**page.bitspersample - 1), cfa.count
    )
    if cfa.interleaved and np.ptp(whites) > 0:
        # Each plane reaches 1 at its own white level.
        black_dn = repeat_tile(black_dn, len(black_dn), math.lcm(black_dn.shape[1], cfa.count))
        plane_black_dn = black_dn.reshape(-1, cfa.count).mean(axis=0)
        gains = ((whites.max() - plane_black_dn) / np.maximum(whites - plane_black_dn, 1e-9)).astype(np.float32)
        pixels = np.where(pixels < whites, (pixels - plane_black_dn) * gains + plane_black_dn, np.float32(whites.max()))
        whites[:] = whites.max()
    linear_share = tags.numbers("LinearResponseLimit", 1)[0]
    clip_dn = whites - (1 - linear_share) * (whites - black_dn.mean()) if 0.5 <= linear_share < 1 else whites
    white_dn = float(whites.max()) * _own_white(tags)
    notes = [f"the DNG's {name} opcode is not applied" for name in dict.fromkeys(opcodes.skipped)]
    if abs(np.ptp(tags.numbers("DefaultScale", 1, 1))) > 0.01:
        notes.append("the sensor's pixels are not square, and are not resampled")
    frame = Capture(
        str(path),
        pixels,
        cfa,
        black_dn,
        white_dn,
        per_colour(clip_dn),
        shot=filled(read_exif(path).shot, "DNG UniqueCameraModel", model=str(tags.raw("UniqueCameraModel", ""))),
        rendering=_rendering(tags, cfa, pixels.shape[:2], opcodes),
        stated_noise=_stated_noise(tags, cfa.count),
        defects=None if defects is None else np.argwhere(as_rows(defects[top:bottom, left:right])),
        notes=tuple(notes),
    )
    return _with_curves_applied(frame, opcodes) if opcodes.curves else frame
