"""The options of `render`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hdrnoise.commands.options import kinds
from hdrnoise.commands.options.declare import Options, option
from hdrnoise.finish.rendering.style import LOOKS, MARKS, TONE_LOOKS, Style
from hdrnoise.model.errors import UsageError
from hdrnoise.model.limits import MAX_SIDE_PX
from hdrnoise.model.radiance import Radiance
from hdrnoise.pipeline.settings import SCREEN_SUFFIXES


@dataclass(frozen=True, kw_only=True)
class RenderOptions(Options):
    inputs: tuple[Any, ...] = option(kinds.sources(Radiance), "An EXR, .hdr, PFM or float TIFF image.", ())
    output: Path | None = option(
        kinds.output_path(*SCREEN_SUFFIXES, ".png", ".tif", ".tiff"), "The picture: .jpg, .png, .tif, .avif or .jxl."
    )
    look: str = option(
        kinds.choice(*LOOKS),
        "natural is local tone mapping, and global is one curve. The others show luminance or SNR, with a legend.",
        "natural",
    )
    exposure: float | None = option(
        kinds.number(-20, 20, "EV"), "Brighten the picture by this many stops.", implied=0.0
    )
    strength: float | None = option(
        kinds.number(0, 2), "How far the scene's range is compressed; 0 keeps its own contrast.", implied=1.0
    )
    size: int | None = option(
        kinds.integer(1, MAX_SIDE_PX), "Shrink the image to this many pixels on its long side. A legend is added below."
    )
    hdr: bool = option(
        kinds.FLAG, "Keep the highlights for HDR screens: a gain map in a JPEG, PQ in AVIF and JPEG XL.", False
    )
    range: tuple[float, float] | None = option(
        kinds.rising_pair(kinds.number(-1e30, 1e30)),
        "The lowest and highest value of the legend, in its unit. By default, they suit the image.",
    )
    mark: tuple[str, ...] | None = option(
        kinds.listed(kinds.choice(*MARKS), "saturated,moved"),
        "Paint pixels that are saturated in every frame magenta, and hatch those where something moved.",
    )

    @property
    def style(self) -> Style:
        exposure_ev, strength = self.value("exposure"), self.value("strength")
        return Style(self.look, exposure_ev, strength, self.size, self.range, self.mark or (), self.hdr)

    def check(self) -> None:
        if len(self.inputs) != 1:
            raise UsageError(f"render takes one image, and {len(self.inputs)} are given. Run it once for each.")
        self.refuse(["range"] if self.look in TONE_LOOKS else ["exposure", "strength", "hdr"], f"by --look {self.look}")
        if self.hdr and (self.output is None or self.output.suffix.lower() not in SCREEN_SUFFIXES):
            raise UsageError("--hdr needs an output that can hold the highlights. Name a .jpg, .avif or .jxl file.")
        if self.range is not None and self.range[0] == self.range[1]:
            raise UsageError("--range has the same value twice. Give a lower and a higher one.")
        if self.range is not None and self.look == "false-colour" and self.range[0] <= 0:
            raise UsageError("--range must start above 0, because the legend is logarithmic.")
