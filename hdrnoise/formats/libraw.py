"""Camera RAW files, through LibRaw."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rawpy

from hdrnoise.formats.access import open_input
from hdrnoise.formats.exif import filled, read_exif
from hdrnoise.formats.paths import PICTURE_NAMES
from hdrnoise.model.arrays import Array, repeat_tile
from hdrnoise.model.capture import Capture
from hdrnoise.model.cfa import GREY, RGB, Cfa
from hdrnoise.model.colour import SRGB
from hdrnoise.model.errors import InputError
from hdrnoise.model.limits import check_image_size
from hdrnoise.model.noise import per_colour
from hdrnoise.model.rendering import Rendering
from hdrnoise.model.shot import Shot
from hdrnoise.numerics.parallel import on_own_thread

_ORIENTATION_OF_FLIP = {0: 1, 1: 2, 3: 3, 2: 4, 4: 5, 6: 6, 7: 7, 5: 8}
_TO_DNG = "Convert it to DNG with Adobe DNG Converter."
_TO_TIFF = "Export each frame as a linear 16-bit TIFF or an EXR with {}."
_CONVERSIONS = {
    ".gpr": ("GoPro's GPR", "Convert it to DNG with Adobe DNG Converter or GoPro's gpr_tools."),
    ".nef": ("a Nikon RAW file with High Efficiency compression or from a new camera", _TO_DNG),
    ".arw": ("a Sony RAW file with a new compression or from a new camera", _TO_DNG),
    ".x3f": ("Sigma's X3F", _TO_TIFF.format("Sigma Photo Pro")),
    ".crm": ("Canon's Cinema RAW Light", _TO_TIFF.format("Canon's Cinema RAW Development")),
    ".braw": ("Blackmagic RAW", _TO_TIFF.format("DaVinci Resolve")),
    ".r3d": ("RED's R3D", _TO_TIFF.format("REDCINE-X")),
    ".nev": ("Nikon's N-RAW", _TO_TIFF.format("DaVinci Resolve")),
    ".ari": ("ARRIRAW", _TO_TIFF.format("the ARRI Reference Tool")),
}


def _unsupported(path: Path) -> InputError:
    if known := _CONVERSIONS.get(path.suffix.lower()):
        return InputError(f"{path}: this is {known[0]}, which LibRaw cannot decode, or it is damaged. {known[1]}")
    return InputError(
        f"{path}: this is not a picture that hdrnoise reads ({PICTURE_NAMES}), nor a RAW file that LibRaw can decode. "
        "If it is whole and from a new camera, upgrade rawpy, or convert it to DNG with Adobe DNG Converter."
    )


def _linear_picture(raw: Any, **settings: Any) -> Array:
    """(N, 3): a sample of LibRaw's own rendering, which shows what rawpy does not."""
    linear = {"half_size": True, "gamma": (1, 1), "no_auto_bright": True, "output_bps": 16}
    return np.asarray(on_own_thread(lambda: raw.postprocess(**linear, **settings))[::4, ::4].reshape(-1, 3), float)


@contextlib.contextmanager
def unpacked(path: Path, index: int = 0) -> Iterator[Any]:
    """The decoded file. Its arrays are views of LibRaw's memory, and end with the block."""
    try:
        # Through a stream, because LibRaw cannot open every name that the file system can.
        with open_input(path) as stream, rawpy.RawPy() as raw:
            raw.set_unpack_params(shot_select=index)
            raw.open_buffer(stream)
            check_image_size(str(path), raw.sizes.raw_height, raw.sizes.raw_width)
            on_own_thread(raw.unpack)
            yield raw
    except rawpy.LibRawFileUnsupportedError:
        raise _unsupported(path) from None
    except (rawpy.LibRawError, NotImplementedError) as error:
        cause = error.args[0].decode() if error.args and isinstance(error.args[0], bytes) else error
        raise InputError(
            f"{path}: the pixels cannot be decoded ({cause}); the file is truncated, damaged or not an image. "
            f"Copy it again from its source. If it is whole: {_CONVERSIONS.get(path.suffix.lower(), ('', _TO_DNG))[1]}"
        ) from None


def _layout(path: Path, raw: Any) -> tuple[Cfa, Array]:
    """The pattern, and LibRaw's own number for each site, in which a second green is 3."""
    if raw.num_colors == 1:
        return GREY, np.zeros((1, 1), dtype=int)
    if raw.raw_type == rawpy.RawType.Stack:
        return RGB, RGB.sites
    sizes = raw.sizes
    corner = np.array(
        [[raw.raw_color(sizes.top_margin + y, sizes.left_margin + x) for x in range(16)] for y in range(16)]
    )
    colours = raw.color_desc.decode()[: raw.num_colors]
    merged = np.where(corner == 3, 1, corner) if raw.num_colors == 3 else corner
    for side in (2, 4, 6):
        repeats = np.array_equal(repeat_tile(merged[:side, :side], 16, 16), merged)
        if repeats and raw.raw_image_visible.shape == (sizes.height, sizes.width):
            return Cfa.from_sites(merged[:side, :side], colours), corner[:side, :side]
    raise InputError(
        f"{path}: the sensor's layout is not supported (Fujifilm's diagonal SuperCCD, or a pattern wider than 6). "
        "Convert the file to a linear DNG."
    )


