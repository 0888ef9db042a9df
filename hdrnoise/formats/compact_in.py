"""Reading the formats that succeed JPEG: HEIF, AVIF, JPEG XL and WebP."""

import io
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from hdrnoise.formats.access import all_bytes
from hdrnoise.formats.boxes import boxes, primary_properties
from hdrnoise.formats.cicp import LINEAR_TRANSFER, transfer_curve
from hdrnoise.formats.declared import Declared, as_capture
from hdrnoise.formats.exif import read_exif
from hdrnoise.formats.jxl_header import CONTAINER_MARK, read_jxl_header
from hdrnoise.formats.picture_in import read_jpeg
from hdrnoise.model.arrays import as_channels
from hdrnoise.model.capture import Capture
from hdrnoise.model.colour import SRGB
from hdrnoise.model.limits import check_image_size
from hdrnoise.model.rendering import sensor_view
from hdrnoise.numerics.parallel import thread_count


def _exif_block(data: bytes | None) -> bytes:
    """From its TIFF header on."""
    starts = [at for mark in (b"II*\0", b"MM\0*") if (at := (data or b"").find(mark)) >= 0]
    return data[min(starts) :] if data and starts else b""


def heif_exif(path: Path) -> bytes:
    import pillow_heif

    return _exif_block(pillow_heif.open_heif(all_bytes(path)).info.get("exif"))


def read_heif(path: Path) -> Capture:
    import pillow_heif

    file = pillow_heif.open_heif(all_bytes(path), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    check_image_size(str(path), *file.size[::-1])
    info, pixels = file.info, np.asarray(file)
    exif = _exif_block(info.get("exif"))
    declared = Declared(2 ** info["bit_depth"] - 1, info.get("icc_profile"), exif=exif, image_count=len(file))
    if stated := info.get("nclx_profile"):
        declared = declared.with_code_points(stated["color_primaries"], stated["transfer_characteristics"])
    # The decoder turns the image upright. Frames are merged as the sensor saw them, since their turns may differ.
    planes = sensor_view(np.moveaxis(as_channels(pixels), 2, 0), read_exif(path, exif).orientation)
    return as_capture(path, planes[0] if pixels.ndim == 2 else np.moveaxis(planes, 0, 2), declared)


def avif_exif(path: Path) -> bytes:
    from PIL.AvifImagePlugin import AvifImageFile

    return _exif_block(AvifImageFile(io.BytesIO(all_bytes(path))).info.get("exif"))


def read_avif(path: Path) -> Capture:
    """Pillow reads the tags, and puts the file's turn and mirror into EXIF. Its pixels would have only 8 bits."""
    from PIL.AvifImagePlugin import AvifImageFile

    data = all_bytes(path)
    image, properties = AvifImageFile(io.BytesIO(data)), primary_properties(data)
    check_image_size(str(path), image.height, image.width)
    pixels, named = imagecodecs.avif_decode(data, index=0, numthreads=thread_count()), dict(properties)
    bits = named[b"pixi"][5] if b"pixi" in named else 8 if pixels.itemsize == 1 else 10 + (named[b"av1C"][2] >> 4 & 2)
    declared = Declared(
        2**bits - 1,
        image.info.get("icc_profile"),
        exif=_exif_block(image.info.get("exif")),
        orientation=image.getexif().get(0x0112, 1),
        image_count=image.n_frames,
    )
    for kind, body in properties:
        if kind == b"colr" and body.startswith(b"nclx"):
            declared = declared.with_code_points(int.from_bytes(body[4:6]), int.from_bytes(body[6:8]))
    return as_capture(path, pixels, declared)


def _jxl_boxes(data: bytes) -> dict[bytes, bytes]:
    """The reference encoder compresses EXIF into a `brob` box."""
    found = list(boxes(data)) if data.startswith(CONTAINER_MARK) else []
    packed = [body[4:] for kind, body in found if kind == b"brob" and body.startswith(b"Exif")]
    return dict(found + [(b"Exif", bytes(imagecodecs.brotli_decode(body))) for body in packed])


def jxl_exif(path: Path) -> bytes:
    return _exif_block(_jxl_boxes(all_bytes(path)).get(b"Exif"))


def read_jxl(path: Path) -> Capture:
    data = all_bytes(path)
    header, parts = read_jxl_header(data), _jxl_boxes(data)
    check_image_size(str(path), *header.size)
    exif = _exif_block(parts.get(b"Exif"))
    if b"jbrd" in parts:
        return read_jpeg(path, bytes(imagecodecs.jpegxl_decode_jpeg(data, numthreads=thread_count())), exif)
    pixels = imagecodecs.jpegxl_decode(data, index=0, keeporientation=True, numthreads=thread_count())
    top_code = 1 if pixels.dtype.kind == "f" else 2**header.bits - 1
    declared = Declared(top_code, exif=exif, orientation=header.orientation)
    if header.has_profile and header.is_lossy:
        # The decoder cannot go back to a profile's colours, and gives linear sRGB.
        declared = replace(declared, primaries=SRGB, is_linear=True)
    elif header.has_profile:
        declared = replace(declared, notes=("the colour profile of a lossless JPEG XL cannot be read, and is ignored",))
    else:
        is_linear, curve = header.transfer == LINEAR_TRANSFER, transfer_curve(header.transfer)
        declared = replace(declared, primaries=header.primaries, is_linear=is_linear, curve=curve)
    return as_capture(path, pixels, declared.with_gamma(header.gamma) if header.gamma else declared)


def webp_exif(path: Path) -> bytes:
    from PIL.WebPImagePlugin import WebPImageFile

    return _exif_block(WebPImageFile(io.BytesIO(all_bytes(path))).info.get("exif"))


def read_webp(path: Path) -> Capture:
    """The format's colours are sRGB unless it has a profile."""
    from PIL.WebPImagePlugin import WebPImageFile

    image = WebPImageFile(io.BytesIO(all_bytes(path)))
    check_image_size(str(path), image.height, image.width)
    exif = _exif_block(image.info.get("exif"))
    declared = Declared(255, image.info.get("icc_profile"), SRGB, exif=exif, image_count=image.n_frames)
    return as_capture(path, np.asarray(image), declared)
