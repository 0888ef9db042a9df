"""Which colour each sample of an image has."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array, repeat_tile

_X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
COLOUR_NAMES = {"R": "red", "G": "green", "B": "blue", "C": "cyan", "M": "magenta", "Y": "yellow", "E": "emerald"}


@dataclass(frozen=True)
class Cfa:
    """A tile of colour numbers that repeats over the samples of an image.

    A mosaic has one sample a pixel. A full-colour image is `interleaved`: its rows read R, G, B, R, G, B,
    which is a 1×3 tile. So one code path serves mosaics, colour pictures and grey images.
    """

    pattern: tuple[tuple[int, ...], ...]
    colours: str = "RGB"
    interleaved: bool = False

    @classmethod
    def parse(cls, text: str) -> Cfa:
        """From the letters of a square tile, row by row (``RGGB``), or ``xtrans`` or ``grey``."""
        letters = text.upper().replace("-", "").replace(" ", "")
        if letters in ("GREY", "GRAY", "MONO", "Y"):
            return GREY
        letters = _X_TRANS if letters == "XTRANS" else letters
        side = math.isqrt(len(letters))
        distinct = set(letters)
        square = side * side == len(letters) and side in (2, 3, 4, 6)
        if not square or not distinct <= COLOUR_NAMES.keys() or len(distinct) not in (3, 4):
            raise ValueError("write the colours of a square tile row by row, such as RGGB, or xtrans or grey")
        colours = "RGB" if distinct == set("RGB") else "".join(dict.fromkeys(letters))
        return cls.from_sites(np.reshape([colours.index(letter) for letter in letters], (side, side)), colours)

    @classmethod
    def from_sites(cls, sites: Array, colours: str = "RGB") -> Cfa:
        return cls(tuple(tuple(int(colour) for colour in row) for row in sites), colours)

    @classmethod
    def full_colour(cls, colours: str) -> Cfa:
        """Every colour at every pixel."""
        return cls((tuple(range(len(colours))),), colours, interleaved=len(colours) > 1)

    @property
    def sites(self) -> Array:
        return np.array(self.pattern, dtype=np.intp)

    @property
    def count(self) -> int:
        """The number of colours."""
        return len(self.colours)

    @property
    def channels(self) -> int:
        """Samples a pixel."""
        return self.count if self.interleaved else 1

    @property
    def period_px(self) -> int:
        """The side of the smallest square of pixels that repeats."""
        return 1 if self.interleaved else math.lcm(len(self.pattern), len(self.pattern[0]))

    @property
    def is_mosaic(self) -> bool:
        return self.count > 1 and not self.interleaved

    @property
    def is_bayer(self) -> bool:
        return self.is_mosaic and self.colours == "RGB" and self.name in ("RGGB", "BGGR", "GRBG", "GBRG")

    @property
    def name(self) -> str:
        if self.count == 1:
            return "grey"
        return "".join(self.colours[colour] for row in self.pattern for colour in row)

    def colour_map(self, height: int, samples_per_row: int) -> Array:
        """The colour number of every sample."""
        return repeat_tile(self.sites.astype(np.uint8), height, samples_per_row)

    def spread(self, per_colour: Array | tuple[float, ...], height: int, samples_per_row: int) -> Array:
        """One float32 a sample, from one number a colour."""
        return repeat_tile(np.asarray(per_colour, dtype=np.float32)[self.sites], height, samples_per_row)

    def planes(self, rows: Array) -> list[tuple[int, Array]]:
        """For each site of the tile: its colour, and a view of its samples in an (H, W·C) array."""
        down, across = self.sites.shape
        return [(self.pattern[y][x], rows[y::down, x::across]) for y in range(down) for x in range(across)]

    def shifted(self, rows: int, columns: int) -> Cfa:
        """The pattern as seen from a later pixel."""
        if not self.is_mosaic:
            return self
        return Cfa.from_sites(np.roll(self.sites, (-rows, -columns), axis=(0, 1)), self.colours)


GREY = Cfa.full_colour("Y")
RGB = Cfa.full_colour("RGB")
