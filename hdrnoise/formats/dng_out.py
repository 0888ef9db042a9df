"""Writing DNG: simulated frames as integers, merges as floats."""

import contextlib
import io
import math
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile

from hdrnoise.formats.dng_colour import OTHER_ILLUMINANT
from hdrnoise.formats.dng_in import CAMERA_BASELINE_KEY, PLANE_COLOURS, REFERENCE_WHITE_KEY
from hdrnoise.formats.dng_opcodes import opcode_list
from hdrnoise.formats.tiff_tags import PHOTOMETRIC_CFA, PHOTOMETRIC_LINEAR_RAW, all_pages
from hdrnoise.model.arrays import Array
from hdrnoise.model.camera_profile import Calibration, CameraProfile
from hdrnoise.model.capture import Capture
from hdrnoise.model.colour import SRGB
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import Rendering
from hdrnoise.model.shot import Shot
from hdrnoise.model.temperature import black_body_xy
from hdrnoise.numerics.parallel import parallel_map, thread_count
from hdrnoise.version import __version__

Tag = tuple[Any, ...]
_BYTE, _ASCII, _SHORT, _LONG, _RATIONAL, _UNDEFINED, _SIGNED_RATIONAL = 1, 2, 3, 4, 5, 7, 10
_D65_ILLUMINANT = 21
# One below the tag that points to the EXIF directory, so that it sorts into the same place.
_EXIF_STAND_IN = 34664
_TILE_PX = 256
# tifffile states the lengths of smaller tiles in 16 bits, and LibRaw reads 32.
_SMALLEST_TILE_PX = 48
_LOSSLESS_JPEG = 7
# Editors treat the last few percent below white as clipped.
_HEADROOM = 0.85


def _tag(name: str, kind: int, values: Any) -> Tag:
    code = tifffile.TIFF.TAGS[name]
    if kind == _ASCII:
        return code, kind, 0, values.encode("utf-8", "replace"), False
    if kind == _UNDEFINED:
        return code, kind, len(values), values, False
    flat = np.ravel(values).tolist()
    if kind in (_RATIONAL, _SIGNED_RATIONAL):
        fractions = [Fraction(value).limit_denominator(int(2e9 / max(abs(value), 1)) or 1) for value in flat]
        return (code, kind, len(flat), [part for ratio in fractions for part in ratio.as_integer_ratio()], False)
    return code, kind, len(flat), flat, False


def _exposure_tags(shot: Shot) -> list[Tag]:
    """Some readers look for these in the first directory, as TIFF/EP has them, and some in the EXIF one."""
    iso = round(shot.iso or 0)
    wanted: list[tuple[str, int, Any]] = [
        ("LensModel", _ASCII, shot.lens),
        ("DateTimeOriginal", _ASCII, shot.captured),
        ("ExposureTime", _RATIONAL, shot.time_s),
        ("FNumber", _RATIONAL, shot.f_number),
        ("FocalLength", _RATIONAL, shot.focal_length_mm),
        ("ISOSpeedRatings", _SHORT, min(iso, 65535)),
        ("RecommendedExposureIndex", _LONG, iso if iso >= 65535 else 0),
    ]
    return [_tag(name, kind, value) for name, kind, value in wanted if value]


def _profile(rendering: Rendering, colours: int) -> CameraProfile:
    matrix = rendering.xyz_to_camera
    if rendering.profile is not None and matrix is not None:
        return rendering.profile
    matrix = np.resize(SRGB.from_xyz(), (colours, 3)) if matrix is None else matrix
    return CameraProfile((Calibration(_D65_ILLUMINANT, 0, matrix, np.eye(colours)),), (1.0,) * colours)


def _version(rendering: Rendering) -> list[int]:
    """The earliest that has floats and all else that is written."""
    calibrations = rendering.profile.calibrations if rendering.profile else ()
    versions = [0x01060000 for own in calibrations if own.illuminant == OTHER_ILLUMINANT]
    return list(max(0x01040000, *versions, *(own.version for own in rendering.lens_opcodes), 0).to_bytes(4))


