"""The result of a merge: value, uncertainty and masks in one object."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array, as_rows
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.colour import Primaries
from hdrnoise.model.grain import Grain
from hdrnoise.model.rendering import Rendering
from hdrnoise.model.shot import Shot

SCALE_UNCERTAINTY = {"settings": 0.3, "meter": 0.05}
"""Rules of thumb for the luminance scale's relative error, by its source. Cameras differ in headroom and in ISO."""


@dataclass(frozen=True)
class Units:
    """What a value of 1 means."""

    scale: str = "reference"
    to_dn_per_s: Array | None = None
    """(sensor colours, image colours): takes values to DN/s at the reference frame's ISO and aperture."""
    gain_dn_per_e: tuple[float, ...] | None = None
    white_luminance_cd_m2: float | None = None
    reference_white: float = 1.0
    """The value of green at the reference frame's white level."""
    exposure_value: float | None = None
    """The `ev:N` that gives other frames the scale of this merge."""
    luminance_source: str = ""
    """``settings`` or ``meter``; empty if unknown."""
    ratio_error: float = 0.0
    """The largest relative standard error of a frame's measured exposure. No averaging over pixels reduces it."""
    restored_lx: float = 0.0
    """The light that a saturated source was given, to agree with a lux meter."""


@dataclass(frozen=True)
class Radiance:
    value: Array
    """(H, W) for a mosaic or a grey image, else (H, W, C). Noise may make it negative."""
    cfa: Cfa
    sigma: Array | None = None
    """The standard deviation of each value."""
    clipped: Array | None = None
    """True where every frame was clipped, so the value is a lower bound. (H, W), or like `value`."""
    moved: Array | None = None
    """(H, W), true where a frame was left out because something moved."""
    space: str = "mosaic"
    """``mosaic`` is undeveloped sensor data of any layout; ``unknown`` is another program's image."""
    primaries: Primaries | None = None
    rendering: Rendering = field(default_factory=Rendering)
    """What development has still to do."""
    shot: Shot = field(default_factory=Shot)
    units: Units = field(default_factory=Units)
    depth: str = "auto"
    """How an EXR should store it: ``auto``, ``half`` or ``float``."""
    layer: str = ""
    """What the names of an EXR's colour channels start with."""
    other_channels: dict[str, Array] = field(default_factory=dict)
    other_attributes: dict[str, Any] = field(default_factory=dict)
    """With `other_channels`: what an EXR held besides, to be written back unchanged."""
    has_straight_alpha: bool = False
    """The values are not multiplied by the channel A, as an EXR's are."""
    record: dict[str, Any] = field(default_factory=dict, repr=False)
    view: str = field(default="", kw_only=True)
    """Which direction each pixel looks in, as Radiance's view options."""
    header_lines: tuple[str, ...] = field(default=(), kw_only=True)
    """What else the header of a Radiance picture held, to be written back."""
    grain: Grain | None = field(default=None, kw_only=True, repr=False)

    @property
    def size(self) -> tuple[int, int]:
        """Height and width in pixels."""
        return self.value.shape[0], self.value.shape[1]

    @property
    def clipped_pixels(self) -> Array | None:
        """(H, W), true where any colour is clipped."""
        if self.clipped is None or self.clipped.ndim == 2:
            return self.clipped
        return np.asarray(np.logical_or.reduce(list(np.moveaxis(self.clipped, 2, 0))))

    def scaled(self, factors: Array, units: Units) -> Radiance:
        """Each colour multiplied by its own factor."""
        if np.all(factors == 1):
            return replace(self, units=units)
        spread = self.cfa.spread(factors, *as_rows(self.value).shape).reshape(self.value.shape)
        sigma = None if self.sigma is None else self.sigma * spread
        return replace(self, value=self.value * spread, sigma=sigma, units=units)