def _probed_matrix(raw: Any) -> Array:
    """Camera to sRGB, or zeros. For a few old cameras LibRaw has one that rawpy shows only by applying it."""
    camera, srgb = (
        _linear_picture(raw, output_color=space, user_wb=[1.0] * 4)
        for space in (rawpy.ColorSpace.raw, rawpy.ColorSpace.sRGB)
    )
    sound = np.all((srgb > 0) & (srgb < 65535), axis=1)
    matrix = np.linalg.lstsq(camera[sound], srgb[sound])[0].T
    return np.asarray(matrix * (np.abs(matrix - np.eye(3)).max() > 0.01))


def _is_balanced(raw: Any, gains: Array) -> bool:
    """Whether the camera has applied `gains` already, as in Sony's, Nikon's and Canon's small RAW formats.

    rawpy does not show LibRaw's flag, so the pixels are overwritten with grey to see what LibRaw makes of it.
    """
    black_dn = np.array(raw.black_level_per_channel[:3])
    raw.raw_image[..., :3] = black_dn + (raw.white_level - black_dn) // 16
    shown = _linear_picture(raw, output_color=rawpy.ColorSpace.raw, use_camera_wb=True, adjust_maximum_thr=0)
    applied = np.maximum(np.median(shown, axis=0), 1)
    return bool(np.ptp(np.log(applied)) < np.ptp(np.log(applied / gains)))


def _rendering(raw: Any, cfa: Cfa) -> Rendering:
    matrix = np.array(raw.rgb_xyz_matrix[: cfa.count], dtype=float)
    camera_to_srgb = np.array(raw.color_matrix[:, : cfa.count], dtype=float)
    gains, daylight = (np.array(own[: cfa.count]) for own in (raw.camera_whitebalance, raw.daylight_whitebalance))
    sizes = raw.sizes
    if not matrix.any():
        camera_to_srgb = _probed_matrix(raw) if cfa.count == 3 and not camera_to_srgb.any() else camera_to_srgb
        matrix = np.linalg.pinv(camera_to_srgb) @ SRGB.from_xyz() / np.where(daylight > 0, daylight, 1)[:, None]
    if cfa.interleaved and np.all(gains > 0) and _is_balanced(raw, gains):
        matrix, gains = matrix * (gains / gains[1])[:, None], np.ones(3)
    top, left = sizes.crop_top_margin - sizes.top_margin, sizes.crop_left_margin - sizes.left_margin
    fits = 0 <= top < top + sizes.crop_height <= sizes.height and 0 <= left < left + sizes.crop_width <= sizes.width
    return Rendering(
        xyz_to_camera=matrix if cfa.count > 1 and np.linalg.matrix_rank(matrix) == 3 else None,
        white_balance=per_colour(gains) if np.all(gains > 0) else None,
        orientation=_ORIENTATION_OF_FLIP.get(sizes.flip, 1),
        camera_crop=(top, left, sizes.crop_height, sizes.crop_width) if fits else None,
    )


def _shot(path: Path, raw: Any) -> Shot:
    other = raw.other
    return filled(
        read_exif(path).shot,
        "LibRaw",
        time_s=other.shutter_speed,
        iso=other.iso_speed,
        f_number=other.aperture,
        focal_length_mm=other.focal_length,
        lens=raw.lens.model,
        artist=other.artist,
        captured=other.timestamp.strftime("%Y:%m:%d %H:%M:%S") if other.timestamp.year > 1970 else "",
    )


def read_raw(path: Path, index: int = 0) -> Capture:
    with unpacked(path, index) as raw:
        cfa, libraw_sites = _layout(path, raw)
        visible = raw.raw_image_visible
        if visible.ndim == 3:
            visible = visible[..., :3] if cfa.interleaved else visible[..., 0]
        black_dn = np.array(raw.black_level_per_channel, dtype=np.float32)[libraw_sites]
        clip_dn = np.full(cfa.count, float(raw.white_level))
        linear_up_to = np.array(raw.camera_white_level_per_channel or clip_dn)[: cfa.count]
        # Some makers state this limit on another bit depth's scale; only a believable one is used.
        if np.all(linear_up_to > 0.5 * clip_dn):
            clip_dn = np.minimum(clip_dn, linear_up_to)
        stretched = abs(raw.sizes.pixel_aspect - 1) > 0.01
        # Copied first, because finding the rendering may overwrite them.
        pixels = np.array(visible, order="C")
        return Capture(
            str(path),
            pixels,
            cfa,
            black_dn,
            float(raw.white_level),
            per_colour(clip_dn),
            shot=_shot(path, raw),
            rendering=_rendering(raw, cfa),
            notes=("the sensor's pixels are not square, and are not resampled",) if stretched else (),
        )