def _colour_tags(rendering: Rendering, colours: int) -> list[Tag]:
    profile, neutral = (
        _profile(rendering, colours),
        1 / np.array(rendering.white_balance or rendering.daylight_gains(colours)),
    )
    tags = [_tag("AsShotNeutral", _RATIONAL, neutral / neutral.max())]
    if set(profile.analog_balance) != {1}:
        tags.append(_tag("AnalogBalance", _RATIONAL, profile.analog_balance))
    if profile.signature:
        tags += [_tag(f"{name}CalibrationSignature", _ASCII, profile.signature) for name in ("Camera", "Profile")]
    for number, own in enumerate(profile.calibrations, start=1):
        is_calibrated = not np.array_equal(own.camera_calibration, np.eye(colours))
        matrices = {
            "ColorMatrix": own.colour_matrix,
            "ForwardMatrix": own.forward_matrix,
            "CameraCalibration": own.camera_calibration if is_calibrated else None,
        }
        tags += [
            _tag(f"{name}{number}", _SIGNED_RATIONAL, matrix) for name, matrix in matrices.items() if matrix is not None
        ]
        tags.append(_tag(f"CalibrationIlluminant{number}", _SHORT, own.illuminant))
        if own.illuminant == OTHER_ILLUMINANT and own.temperature_k:
            x, y = (round(value * 1e6) for value in black_body_xy(own.temperature_k))
            tags.append(_tag(f"IlluminantData{number}", _UNDEFINED, struct.pack("<H4I", 0, x, 10**6, y, 10**6)))
    return tags


def _camera_tags(image: Capture | Radiance, software_exposure_ev: float) -> list[Tag]:
    rendering, colours = image.rendering, image.cfa.count
    shot = image.shot
    names = {"Make": shot.make, "Model": shot.model, "UniqueCameraModel": shot.camera}
    tags = [
        *_exposure_tags(shot),
        *(_tag(name, _ASCII, text or "Unknown") for name, text in names.items()),
        *(_tag(name, _ASCII, text) for name, text in (("Artist", shot.artist), ("Copyright", shot.copyright)) if text),
        (_EXIF_STAND_IN, _LONG, 1, 0, False),
        _tag("DNGVersion", _BYTE, _version(rendering)),
        _tag("DNGBackwardVersion", _BYTE, (1, 4, 0, 0)),
        _tag("Orientation", _SHORT, rendering.orientation),
        _tag("BaselineExposure", _SIGNED_RATIONAL, software_exposure_ev),
    ]
    return tags + (_colour_tags(rendering, colours) if colours > 1 else [])


def _layout(image: Capture | Radiance, levels: list[Tag]) -> dict[str, Any]:
    """tifffile's arguments for the directory that holds the raw pixels."""
    cfa, tags = image.cfa, list(levels)
    if cfa.is_mosaic:
        planes = [PLANE_COLOURS.index(colour) for colour in cfa.colours]
        tags += [
            _tag("CFARepeatPatternDim", _SHORT, cfa.sites.shape),
            _tag("CFAPattern", _BYTE, np.array(planes)[cfa.sites]),
            _tag("CFAPlaneColor", _BYTE, planes),
            _tag("CFALayout", _SHORT, 1),
        ]
    if image.rendering.crop is not None:
        top, left, height, width = image.rendering.crop
        tags += [_tag("DefaultCropOrigin", _LONG, (left, top)), _tag("DefaultCropSize", _LONG, (width, height))]
    if opcodes := image.rendering.lens_opcodes:
        tags.append(_tag("OpcodeList3", _UNDEFINED, opcode_list(opcodes)))
    return {
        "photometric": PHOTOMETRIC_CFA
        if cfa.is_mosaic
        else PHOTOMETRIC_LINEAR_RAW
        if cfa.interleaved
        else "minisblack",
        "extratags": tags,
        "metadata": None,
        "tile": (_TILE_PX, _TILE_PX),
        **({"planarconfig": "contig", "extrasamples": ()} if cfa.interleaved else {}),
    }


def _exif_directory(shot: Shot, offset: int) -> bytes:
    from PIL.TiffImagePlugin import IFDRational, ImageFileDirectory_v2

    directory = ImageFileDirectory_v2()
    directory[tifffile.TIFF.TAGS["ExifVersion"]] = b"0232"
    for code, kind, _, value, _ in _exposure_tags(shot):
        directory.tagtype[code] = kind
        directory[code] = value if kind == _ASCII else IFDRational(*value) if kind == _RATIONAL else value[0]
    return directory.tobytes(offset)


@contextlib.contextmanager
def _dng_writer(stream: BinaryIO, image: Capture | Radiance) -> Iterator[Any]:
    """Afterwards adds what tifffile will not write: the EXIF directory, and LinearRaw with one sample."""
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer, byteorder="<") as writer:
        yield writer
    buffer.write(bytes(buffer.seek(0, io.SEEK_END) % 2))
    exif_offset = buffer.tell()
    buffer.write(_exif_directory(image.shot, exif_offset))
    buffer.seek(0)
    with tifffile.TiffFile(buffer) as tiff:
        if image.cfa.count == 1:
            all_pages(tiff)[-1].tags["PhotometricInterpretation"].overwrite(PHOTOMETRIC_LINEAR_RAW)
        buffer.seek(tiff.pages.first.tags[_EXIF_STAND_IN].offset)
        buffer.write(struct.pack("<HHII", _EXIF_STAND_IN + 1, _LONG, 1, exif_offset))
    stream.write(buffer.getbuffer())


