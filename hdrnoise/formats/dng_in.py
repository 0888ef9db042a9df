"""Reading DNG. Levels and geometry come from the tags, because LibRaw rounds or moves them."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.formats.dng_colour import read_colour
from hdrnoise.formats.dng_opcodes import Opcodes
from hdrnoise.formats.dng_pixels import stored_pixels
from hdrnoise.formats.exif import filled, read_exif
from hdrnoise.formats.tiff_tags import PHOTOMETRIC_LINEAR_RAW, RAW_KINDS, Tags, check_whole, frame_pages
from hdrnoise.model.arrays import Array, as_rows, repeat_tile
from hdrnoise.model.capture import Capture
from hdrnoise.model.cfa import GREY, RGB, Cfa
from hdrnoise.model.noise import per_colour
from hdrnoise.model.rendering import Rendering

PLANE_COLOURS = "RGBCMYE"
REFERENCE_WHITE_KEY = "hdrnoise reference white: "
CAMERA_BASELINE_KEY = "hdrnoise camera baseline: "
_MAPPED_WHITE_DN = 65535.0
_LARGEST_BASELINE_EV = 20
# Of a Bayer sensor's samples.
_COLOUR_SHARES = (0.25, 0.5, 0.25)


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


def _own_number(tags: Tags, key: str, default: float) -> float | None:
    """One that hdrnoise noted in a DNG of its own; None for any other DNG."""
    if not tags.text("Software").startswith("hdrnoise"):
        return None
    _, found, stated = tags.text("ImageDescription").partition(key)
    return float(stated.split(";")[0]) if found else default


def _baseline_exposure_ev(tags: Tags) -> float:
    """The camera's. In our own DNGs the tag also holds the factor that brought the values under the white level."""
    stated = float(tags.numbers("BaselineExposure", 0)[0] + tags.numbers("BaselineExposureOffset", 0)[0])
    own = _own_number(tags, CAMERA_BASELINE_KEY, 0)
    return own if own is not None else stated if abs(stated) <= _LARGEST_BASELINE_EV else 0.0


def _rendering(tags: Tags, cfa: Cfa, size: tuple[int, int], opcodes: Opcodes) -> Rendering:
    left, top = tags.integers("DefaultCropOrigin", 0, 0)
    width, height = tags.integers("DefaultCropSize", size[1], size[0])
    crop = (top, left, min(height, size[0] - top), min(width, size[1] - left))
    orientation = tags.integers("Orientation", 1)[0]
    return replace(
        read_colour(tags, cfa.count),
        orientation=orientation if 1 <= orientation <= 8 else 1,
        crop=crop if min(crop[2:]) > 0 and crop != (0, 0, *size) else None,
        gain_maps=tuple(opcodes.gain_maps),
        baseline_exposure_ev=_baseline_exposure_ev(tags),
        lens_opcodes=tuple(opcodes.lens),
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
    averaged = _samples_averaged(tags, colours)[:, None]
    return tuple((float(slope), float(offset)) for slope, offset in np.array(pairs) / averaged)


def _samples_averaged(tags: Tags, colours: int) -> Array:
    """For each colour, the sensor's samples in one pixel. A downscaled DNG still states the noise of one sample."""
    original = tags.numbers("OriginalDefaultCropSize", *tags.numbers("OriginalDefaultFinalSize"))
    own = tags.numbers("DefaultCropSize", *tags.numbers("ImageWidth"), *tags.numbers("ImageLength"))
    area = original.prod() / own.prod() if original.size == 2 and own.all() else 1.0
    return np.asarray(np.maximum(area * np.array(_COLOUR_SHARES if colours == 3 else [1] * colours), 1))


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
    white = _own_number(tags, REFERENCE_WHITE_KEY, 1)
    return 1.0 if white is None else float(white / 2 ** tags.numbers("BaselineExposure", 0)[0])


def read_dng(path: Path, tiff: Any, index: int = 0) -> Capture:
    pages = [page for page in frame_pages(tiff) if page.photometric in RAW_KINDS]
    if not pages:
        raise ValueError("it holds no raw image")
    page = pages[index]
    check_whole(path, page)
    tags = Tags(page, tiff.pages.first)
    cfa = _cfa(page, tags)
    opcodes = Opcodes()
    for stage in (1, 2, 3):
        opcodes.add_list(stage, bytes(tags.raw(f"OpcodeList{stage}", b"")), cfa)
    stored = stored_pixels(path, page, tags, index)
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
