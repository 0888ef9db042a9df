"""Options that more than one command takes."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from hdrnoise.commands.options import kinds
from hdrnoise.commands.options.declare import Options, option
from hdrnoise.commands.options.kinds import Kind
from hdrnoise.finish.development.develop import CROPS
from hdrnoise.merging.parameters import Parameters
from hdrnoise.model.capture import Capture
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.colour import SPACES
from hdrnoise.model.noise import NoiseProfile
from hdrnoise.model.presets import PRESETS
from hdrnoise.model.response import ResponseCurve
from hdrnoise.pipeline.settings import SCREEN_SUFFIXES, Delivery, Overrides

IMAGE_SUFFIXES = (".exr", ".dng", ".tif", ".tiff", ".hdr", ".pfm", *SCREEN_SUFFIXES)
FRAMES = kinds.sources(Capture)
PROFILE = kinds.file_or(PRESETS, "PROFILE", NoiseProfile)
PROFILE_HELP = f"A profile, a merge's record, or a preset: {', '.join(PRESETS)}."
_DEFAULTS = Parameters()


def curve_kind(*words: str) -> Kind:
    def parse(value: Any, folder: Path | None) -> Any:
        if isinstance(value, str) and value.strip().lower().startswith("gamma:"):
            return f"gamma:{kinds.number(0.1, 10).parse(value.strip()[6:], folder):g}"
        return kinds.file_or((*words, "linear", "srgb", "gamma:2.2"), "", ResponseCurve).parse(value, folder)

    return Kind(parse, "CURVE", names_files=True)


def _white_balance(value: Any, folder: Path | None) -> Any:
    if isinstance(value, str) and not {",", ";"} & set(value):
        if value.strip()[:1].isdigit():
            raise ValueError("write camera, daylight, none, or gains as R,G,B")
        return kinds.choice("camera", "daylight", "none").parse(value, folder)
    return kinds.listed(kinds.number(1e-3, 1e3), "R,G,B", (3, 4)).parse(value, folder)


@dataclass(frozen=True, kw_only=True)
class FrameOptions(Options):
    """What the files lack, or have wrong."""

    times: tuple[float, ...] | None = option(
        kinds.listed(kinds.TIME), "One exposure time per file, in the order given, such as 1/250,4ms,2s."
    )
    isos: tuple[float, ...] | None = option(kinds.listed(kinds.ISO), "One ISO setting per file, or one for all.")
    f_numbers: tuple[float, ...] | None = option(kinds.listed(kinds.F_NUMBER), "One f-number per file, or one for all.")
    cfa: Cfa | None = option(
        kinds.PATTERN, "The colour filter of a mosaic in a TIFF, PNG or PGM: RGGB, any square tile, xtrans or grey."
    )
    black: tuple[float, ...] | None = option(
        kinds.listed(kinds.number(-1e9, 1e9, "DN")),
        "The black level: one value, one per colour, or one per pixel of the filter's tile.",
    )
    white: tuple[float, ...] | None = option(
        kinds.listed(kinds.number(1e-9, 1e15, "DN")),
        "The level at which the sensor saturates: one value, or one per colour.",
    )

    @property
    def overrides(self) -> Overrides:
        return Overrides(self.times, self.isos, self.f_numbers, self.cfa, self.black, self.white)


@dataclass(frozen=True, kw_only=True)
class NoiseBoundOptions(Options):
    max_read_noise: float | None = option(
        kinds.number(1e-7, 0.3, "SHARE"),
        "For Goossens' bounded weights: the highest read noise to allow for, as a fraction of the range.",
        implied=_DEFAULTS.max_read_noise,
    )
    min_full_well_e: float | None = option(
        kinds.number(10, 1e9),
        "For Goossens' bounded weights: the lowest full-well capacity to allow for, in electrons.",
        implied=_DEFAULTS.min_full_well_e,
    )


@dataclass(frozen=True, kw_only=True)
class ParameterOptions(NoiseBoundOptions):
    """The papers' free parameters."""

    iterations: int | None = option(
        kinds.integer(1, 100), "For em, granados and log-weighted: rounds of reweighting.", implied=_DEFAULTS.iterations
    )
    cluster_size: int | None = option(
        kinds.integer(1, 1000), "For akyuz: the number of frames in each average.", implied=_DEFAULTS.cluster_size
    )
    hat_gamma: float | None = option(
        kinds.number(0.1, 10),
        "For debevec: raise each code to the power 1/N before applying the hat weight.",
        implied=_DEFAULTS.hat_gamma,
    )
    plateau_power: float | None = option(
        kinds.number(0.5, 100), "For de-neve: the exponent a.", implied=_DEFAULTS.plateau_power
    )
    plateau_width: float | None = option(
        kinds.number(0.05, 5), "For de-neve: the width b.", implied=_DEFAULTS.plateau_width
    )
    safe_sigmas: float | None = option(
        kinds.number(0.1, 9),
        "For Goossens' weights: how many sigmas the safe range stays away from clipping.",
        implied=_DEFAULTS.safe_sigmas,
    )
    prior_mean: float | None = option(
        kinds.number(1e-9, 1e9),
        "For Goossens' weights: the prior's mean, where the reference frame's white is 1. Measured by default.",
    )

    def parameter_names(self) -> list[str]:
        return [entry.name for entry in fields(Parameters) if hasattr(self, entry.name)]

    def parameters(self) -> Parameters:
        return Parameters(**{name: getattr(self, name) for name in self.parameter_names() if self.has(name)})


