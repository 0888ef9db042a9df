"""The options for a lens's corrections, and those of `measure`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.commands.options import kinds
from hdrnoise.commands.options.declare import Options, option
from hdrnoise.commands.options.kinds import Kind
from hdrnoise.commands.options.shared import ImageOptions
from hdrnoise.model.errors import UsageError
from hdrnoise.model.lens import LEAST_TRANSMISSION, PROJECTIONS, TABLE_RADII, Circle, Vignetting, even_polynomial
from hdrnoise.model.limits import MAX_SIDE_PX
from hdrnoise.model.noise import NoiseProfile
from hdrnoise.model.radiance import Radiance
from hdrnoise.pipeline.settings import Delivery, Optics

_WIDEST_FIELD_DEG = {"orthographic": 180, "stereographic": 300}


def _lens(value: Any, folder: Path | None) -> str:
    text = str(kinds.TEXT.parse(value, folder))
    if not text:
        raise ValueError("write off, auto, or the lens's name")
    if text.lower() in ("off", "auto", "on", "no", "yes", "true", "false"):
        return str(kinds.choice("auto", "off").parse(text, folder))
    return text


def _vignetting(value: Any, folder: Path | None) -> Any:
    if isinstance(value, NoiseProfile):
        from hdrnoise.formats.vignetting_file import vignetting_in

        return vignetting_in(Path("the profile"), value.details.get("vignetting"))
    is_text = isinstance(value, str) and not re.fullmatch(r"[-+−0-9.,;eE\s\[\]]*", value)
    if is_text or isinstance(value, Path | bytes | Vignetting):
        return kinds.file_or((), "", Vignetting).parse(value, folder)
    coefficients = kinds.listed(kinds.number(-1e3, 1e3), "K1,K2 or K1,K2,K3", (1, 2, 3)).parse(value, folder)
    if (is_dark := even_polynomial(coefficients, TABLE_RADII) < LEAST_TRANSMISSION).any():
        raise ValueError(
            f"1 + K1·r² + K2·r⁴ + K3·r⁶ reaches zero at r = {TABLE_RADII[is_dark.argmax()]:.2f}, inside the image. "
            "Check the signs, and that r is 1 at the edge of a fisheye's circle, else at the corner"
        )
    return coefficients


def _circle(value: Any, folder: Path | None) -> tuple[float, ...]:
    numbers = kinds.listed(kinds.number(-MAX_SIDE_PX, MAX_SIDE_PX), "X,Y,R", (3,)).parse(value, folder)
    if numbers[2] <= 0:
        raise ValueError("the radius must be above zero")
    return tuple(numbers)


def _regions(value: Any, folder: Path | None) -> tuple[tuple[int, ...], ...]:
    is_list = isinstance(value, list | tuple | np.ndarray)
    is_several = is_list and all(
        isinstance(own, list | tuple | np.ndarray) or set(str(own)) & set(",;") for own in value
    )
    kind = kinds.listed(kinds.integer(-MAX_SIDE_PX, MAX_SIDE_PX), "X,Y,W,H", (4,))
    regions = tuple(kind.parse(own, folder) for own in (value if is_several else [value]))
    for region in regions:
        if min(region[:2]) < 0 or min(region[2:]) < 1:
            raise ValueError(f"{','.join(map(str, region))} is empty or starts outside the image. Write X,Y,W,H")
    return regions


@dataclass(frozen=True, kw_only=True)
class LensOptions(ImageOptions):
    lens: str = option(
        Kind(_lens, "off|auto|NAME", annotation="Switch"),
        "Correct vignetting, distortion and lateral chromatic aberration, from a DNG's own opcodes or the lensfun "
        "database.",
        "off",
    )
    vignetting: Any = option(
        Kind(_vignetting, "K1,K2[,K3]|FILE", names_files=True),
        "The lens passes 1 + K1·r² + K2·r⁴ + K3·r⁶ of the light, where r is 1 at the edge of a fisheye's circle, else "
        "at the corner. Or a profile from `calibrate --flat`.",
    )
    fisheye: str | None = option(
        kinds.choice(*PROJECTIONS), "The lens's projection. The output is cropped to the circle, and is equidistant."
    )
    circle: tuple[float, ...] | None = option(
        Kind(_circle, "X,Y,R", annotation="Values"),
        "For --fisheye: the image circle, in pixels of the upright image. Found from the frames by default.",
    )
    field_of_view: float | None = option(
        kinds.number(10, 360, "DEGREES"), "For --fisheye: the angle across the circle.", implied=180.0
    )

    @property
    def delivery(self) -> Delivery:
        circle = None if self.circle is None else Circle(*self.circle)
        optics = Optics(self.lens, self.vignetting, self.fisheye, circle, self.value("field_of_view"))
        return replace(super().delivery, optics=optics)

    @property
    def developed_space(self) -> str:
        if self.suffix == ".dng":
            return "mosaic"
        # Radiance's programs take luminance from its own primaries, whatever the header states.
        is_for_radiance = self.suffix == ".hdr" and self.fisheye and "space" not in self.given_order
        return "radiance" if is_for_radiance else str(self.value("space"))

    def check(self) -> None:
        super().check()
        if self.fisheye is None:
            self.refuse(["circle", "field_of_view"], "without --fisheye")
        elif self.developed_space == "mosaic":
            self.refuse(["fisheye"], "in undeveloped sensor data, which cannot be resampled")
        elif self.value("field_of_view") > (widest_deg := _WIDEST_FIELD_DEG.get(self.fisheye, 360)):
            raise UsageError(f"--fisheye {self.fisheye} covers at most {widest_deg}°. Lower --field-of-view.")


@dataclass(frozen=True, kw_only=True)
class MeasureOptions(Options):
    inputs: tuple[Any, ...] = option(kinds.sources(Radiance), "An EXR, .hdr, PFM or float TIFF image.", ())
    output: Path | None = option(kinds.output_path(".json", ".csv"), "Also write the result, as .json or .csv.")
    region: tuple[tuple[int, int, int, int], ...] = option(
        Kind(_regions, "X,Y,W,H", is_repeatable=True),
        "A rectangle to measure, in pixels from the top left; repeat it for more. The whole image by default.",
        (),
    )

    def check(self) -> None:
        if len(self.inputs) != 1:
            raise UsageError(f"measure takes one image, and {len(self.inputs)} are given. Run it once for each.")
