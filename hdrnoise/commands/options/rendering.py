"""The options of `render`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hdrnoise.commands.options import kinds
from hdrnoise.commands.options.declare import Options, option
from hdrnoise.model.errors import UsageError
from hdrnoise.model.limits import MAX_SIDE_PX
from hdrnoise.model.radiance import Radiance


@dataclass(frozen=True, kw_only=True)
class RenderOptions(Options):
    inputs: tuple[Any, ...] = option(kinds.sources(Radiance), "An EXR, .hdr, PFM or float TIFF image.", ())
    output: Path | None = option(kinds.output_path(".jpg", ".jpeg", ".png"), "The picture.")
    size: int | None = option(kinds.integer(1, MAX_SIDE_PX), "Shrink the picture to this many pixels on its long side.")

    def check(self) -> None:
        if len(self.inputs) != 1:
            raise UsageError(f"render takes one image, and {len(self.inputs)} are given. Run it once for each.")