@dataclass(frozen=True, kw_only=True)
class ImageOptions(Options):
    """How an image is developed and stored."""

    output: Path | None = option(
        kinds.output_path(*IMAGE_SUFFIXES),
        "The image: .exr, .dng, .tif, .hdr or .pfm; or .jpg, .avif or .jxl, as `render --hdr` makes them. "
        "Its record is written beside it.",
    )
    space: str | None = option(
        kinds.choice(*SPACES), "The colour space; camera and mosaic keep the sensor's colours.", implied="srgb"
    )
    white_balance: str | tuple[float, ...] = option(
        Kind(_white_balance, "BALANCE"), "camera, daylight, none, or gains as R,G,B.", "camera"
    )
    crop: str = option(
        kinds.choice(*CROPS),
        "auto applies a DNG's default crop. camera also applies the crop that other RAW files state.",
        "auto",
    )
    depth: str = option(
        kinds.choice("auto", "half", "float"),
        "An EXR's precision. auto writes 16-bit floats if their rounding error is well below the noise.",
        "auto",
    )
    preview: Path | None = option(kinds.output_path(".jpg", ".jpeg", ".png"), "Also write a tone-mapped JPEG or PNG.")

    @property
    def suffix(self) -> str:
        return self.delivery.suffix

    @property
    def delivery(self) -> Delivery:
        return Delivery(
            self.output, self.preview, self.report, self.white_balance, self.crop, self.depth, self.files_only
        )

    def check(self) -> None:
        super().check()
        if self.suffix == ".dng" and self.space != "mosaic":
            self.refuse(["space"], "in a DNG, which holds undeveloped sensor data")
        if self.suffix in SCREEN_SUFFIXES and self.space != "srgb":
            self.refuse(["space"], f"in a {self.suffix} picture, whose colours are fixed")
        has_floats = self.suffix not in (".hdr", *SCREEN_SUFFIXES)
        if self.suffix != ".exr" and (self.depth == "half" or (self.depth == "float" and not has_floats)):
            self.refuse(["depth"], f"in a {self.suffix} file, whose depth is fixed")
        if self.space == "camera" and self.white_balance not in ("camera", "none"):
            self.refuse(["white_balance"], "with --space camera, which has no white balance")
