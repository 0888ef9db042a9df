"""The curve between a picture's codes and linear light."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.colour import srgb_to_linear

# JPEG ringing and the camera's shoulder make the top codes unreliable before they clip outright.
_TRUST_FALLS_FROM = 0.86
_TRUST_ENDS_AT = 0.98
_TOE_SHARE = 0.1
_FORMULA_ENTRIES = 4096


@dataclass(frozen=True)
class CodeTables:
    """A response curve at every code of one frame. Each table is (colours, codes) float32."""

    linear_dn: Array
    """The linear value, scaled so that the top code gives the frame's range."""
    slope: Array
    """Linear DN a code."""
    noise_slope: Array
    """The same, but never flatter than the toe as a whole: a code at black says little, not that there is no light."""
    trust: Array
    """1 for a sound code, falling to 0 just below clipping."""

    @property
    def top_code(self) -> int:
        return int(self.linear_dn.shape[1]) - 1

    def at_codes(self, codes: tuple[float, ...]) -> Array:
        """Each colour's linear value at its own code."""
        entries = np.minimum(np.ceil(codes), self.top_code).astype(int)
        return np.asarray(self.linear_dn[np.arange(len(entries)), entries], float)


@dataclass(frozen=True)
class ResponseCurve:
    inverse_response: Array
    """(channels, entries): the linear value at equally spaced codes, strictly increasing up to 1."""
    method: str
    details: dict[str, Any] = field(default_factory=dict, compare=False)
    """How the fit went, under the keys that the JSON file uses."""

    @classmethod
    def srgb(cls) -> ResponseCurve:
        return cls(srgb_to_linear(np.linspace(0, 1, _FORMULA_ENTRIES))[None], "srgb")

    @classmethod
    def gamma(cls, exponent: float) -> ResponseCurve:
        return cls(np.linspace(0, 1, _FORMULA_ENTRIES)[None] ** exponent, f"gamma:{exponent:g}")

    def for_colours(self, colours: int) -> Array:
        """One row a colour. One curve serves all colours, and a grey image takes the green one."""
        curves = self.inverse_response
        return curves if len(curves) == colours else np.repeat(curves[None, len(curves) // 2], colours, axis=0)

    def linear(self, levels: Array, colours: int) -> Array:
        """(colours, len(levels)): the linear values at codes given as fractions of the top code."""
        knots = np.linspace(0, 1, self.inverse_response.shape[1])
        return np.array([np.interp(levels, knots, curve) for curve in self.for_colours(colours)])

    def tables(self, codes: int, black_dn: float, white_dn: float, clip_dn: tuple[float, ...]) -> CodeTables:
        """The curve laid from `black_dn` to `white_dn`, for a file that can hold `codes` different values."""
        range_dn = white_dn - black_dn
        above_black = np.arange(codes) - black_dn
        linear_dn = self.linear(above_black / range_dn, len(clip_dn)) * range_dn
        # Noise below a black level continues the curve's first slope, so that it averages to zero.
        first_slope = np.diff(self.linear(np.array([0, 1 / range_dn]), len(clip_dn))) * range_dn
        linear_dn += np.minimum(above_black, 0) * first_slope
        usable = above_black / (np.array(clip_dn)[:, None] - black_dn)
        left = np.clip((_TRUST_ENDS_AT - usable) / (_TRUST_ENDS_AT - _TRUST_FALLS_FROM), 0, 1)
        slope = np.maximum(np.gradient(linear_dn, axis=1), 1e-6)
        trust = left * left * (3 - 2 * left)
        toe = np.diff(self.linear(np.array([0, _TOE_SHARE]), len(clip_dn))) / _TOE_SHARE
        doubt = self._toe_doubt(float(toe.max()))
        # Counted as if one 8-bit code were that wide.
        in_toe = 255 * doubt / np.sqrt(1 + (linear_dn / range_dn / (2 * doubt + 1e-12)) ** 4)
        noise_slope = np.maximum(np.maximum(slope, toe), in_toe)
        return CodeTables(*(table.astype(np.float32) for table in (linear_dn, slope, noise_slope, trust)))

    def _toe_doubt(self, toe_slope: float) -> float:
        """How wrong the darkest values may be: a camera crushes its blacks to code 0, and film's fog lifts them."""
        curves = self.inverse_response
        fogged = np.mean(curves[:, 1:] < 1e-7, axis=1)
        return float(max(curves[:, 0].max(), np.max(fogged) * toe_slope))


def strictly_increasing(curves: Array) -> Array:
    """`curves` (channels, entries) made non-negative and strictly increasing, and scaled to end at 1."""
    rising = np.maximum.accumulate(np.maximum(curves, 0), axis=1)
    rising = rising / rising[:, -1:] + np.linspace(0, 1e-7, curves.shape[1])
    return np.asarray(rising / rising[:, -1:])
