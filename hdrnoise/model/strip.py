"""Part of one frame as linear values, with their variance and validity."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hdrnoise.model.arrays import Array, repeat_tile, tile_at
from hdrnoise.model.cfa import Cfa

Term = Array | float
"""One number for a whole strip, which costs nothing, or an array that broadcasts over it."""


def windows(rows: Array, corners: Array, side_px: int) -> Array:
    """(K, side, side) from an (H, W) array, at `corners` (K, 2)."""
    return np.asarray(sliding_window_view(rows, (side_px, side_px))[corners[:, 0], corners[:, 1]])


def scattered_corners(size: tuple[int, int], side_px: int, count: int) -> Array:
    """At most `count` squares that do not overlap, spread evenly with no period that a scene could share."""
    down, across = size[0] // side_px, size[1] // side_px
    chosen = np.arange(down * across)
    if len(chosen) > count:
        edges = np.arange(count + 1) * len(chosen) // count
        golden_jitter = (np.arange(count) * 0.6180339887) % 1
        chosen = edges[:-1] + (golden_jitter * np.diff(edges)).astype(int)
    return np.asarray(np.stack(np.divmod(chosen, max(across, 1)), axis=1) * side_px)


@functools.lru_cache(32)
def _spread(cfa: Cfa, per_colour: tuple[float, ...], height: int, samples_per_row: int) -> Array:
    return cfa.spread(per_colour, height, samples_per_row)


@functools.lru_cache(64)
def _colour_map(cfa: Cfa, height: int, samples_per_row: int) -> Array:
    return cfa.colour_map(height, samples_per_row)


@dataclass(frozen=True)
class Area:
    """K rectangles of one size: a band of whole rows, or scattered patches. Arrays over it are (K, height, width·C)."""

    cfa: Cfa
    corners: Array
    """(K, 2): the first row and column of each, in pixels, on the period of the pattern."""
    height: int
    width: int

    @classmethod
    def of_rows(cls, cfa: Cfa, rows: slice, width: int) -> Self:
        return cls(cfa, np.array([[rows.start, 0]]), rows.stop - rows.start, width)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.corners), self.height, self.width * self.cfa.channels

    @property
    def colour(self) -> Array:
        """(height, width·C): each sample's colour number."""
        return _colour_map(self.cfa, *self.shape[1:])

    @property
    def rows(self) -> Array:
        """(K, height): the row of the image."""
        return np.asarray(self.corners[:, :1] + np.arange(self.height))

    @property
    def columns(self) -> Array:
        """(K, width): the column of the image, in pixels."""
        return np.asarray(self.corners[:, 1:] + np.arange(self.width))

    def cut(self, image: Array, channels: int | None = None) -> Array:
        """From an (H, W·C) array."""
        channels = channels or self.cfa.channels
        if len(self.corners) == 1:
            top, left = self.corners[0]
            return np.ascontiguousarray(
                image[None, top : top + self.height, left * channels : (left + self.width) * channels]
            )
        views = sliding_window_view(image, (self.height, self.width * channels))
        return np.asarray(views[self.corners[:, 0], self.corners[:, 1] * channels])

    def spread(self, per_colour: Array | tuple[float, ...]) -> Array:
        """(height, width·C), which must not be changed."""
        return _spread(self.cfa, tuple(per_colour), *self.shape[1:])

    def is_in_step_with(self, tile: Array) -> bool:
        """Whether a tile that repeats over the image looks the same from every corner."""
        return not (self.cfa.period_px % len(tile) or self.cfa.period_px * self.cfa.channels % tile.shape[1])

    def tiled(self, tile: Array) -> Array:
        if self.is_in_step_with(tile):
            return repeat_tile(tile, *self.shape[1:])[None]
        columns = self.corners[:, 1:] * self.cfa.channels + np.arange(self.shape[2])
        return tile_at(tile, self.rows[:, :, None], columns[:, None])


@dataclass(frozen=True)
class Variance:
    """In multiples of the camera's own noise, so that one strip serves to measure that noise and to apply it.

    variance = share · (gain · (photon · value + dark_dn) + read · read noise² + code · code noise²)
    """

    photon: Term = 1.0
    dark_dn: Term = 0.0
    read: Term = 1.0
    code: Term = 0.0
    share: Term = 1.0
    """What interpolation leaves of it."""
    systematic: Term = 0.0
    """Besides: the relative standard error of the corrections, which the frames share, so no weighting reduces it."""

    def of_multiple(self, factor: Term) -> Self:
        """The variance of the value times `factor`."""
        square = factor * factor
        dark_dn, code = (term if is_constant(term, 0) else term * square for term in (self.dark_dn, self.code))
        return replace(self, photon=self.photon * factor, dark_dn=dark_dn, read=self.read * square, code=code)

    def map_arrays(self, change: Callable[[Array], Array]) -> Self:
        return replace(self, **{name: change(term) for name, term in vars(self).items() if np.ndim(term)})


def is_constant(term: Term, value: float) -> bool:
    return isinstance(term, float) and term == value


PLAIN_VARIANCE = Variance()


@dataclass(frozen=True)
class Strip:
    area: Area
    code: Callable[[], Array]
    """Gives the codes as recorded, which few methods need. After a warp, each is that of the nearest sample."""
    value: Array
    """Linear DN above black, float32. Where `trust` is 0 it is a lower bound, and 0 where there is no data."""
    trust: Array
    """From 1 for a sound sample down to 0 for a saturated or missing one."""
    variance: Variance = field(default=PLAIN_VARIANCE)
    headroom: Term = 1.0
    """The value at which a sample saturates, over the frame's own limit."""

    @property
    def exists(self) -> Array:
        return np.asarray((self.trust > 0) | (self.value > 0))

    def band(self, rows: slice) -> Self:
        """Some rows of a strip of one rectangle, by their numbers in the image."""
        top, left = self.area.corners[0]
        area = Area(self.area.cfa, np.array([[rows.start, left]]), rows.stop - rows.start, self.area.width)

        def part(plane: Array) -> Array:
            whole = plane if plane.shape == self.value.shape else np.broadcast_to(plane, self.value.shape)
            return whole[:, rows.start - top : rows.stop - top]

        headroom = part(self.headroom) if isinstance(self.headroom, np.ndarray) else self.headroom
        variance = self.variance.map_arrays(part)
        return type(self)(area, lambda: part(self.code()), part(self.value), part(self.trust), variance, headroom)

    def times(self, factor: Term) -> Self:
        """As if the frame had received `factor` times its light."""
        return replace(
            self,
            value=self.value * factor,
            variance=self.variance.of_multiple(factor),
            headroom=self.headroom * factor,
        )
