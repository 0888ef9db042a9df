"""The first step of reading a linear frame: subtracting its black level, and marking what is saturated."""

import functools
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from hdrnoise.model.arrays import Array, repeat_tile
from hdrnoise.model.capture import BlackAndWhite, Capture
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.strip import Area, Strip
from hdrnoise.numerics.float32 import ONE, ZERO, f32
from hdrnoise.numerics.jit import kernel

# A merge fades a frame's weight out over this share of its range, below its saturation level, down to the least.
HANDOVER_WIDTH = 0.1
LEAST_HANDOVER = 1e-3
# A channel beside a saturated one is used only where no frame has the whole pixel.
_BESIDE_CLIPPED = f32(1e-4)
_LARGEST = f32(1e15)


@kernel
def _above_black(codes: Array, black: Array, clip: Array, value: Array, trust: Array) -> None:
    for patch in range(codes.shape[0]):
        for row in range(codes.shape[1]):
            code_row, value_row, trust_row = codes[patch, row], value[patch, row], trust[patch, row]
            black_row, clip_row = black[patch % black.shape[0], row % black.shape[1]], clip[row % clip.shape[0]]
            for at in range(code_row.size):
                code = f32(code_row[at])
                is_number = abs(code) < _LARGEST
                value_row[at] = min(code, clip_row[at]) - black_row[at] if is_number else ZERO
                trust_row[at] = ONE if is_number & (code < clip_row[at]) else ZERO


@kernel
def trust_whole_pixels(trust: Array) -> None:
    """A camera mixes its channels, so one that saturates spoils the other two."""
    for pixel in range(trust.size // 3):
        red, green, blue = trust[3 * pixel], trust[3 * pixel + 1], trust[3 * pixel + 2]
        least = min(red, min(green, blue))
        trust[3 * pixel] = max(least, red * _BESIDE_CLIPPED)
        trust[3 * pixel + 1] = max(least, green * _BESIDE_CLIPPED)
        trust[3 * pixel + 2] = max(least, blue * _BESIDE_CLIPPED)


@dataclass(frozen=True, eq=False)
class Levels(BlackAndWhite):
    IS_LINEAR: ClassVar[bool] = True

    cfa: Cfa
    black_dn: Array
    """A tile that repeats over the samples."""
    white_dn: float
    clip_dn: tuple[float, ...]
    """For each colour, the lowest code that may be saturated."""
    is_integer: bool
    measured_black_dn: tuple[float, ...] = field(default=(0.0,), kw_only=True)
    """How much of each colour's black level was added because the frames showed it."""
    mixes_colours: bool = field(default=False, kw_only=True)
    """Whether a colour matrix was applied after the sensor saturated, as in every picture that is not RAW."""
    _rows: dict[int, tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def stated_by(cls, capture: Capture) -> Self:
        is_integer, is_mixed = capture.pixels.dtype.kind == "u", capture.cfa.channels == 3 and not capture.is_raw
        return cls(capture.cfa, capture.black_dn, capture.white_dn, capture.clip_dn, is_integer, mixes_colours=is_mixed)

    @functools.cached_property
    def limit_dn(self) -> Array:
        """The linear signal at which each colour saturates."""
        return np.asarray(np.array(self.clip_dn) - self.colour_black_dn)

    @functools.cached_property
    def span_dn(self) -> float:
        """From black to saturation, or to white for floats that never saturate."""
        return float(np.minimum(self.limit_dn, self.range_dn).max())

    @property
    def sound_limit_dn(self) -> Array:
        """The highest linear signal that can be believed."""
        return self.limit_dn

    def with_black_raised(self, change_dn: Array) -> Self:
        """By one amount for each colour."""
        shape = np.lcm(self.black_dn.shape, self.cfa.sites.shape)
        return replace(self, black_dn=repeat_tile(self.black_dn, *shape) + self.cfa.spread(change_dn, *shape))

    def code_step_dn(self, colour: int, signal_dn: Array) -> Array:
        """The signal that one code stands for, as far as rounding and processing are not part of the read noise."""
        return np.zeros_like(signal_dn)

    def decode(self, code: Array, area: Area) -> Strip:
        if (length := code.shape[2]) not in self._rows:
            black = repeat_tile(self.black_dn.astype(np.float32), len(self.black_dn), length)[None]
            self._rows[length] = black, self.cfa.spread(self.clip_dn, len(self.cfa.pattern), length)
        black, clip = self._rows[length]
        if not area.is_in_step_with(self.black_dn):
            black = np.ascontiguousarray(area.tiled(self.black_dn), np.float32)
        value, trust = np.empty((2, *code.shape), np.float32)
        _above_black(code, black, clip, value, trust)
        if self.mixes_colours:
            trust_whole_pixels(trust.reshape(-1))
        return Strip(area, lambda: code, value, trust)
