"""Choosing the encoder for a picture's name."""

from pathlib import Path

from hdrnoise.formats.avif_out import encode_avif
from hdrnoise.formats.jxl_out import encode_jxl
from hdrnoise.formats.picture_out import encode_jpeg, encode_png, exif_block, jpeg_metadata, srgb_profile
from hdrnoise.formats.tiff_out import encode_tiff
from hdrnoise.formats.ultra_hdr import encode_ultra_hdr
from hdrnoise.model.errors import OutputError
from hdrnoise.model.picture import ScreenPicture
from hdrnoise.model.shot import Shot

_JPEG, _TIFF, _PQ = (".jpg", ".jpeg"), (".tif", ".tiff"), (".avif", ".jxl")
_LONGEST_SIDE_PX = dict.fromkeys(_JPEG, 65_500) | {".avif": 32_768}


def takes_deep_codes(path: Path, is_hdr: bool) -> bool:
    return path.suffix.lower() in _TIFF + _PQ * is_hdr


def check_picture_size(path: Path, picture: ScreenPicture) -> None:
    limit = _LONGEST_SIDE_PX.get(path.suffix.lower())
    if limit is not None and max(picture.codes.shape) > limit:
        raise OutputError(f"{path}: this format ends at {limit:,} pixels a side. Write a PNG, or use `render --size`.")


def encode_for_screen(path: Path, picture: ScreenPicture, shot: Shot) -> bytes:
    suffix, codes, boost = path.suffix.lower(), picture.codes, picture.boost
    exif = exif_block(shot, is_srgb=boost is None or suffix in _JPEG)
    if suffix in _JPEG:
        metadata = jpeg_metadata(exif, srgb_profile())
        return encode_jpeg(codes, metadata) if boost is None else encode_ultra_hdr(codes, boost, metadata)
    if suffix not in _PQ:
        return (encode_tiff if suffix in _TIFF else encode_png)(codes, exif, srgb_profile())
    try:
        return (encode_avif if suffix == ".avif" else encode_jxl)(picture, exif)
    except (ValueError, RuntimeError, ImportError) as error:
        raise OutputError(f"{path}: imagecodecs could not encode it ({error}). Write a JPEG instead.") from None
