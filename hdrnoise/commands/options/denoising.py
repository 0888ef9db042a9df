"""The options of `denoise`."""

from dataclasses import dataclass
from typing import Any

from hdrnoise.commands.options import kinds
from hdrnoise.commands.options.declare import option
from hdrnoise.commands.options.merging import STRENGTH
from hdrnoise.commands.options.shared import ImageOptions
from hdrnoise.finish.denoising.methods import DENOISERS
from hdrnoise.model.colour import SPACES
from hdrnoise.model.errors import UsageError
from hdrnoise.model.radiance import Radiance


@dataclass(frozen=True, kw_only=True)
class DenoiseOptions(ImageOptions):
    LISTED_FIRST = ("inputs", "output", "method", "strength")

    inputs: tuple[Any, ...] = option(kinds.sources(Radiance), "An EXR, .hdr, PFM or float TIFF image.", ())
    method: str = option(kinds.choice(*DENOISERS), "The denoiser. auto is dct, which removes the most noise.", "auto")
    strength: float = option(STRENGTH, "How strongly to denoise. 1 suits the measured noise.", 1.0)
    space: str | None = option(
        kinds.choice(*SPACES), "Convert to this colour space after denoising. Without it, a mosaic stays a mosaic."
    )

    def check(self) -> None:
        super().check()
        if len(self.inputs) != 1:
            raise UsageError(f"denoise takes one image, and {len(self.inputs)} are given. Run it once for each.")
        if self.space is None:
            self.refuse(
                ["white_balance"] * (self.white_balance != "camera") + ["crop"] * (self.crop != "auto"),
                "without --space",
            )