def _lossless_tiles(pixels: Array) -> Iterator[bytes]:
    """Two components a tile, as cameras write it, so that each sample is predicted from its own colour."""

    def encode(corner: tuple[int, int]) -> bytes:
        part = pixels[corner[0] : corner[0] + _TILE_PX, corner[1] : corner[1] + _TILE_PX]
        tile = np.pad(part, [(0, _TILE_PX - side) for side in part.shape], mode="wrap")
        return bytes(
            imagecodecs.jpeg8_encode(tile.reshape(_TILE_PX, -1, 2), lossless=True, bitspersample=16, predictor=1)
        )

    corners = [(y, x) for y in range(0, pixels.shape[0], _TILE_PX) for x in range(0, pixels.shape[1], _TILE_PX)]
    return iter(parallel_map(encode, corners))


def write_frame_dng(stream: BinaryIO, frame: Capture) -> None:
    """A mosaic or grey frame as a camera would store it, in lossless JPEG."""
    levels = [
        _tag("BlackLevelRepeatDim", _SHORT, frame.black_dn.shape),
        _tag("BlackLevel", _RATIONAL, frame.black_dn),
        _tag("WhiteLevel", _LONG, round(frame.white_dn)),
    ]
    with _dng_writer(stream, frame) as tiff:
        tiff.write(
            _lossless_tiles(frame.pixels),
            shape=frame.pixels.shape,
            dtype=np.uint16,
            bitspersample=16,
            compression=_LOSSLESS_JPEG,
            software=f"hdrnoise {__version__}",
            **_layout(frame, levels + _camera_tags(frame, 0.0)),
        )


def _description(radiance: Radiance, shown_ev: float) -> str | None:
    """What hdrnoise needs to read its own DNG back on the scale of the reference frame."""
    white, baseline_ev = radiance.units.reference_white * 2**shown_ev, radiance.rendering.baseline_exposure_ev
    notes = [f"{CAMERA_BASELINE_KEY}{baseline_ev!r}"] * bool(baseline_ev) + [f"{REFERENCE_WHITE_KEY}{white!r}"] * (
        white != 1
    )
    return "; ".join(notes) or None


def write_radiance_dng(stream: BinaryIO, radiance: Radiance, neutral_highlights: Array, preview: Array) -> None:
    """Undeveloped radiance as floats of at most 1, with the factor taken out in BaselineExposure.

    `neutral_highlights` are the values with their clipped samples raised to grey.
    """
    peak = max(float(radiance.value.max()), 1e-30)
    at_limit = None if radiance.clipped is None else radiance.clipped & (radiance.value > 0.8 * peak)
    if at_limit is not None and at_limit.any():
        # An editor keeps highlights neutral only if clipped samples sit at the white level.
        exposure_ev = math.ceil(math.log2(peak) * 1e4) / 1e4
        pixels = np.minimum(neutral_highlights * np.float32(2.0**-exposure_ev), 1)
        pixels[at_limit] = 1
    else:
        exposure_ev = max(math.ceil(math.log2(max(float(neutral_highlights.max()), peak) / _HEADROOM)), 0)
        pixels = neutral_highlights * np.float32(2.0**-exposure_ev)
    # The fixed scales have the camera's baseline in their values already.
    shown_ev = radiance.rendering.baseline_exposure_ev * (radiance.units.scale in ("reference", "electrons"))
    layout = _layout(radiance, [_tag("WhiteLevel", _LONG, [1] * radiance.cfa.channels)])
    # LibRaw refuses floats in tiles that are larger than the image.
    tile = tuple(min(side // 16 * 16, _TILE_PX) for side in radiance.size)
    layout |= {"tile": tile} if min(tile) >= _SMALLEST_TILE_PX else {"tile": None, "rowsperstrip": radiance.size[0]}
    with _dng_writer(stream, radiance) as tiff:
        tiff.write(
            preview,
            photometric="rgb",
            subfiletype=1,
            subifds=1,
            metadata=None,
            software=f"hdrnoise {__version__}",
            description=_description(radiance, shown_ev),
            extratags=_camera_tags(radiance, exposure_ev + shown_ev),
        )
        tiff.write(
            pixels,
            compression="adobe_deflate",
            compressionargs={"level": 1},
            predictor=3,
            maxworkers=thread_count(),
            software=False,
            **layout,
        )
