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
    _rows: dict[int, tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def stated_by(cls, capture: Capture) -> Self:
        return cls(capture.cfa, capture.black_dn, capture.white_dn, capture.clip_dn, capture.pixels.dtype.kind == "u")

    @functools.cached_property
    def limit_dn(self) -> Array:
        """The linear signal at which each colour saturates."""
        return np.asarray(np.array(self.clip_dn) - self.colour_black_dn)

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
        return Strip(area, code, value, trust)
