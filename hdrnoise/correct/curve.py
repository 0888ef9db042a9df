"""The first step of reading a picture: through its response curve."""

import functools
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from hdrnoise.correct.levels import Levels, trust_whole_pixels
from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.response import CodeTables, ResponseCurve
from hdrnoise.model.strip import Area, Strip, Variance
from hdrnoise.numerics.jit import kernel

_FLOAT_TOP_CODE = 65535


@kernel
def _look_up(codes: Array, starts: Array, table: Array, value: Array, trust: Array, step2: Array) -> None:
    """`table` has three numbers for each code, and `starts` say where each sample's colour begins in it."""
    one, two, three = np.uint32(1), np.uint32(2), np.uint32(3)
    for patch in range(codes.shape[0]):
        for row in range(codes.shape[1]):
            code_row, start_row = codes[patch, row], starts[row]
            value_row, trust_row, step_row = value[patch, row], trust[patch, row], step2[patch, row]
            for at in range(np.uint64(code_row.size)):
                entry = start_row[at] + three * np.uint32(code_row[at])
                value_row[at], trust_row[at], step_row[at] = table[entry], table[entry + one], table[entry + two]


@functools.lru_cache(32)
def _starts(cfa: Cfa, height: int, length: int, codes: int) -> Array:
    return cfa.colour_map(height, length).astype(np.uint32) * np.uint32(3 * codes)


@dataclass(frozen=True, eq=False)
class Curve(Levels):
    """Its linear DN are scaled so that the top code gives the frame's range."""

    IS_LINEAR: ClassVar[bool] = False

    curve: ResponseCurve
    codes: int
    """How many different values the file can hold."""
    codes_per_float: float = 1.0

    @classmethod
    def over(cls, levels: Levels, curve: ResponseCurve, dtype: np.dtype[np.generic]) -> Self:
        """Floats have no codes of their own, and are given 16 bits."""
        factor = 1.0 if levels.is_integer else _FLOAT_TOP_CODE / levels.white_dn
        black_dn, clip_dn = levels.black_dn * factor, tuple(clip * factor for clip in levels.clip_dn)
        codes, kept = 256 if dtype == np.uint8 else _FLOAT_TOP_CODE + 1, getattr(levels, "codes_per_float", factor)
        return cls(levels.cfa, black_dn, levels.white_dn * factor, clip_dn, True, curve, codes, kept)

    @functools.cached_property
    def tables(self) -> CodeTables:
        return self.curve.tables(self.codes, float(self.colour_black_dn.mean()), self.white_dn, self.clip_dn)

    @functools.cached_property
    def _table(self) -> Array:
        return np.stack([self.tables.linear_dn, self.tables.trust, np.square(self.tables.noise_slope)], axis=-1)

    @functools.cached_property
    def limit_dn(self) -> Array:
        return self.tables.at_codes(self.clip_dn)

    @property
    def sound_limit_dn(self) -> Array:
        return np.asarray(np.where(self.tables.trust > 0.5, self.tables.linear_dn, 0).max(axis=1), float)

    def toe_range_dn(self, colour: int) -> float:
        """The range that the frame would have if the whole curve were as steep as its darkest tenth."""
        return float(
            10 * np.diff(self.curve.linear(np.array([0, 0.1]), self.cfa.count))[colour, 0] * self.range_dn[colour]
        )

    def code_step_dn(self, colour: int, signal_dn: Array) -> Array:
        # Over the square root, where the shadows get their share of entries.
        grid_dn = np.square(np.linspace(0, 1, 1024)) * self.tables.linear_dn[colour, -1]
        steps = np.interp(grid_dn, self.tables.linear_dn[colour], self.tables.noise_slope[colour]).astype(np.float32)
        entry = np.sqrt(np.maximum(signal_dn, 0) / np.float32(grid_dn[-1])) * 1023 + 0.5
        return np.asarray(steps.take(entry.astype(np.int32), mode="clip"))

    def decode(self, code: Array, area: Area) -> Strip:
        if code.dtype.kind == "f":
            scaled = np.nan_to_num(code * self.codes_per_float, nan=_FLOAT_TOP_CODE)
            code = np.rint(np.clip(scaled, 0, _FLOAT_TOP_CODE)).astype(np.uint16)
        value, trust, step2 = np.empty((3, *code.shape), np.float32)
        _look_up(code, _starts(self.cfa, *code.shape[1:], self.codes), self._table.reshape(-1), value, trust, step2)
        if self.cfa.channels == 3:
            trust_whole_pixels(trust.reshape(-1))
        return Strip(area, lambda: code, value, trust, Variance(code=step2))
