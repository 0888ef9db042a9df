"""One photograph, as recorded."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from hdrnoise.model.arrays import Array, as_rows, repeat_tile
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.rendering import Rendering
from hdrnoise.model.response import CodeTables
from hdrnoise.model.shot import Shot

# A merge fades a frame's weight out over this share of its range, below its clipping level, down to the least.
HANDOVER_WIDTH = 0.1
LEAST_HANDOVER = 1e-3


@dataclass(frozen=True)
class DarkCorrection:
    """What was subtracted from a frame, kept because its noise is still in the samples."""

    level: Array
    """Times `level_to_dn`, the dark signal, (H, W·C)."""
    level_to_dn: float = 1.0
    frame_noise_share: float = 0.0
    """The variance of what was subtracted, as a share of one dark frame's: 1/m for the mean of m."""

    @functools.cached_property
    def typical_dn(self) -> float:
        return max(float(self.level[:: len(self.level) // 50 | 1].mean(dtype=float)) * self.level_to_dn, 0)


@dataclass(frozen=True)
class Frame:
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

    # The rest is filled in on the way to a merge.
    is_white_guessed: bool = False
    """From the values of floats. It then sets only the tolerances, and the result keeps their unit."""
    time_s: float = 1.0
    """As used, which may be refined from what `shot` states."""
    aperture_gain: float = 1.0
    """Light let in each second, relative to the other frames."""
    amplification: float = 1.0
    """DN an electron, relative to the other frames."""
    tables: CodeTables | None = None
    """The response curve; None for linear values."""
    dark: DarkCorrection | None = None
    noise_scale: Array | None = None
    """(H, W·C) float32 that multiplies each sample's variance, after division by a gain map."""
    coverage: Array | None = None
    """(H, W) uint8 after resampling: the share of the variance left, in 255ths; 0 where there is no data."""

    @property
    def samples(self) -> Array:
        return as_rows(self.pixels)

    @property
    def size(self) -> tuple[int, int]:
        """Height and width in pixels."""
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def light(self) -> float:
        """Proportional to the electrons collected."""
        return self.time_s * self.aperture_gain

    @property
    def exposure(self) -> float:
        """Proportional to the DN recorded."""
        return self.light * self.amplification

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

    @property
    def limit_dn(self) -> Array:
        """The linear signal at which each colour clips."""
        if self.tables is None:
            return np.asarray(np.array(self.clip_dn) - self.colour_black_dn)
        codes = np.minimum(np.ceil(self.clip_dn), self.tables.top_code).astype(int)
        return np.asarray(self.tables.linear_dn[np.arange(self.cfa.count), codes].astype(np.float64))
