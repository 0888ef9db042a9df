"""What the user chose, as the parts of the pipeline need it. The commands make these from their options."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from hdrnoise.model.cfa import Cfa
from hdrnoise.model.lens import Circle, Vignetting
from hdrnoise.model.response import ResponseCurve

if TYPE_CHECKING:
    from hdrnoise.measuring.response.codes import FitSettings

SCREEN_SUFFIXES = (".jpg", ".jpeg", ".avif", ".jxl")
"""The pictures that can hold highlights for an HDR screen."""


@dataclass(frozen=True)
class Overrides:
    """What the files lack, or have wrong. The first three have one value a file, or one for all."""

    times: tuple[float, ...] | None = None
    isos: tuple[float, ...] | None = None
    f_numbers: tuple[float, ...] | None = None
    cfa: Cfa | None = None
    black: tuple[float, ...] | None = None
    white: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Measuring:
    crf: str | Path | ResponseCurve = "auto"
    refines_exposures: bool = True
    ev_step: float | None = None
    align: str = "auto"
    reference: int | Path | None = None
    corrects_light: bool = True
    repairs_defects: bool = True
    deghosts: bool = True
    curve_fit: tuple[str, Callable[[float | None], "FitSettings"]] | None = None
    """A method whose fit must succeed, and its settings at an ISO. Without it, the curve may fall back to sRGB's."""


@dataclass(frozen=True)
class Scale:
    name: str = "reference"
    metered: tuple[float, ...] | None = None
    luminance_factor: float | None = None
    reads_labels: bool = True
    """Whether a stated time such as 1/15 may be a dial's label for 1/16."""
    illuminance_lx: float | None = None
    is_fixed: bool = False
    """The user vouches for the luminance scale, so that a lux meter's reading does not change it."""

    @property
    def has_meter(self) -> bool:
        return self.metered is not None or self.illuminance_lx is not None


@dataclass(frozen=True)
class Optics:
    lens: str = "off"
    vignetting: tuple[float, ...] | Vignetting | Path | None = None
    fisheye: str | None = None
    circle: Circle | None = None
    """In the upright image."""
    field_of_view_deg: float = 180.0
    earlier_circle: tuple[Circle, tuple[int, int]] | None = None
    """That of a precedent, on the sensor, with the sensor's size."""

    @property
    def is_used(self) -> bool:
        return self.lens != "off" or self.vignetting is not None or self.fisheye is not None


@dataclass(frozen=True)
class Delivery:
    """How an image is developed and stored."""

    output: Path | None = None
    preview: Path | None = None
    report: Path | None = None
    white_balance: str | tuple[float, ...] = "camera"
    crop: str = "auto"
    depth: str = "auto"
    files_only: bool = False
    """Nobody takes the image itself, so it can be developed in the depth that it is stored in."""
    optics: Optics = field(default_factory=Optics)

    @property
    def suffix(self) -> str:
        return ".exr" if self.output is None else self.output.suffix.lower()

    @property
    def record_path(self) -> Path | None:
        return None if self.output is None else self.output.with_suffix(".json")

    @property
    def paths(self) -> list[Path | None]:
        return [self.output, self.record_path, self.preview, self.report]
