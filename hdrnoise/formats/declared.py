"""From a picture's pixels, and what its file declares about them, to a capture."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from hdrnoise.formats.cicp import LINEAR_TRANSFER, transfer_curve
from hdrnoise.formats.exif import read_exif
from hdrnoise.formats.icc import describe_profile
from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.cfa import GREY, RGB
from hdrnoise.model.colour import ADOBE_RGB, NAMED_PRIMARIES, SRGB, Primaries
from hdrnoise.model.rendering import Rendering
from hdrnoise.model.response import ResponseCurve


@dataclass(frozen=True)
class Declared:
    top_code: float
    profile: bytes | None = None
    """An ICC profile, which overrules `primaries`, `is_linear` and `curve`."""
    primaries: Primaries | None = None
    is_linear: bool = False
    exif: bytes = b""
    curve: ResponseCurve | None = None
    orientation: int | None = None
    """Where the format has its own, which overrules EXIF's."""
    image_count: int = 1
    notes: tuple[str, ...] = ()

    def with_code_points(self, primaries: int, transfer: int) -> Self:
        return replace(
            self,
            primaries=NAMED_PRIMARIES.get(primaries),
            is_linear=transfer == LINEAR_TRANSFER,
            curve=transfer_curve(transfer),
        )

    def with_gamma(self, exponent: float) -> Self:
        is_linear = abs(exponent - 1) < 0.01
        return replace(self, is_linear=is_linear, curve=None if is_linear else ResponseCurve.gamma(exponent))


def _without_alpha(pixels: Array) -> tuple[Array, Array | None]:
    """Also returns where the picture is opaque, if it is not so everywhere. A partly transparent pixel is not data."""
    if pixels.ndim == 2 or pixels.shape[2] == 3:
        return pixels, None
    opaque = pixels[..., -1] >= 0.99 * pixels[..., -1].max()
    return pixels[..., :3] if pixels.shape[2] > 3 else pixels[..., 0], None if opaque.all() else opaque


def as_capture(path: Path, pixels: Array, declared: Declared) -> Capture:
    (pixels, has_data), notes = _without_alpha(pixels), list(declared.notes)
    is_float = pixels.dtype.kind == "f"
    if pixels.dtype not in (np.uint8, np.uint16):
        pixels = pixels.astype(np.float32)
    cfa = RGB if pixels.ndim == 3 else GREY
    exif = read_exif(path, declared.exif)
    primaries = declared.primaries or {"srgb": SRGB, "adobe": ADOBE_RGB}.get(exif.colour_space)
    matrix, curve = None if primaries is None else primaries.from_xyz(), declared.curve
    is_linear = declared.is_linear or (is_float and curve is None)
    if curve is None and not is_linear and exif.colour_space == "adobe":
        curve = ResponseCurve.gamma(2.2)
    if declared.profile:
        try:
            matrix, curve = describe_profile(declared.profile, cfa.count)
            is_linear = curve is None
        except (RuntimeError, ValueError):
            notes.append("the colour profile cannot be read, and is ignored")
    if declared.image_count > 1:
        notes.append(f"only the first of its {declared.image_count} images is read; save each as a file of its own")
    clip_dn = np.inf if is_float and np.fmax.reduce(pixels, axis=None) > 1 else declared.top_code
    return Capture(
        str(path),
        np.require(pixels, requirements=("C", "W")),
        cfa,
        np.zeros((1, 1), np.float32),
        declared.top_code,
        (clip_dn,) * cfa.count,
        is_raw=False,
        is_linear=is_linear,
        shot=exif.shot,
        rendering=Rendering(
            matrix if cfa is RGB else None, (1.0,) * cfa.count, declared.orientation or exif.orientation
        ),
        notes=tuple(notes),
        has_data=has_data,
        declared_curve=curve,
    )
