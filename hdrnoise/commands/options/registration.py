"""The options that say how a merge treats its frames: their exposure, light, defects and movement."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hdrnoise.commands.options import kinds
from hdrnoise.commands.options.declare import option
from hdrnoise.commands.options.kinds import Kind
from hdrnoise.commands.options.shared import FRAMES, FrameOptions
from hdrnoise.model.errors import UsageError
from hdrnoise.pipeline.settings import Measuring

MEASURING_OPTIONS = {
    *("times", "isos", "f_numbers", "cfa", "black", "white", "noise", "dark", "crf"),
    *("exposures", "ev_step", "align", "reference", "light", "defects"),
}
"""With another value for any of these, a record's measurements no longer hold for its own frames."""


def _reference(value: Any, folder: Path | None) -> int | Path:
    if str(value).strip().isdecimal():
        return int(str(value))
    path: Path = kinds.file_or((), "").parse(value, folder)
    return path


@dataclass(frozen=True, kw_only=True)
class RegistrationOptions(FrameOptions):
    inputs: tuple[Any, ...] = option(FRAMES, "Image files in any order, a folder, or a list file.", ())
    exposures: str = option(
        kinds.choice("refine", "stated"),
        "refine corrects the exposure ratios, black level and linearity from the pixels; stated trusts the metadata.",
        "refine",
    )
    ev_step: float | None = option(
        kinds.number(0.05, 20), "For frames that state no times: the step between them, in stops."
    )
    align: str = option(
        kinds.choice("auto", "global", "off"),
        "How to align the frames. global is one transform per frame; auto adds optical flow where it helps.",
        "auto",
    )

    @property
    def measuring(self) -> Measuring:
        return Measuring(refines_exposures=self.exposures == "refine", ev_step=self.ev_step, align=self.align)

    def check(self) -> None:
        super().check()
        if self.times is not None:
            self.refuse(["ev_step"], "with --times")
        if not self.inputs:
            raise UsageError(
                "no input is given. Name the frames, their folder or a list file, or put `inputs:` in a config."
            )


@dataclass(frozen=True, kw_only=True)
class SceneOptions(RegistrationOptions):
    reference: int | Path | None = option(
        Kind(_reference, "FILE|N", names_files=True, annotation="File | int"),
        "The frame that the others are aligned to, and that moving things come from: its file, or its number from 0 "
        "for the least exposed. The middle one by default.",
    )
    light: str = option(
        kinds.choice("auto", "off"),
        "Whether to correct light that changed in colour, or across the image, between frames. "
        "--exposures stated also turns it off.",
        "auto",
    )
    defects: str = option(
        kinds.choice("auto", "off"),
        "Whether to find and repair hot, stuck and dead pixels, and a sun recorded as black.",
        "auto",
    )
    deghost: str = option(
        kinds.choice("auto", "off"), "Whether to remove ghosts, by leaving a frame out where something moved.", "auto"
    )

    @property
    def measuring(self) -> Measuring:
        return replace(
            super().measuring,
            reference=self.reference,
            corrects_light=self.light == "auto" and self.exposures == "refine",
            repairs_defects=self.defects == "auto",
            deghosts=self.deghost == "auto",
        )
