"""One photograph, as recorded."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array, as_rows, repeat_tile
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.rendering import Rendering
from hdrnoise.model.response import ResponseCurve
from hdrnoise.model.shot import Shot


class BlackAndWhite:
    """What follows from a black and a white level."""

    cfa: Cfa
    black_dn: Array
    white_dn: float

    @property
    def site_black_dn(self) -> Array:
        """The mean black level of each site of the pattern, row by row."""
        black_dn = repeat_tile(self.black_dn, *np.lcm(self.black_dn.shape, self.cfa.sites.shape))
        return np.array([plane.mean(dtype=np.float64) for _, plane in self.cfa.planes(black_dn)])

    @functools.cached_property
    def colour_black_dn(self) -> Array:
        colours = self.cfa.sites.ravel()
        return np.asarray(np.bincount(colours, self.site_black_dn) / np.bincount(colours))

    @property
    def range_dn(self) -> Array:
        """Declared white less black, for each colour."""
        return self.white_dn - self.colour_black_dn


@dataclass(frozen=True)
class Capture(BlackAndWhite):
    """The codes, and what the file or the user states about them. Nothing that is measured belongs here."""

    name: str
    pixels: Array
    """(H, W) or (H, W, C): uint8, uint16 or float32 DN, not rotated."""
    cfa: Cfa
    black_dn: Array
    """A tile that repeats over `samples`."""
    white_dn: float
    """As declared. It sets the scale of the result, and says little about where the sensor clips."""
    clip_dn: tuple[float, ...]
    """For each colour, the lowest value that may be clipped."""
    is_raw: bool = True
    is_linear: bool = True
    """Whether the file says that its values are linear."""
    shot: Shot = field(default_factory=Shot)
    rendering: Rendering = field(default_factory=Rendering)
    stated_noise: tuple[tuple[float, float], ...] | None = None
    """DNG's NoiseProfile: for each colour, (S, O) with variance S·x + O on a scale of 0 to 1."""
    defects: Array | None = None
    """(K, 2) rows and columns of `samples` that the file marks as bad."""
    notes: tuple[str, ...] = ()
    """What the user should be warned of."""
    is_white_guessed: bool = False
    """From the values of floats. It then sets only the tolerances, and the result keeps their unit."""
    has_data: Array | None = field(default=None, kw_only=True)
    """(H, W), false where the file's alpha says that it has no data."""
    declared_curve: ResponseCurve | None = field(default=None, kw_only=True)
    """The curve that a picture's profile or colour tags state. A camera's own tone curve comes on top of it."""
    on_reading: Callable[[], None] | None = field(default=None, kw_only=True, repr=False, compare=False)
    """For pixels that are mapped from a file: called whenever the samples are asked for."""

    @property
    def fields(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(Capture)}

    @property
    def samples(self) -> Array:
        if self.on_reading is not None:
            self.on_reading()
        return as_rows(self.pixels)

    @property
    def size(self) -> tuple[int, int]:
        """Height and width in pixels."""
        return self.pixels.shape[0], self.pixels.shape[1]
