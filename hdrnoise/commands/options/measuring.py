"""The options of `calibrate`, `fit-crf` and `inspect`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hdrnoise.commands.options import kinds
from hdrnoise.commands.options.declare import Options, option
from hdrnoise.commands.options.registration import RegistrationOptions
from hdrnoise.commands.options.shared import FRAMES, PROFILE, FrameOptions, NoiseBoundOptions
from hdrnoise.measuring.response.methods import CURVE_METHODS
from hdrnoise.model.errors import UsageError
from hdrnoise.model.text import flag

FRAME_ROLES = ("bias", "dark", "saturation", "flat")
_OTHER_ROUTES = ("emva", "chart", "bracket", "single")


@dataclass(frozen=True, kw_only=True)
class CalibrateOptions(FrameOptions):
    LISTED_FIRST = ("output", *FRAME_ROLES, *_OTHER_ROUTES)

    output: Path | None = option(kinds.output_path(".json"), "The profile. Its maps go in an EXR of the same name.")
    bias: tuple[Any, ...] = option(FRAMES, "Frames with the lens capped, at the shortest time.", ())
    dark: tuple[Any, ...] = option(FRAMES, "Frames with the lens capped, at a long time.", ())
    saturation: tuple[Any, ...] = option(FRAMES, "Frames that are overexposed everywhere.", ())
    flat: tuple[Any, ...] = option(FRAMES, "Frames of an even surface, out of focus and not clipped.", ())
    emva: Path | None = option(kinds.file_or((), "DESCRIPTOR"), "An EMVA 1288 descriptor file.")
    chart: tuple[Any, ...] = option(FRAMES, "Repeated shots of a static target, at one or several ISO settings.", ())
    bracket: tuple[Any, ...] = option(FRAMES, "An ordinary bracket.", ())
    single: tuple[Any, ...] = option(FRAMES, "One photograph.", ())

    @property
    def route(self) -> str:
        return next((name for name in _OTHER_ROUTES if self.has(name)), "frames")

    def check(self) -> None:
        super().check()
        if self.route != "frames":
            self.refuse(
                [name for name in (*FRAME_ROLES, *_OTHER_ROUTES) if name != self.route], f"with {flag(self.route)}"
            )
        elif not any(map(self.has, FRAME_ROLES)):
            raise UsageError(
                f"no frames are given. Use {', '.join(map(flag, FRAME_ROLES))}, or one of "
                f"{', '.join(map(flag, _OTHER_ROUTES))}."
            )
        if self.route == "emva":
            self.refuse(["times"], "with --emva, whose descriptor holds the times")


@dataclass(frozen=True, kw_only=True)
class FitCrfOptions(NoiseBoundOptions, RegistrationOptions):
    LISTED_FIRST = ("inputs", "output", "method")

    output: Path | None = option(kinds.output_path(".json", ".rsp", ".m"), "The curve: .json, Ward's .rsp, or .m.")
    method: str = option(kinds.choice(*CURVE_METHODS), "How to fit the curve. auto is the most accurate.", "auto")
    smoothness: float | None = option(
        kinds.number(1e-4, 1e6), "For auto, goossens and debevec: how strongly to smooth the curve.", implied=1.0
    )
    degree: int | None = option(
        kinds.integer(1, 15), "For mitsunaga-nayar: the polynomial's degree. By default, the one that fits best."
    )
    noise: Any = option(
        PROFILE, "For goossens: the camera's noise profile, in place of --max-read-noise and --min-full-well-e."
    )
    m_format: str | None = option(
        kinds.choice("pfstools", "luminance-hdr"), "Which of the two .m formats to write.", implied="pfstools"
    )

    def check(self) -> None:
        super().check()
        known = {name for method in CURVE_METHODS.values() for name in method.parameters}
        self.refuse(sorted(known - set(CURVE_METHODS[self.method].parameters)), f"by the method {self.method}")
        if self.has("noise"):
            self.refuse(["max_read_noise", "min_full_well_e"], "with --noise")
        if self.output is None or self.output.suffix.lower() != ".m":
            self.refuse(["m_format"], "unless the output is an .m file")


@dataclass(frozen=True, kw_only=True)
class InspectOptions(Options):
    inputs: tuple[Any, ...] = option(
        kinds.sources(), "Frames, folders, list files, HDR images, profiles, curves or plans.", ()
    )
    output: Path | None = option(kinds.output_path(".json"), "Also write the result here.")

    def check(self) -> None:
        super().check()
        if not self.inputs:
            raise UsageError("no input is given. Name the files to inspect.")
