"""Replacing hot, stuck and dead pixels by the median of their neighbours."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hdrnoise.correct.correction import Correction
from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.strip import Area, Strip


def around(cfa: Cfa, size: tuple[int, int], places: Array, radius_px: int) -> Area:
    """One patch for each of `places` (K, 2), rows and columns of samples, that holds all within `radius_px` of it."""
    period, pixels = cfa.period_px, places // (1, cfa.channels)
    extent = 2 * radius_px + period + (np.array(size) - 2 * radius_px) % period
    extent = np.minimum(extent, size)
    return Area(cfa, np.clip((pixels - radius_px) // period * period, 0, size - extent), *extent.tolist())


def offsets_in(area: Area, places: Array) -> tuple[Array, Array]:
    """How far each sample of `area` lies from its patch's own place: down and across, in pixels."""
    down = area.rows - places[:, :1]
    across = np.repeat(area.columns, area.cfa.channels, axis=1) - places[:, 1:] // area.cfa.channels
    return down[:, :, None], across[:, None]


@dataclass(frozen=True, eq=False)
class Defects(Correction):
    KIND, STAGE = "defects", 40

    positions: Array
    """Rising, each row·`row_length` + column of a sample."""
    row_length: int
    value_dn: Array
    trust: Array

    @classmethod
    def mended(cls, source: str, places: Array, cfa: Cfa, size: tuple[int, int], read: Callable[[Area], Strip]) -> Self:
        """`read` gives the frame as corrected so far. The medians are taken once, so that strips cost nothing."""
        row_length, radius = size[1] * cfa.channels, 2 if cfa.is_mosaic else 1
        positions = np.unique(places @ np.array([row_length, 1]))
        places = np.stack(np.divmod(positions, row_length), axis=1)
        area = around(cfa, size, places, radius)
        strip, (down, across) = read(area), offsets_in(area, places)
        colour = cfa.sites[places[:, 0] % len(cfa.sites), places[:, 1] % cfa.sites.shape[1]]
        sound = (np.maximum(abs(down), abs(across)) <= radius) & (area.colour == colour[:, None, None])
        sound &= ~np.isin(positions[:, None, None] + down * row_length + across * cfa.channels, positions)
        mendable = sound.any(axis=(1, 2))
        value_dn, trust = (
            np.nanmedian(np.where(sound, plane, np.nan)[mendable], axis=(1, 2)) for plane in (strip.value, strip.trust)
        )
        return cls(source, positions[mendable], row_length, value_dn, np.where(trust > 0, np.ceil(trust), 0))

    @property
    def places(self) -> Array:
        return np.stack(np.divmod(self.positions, self.row_length), axis=1)

    def apply(self, strip: Strip) -> Strip:
        area, length = strip.area, strip.area.shape[2]
        starts = (area.rows * self.row_length + area.corners[:, 1:] * area.cfa.channels).ravel()
        first, last = np.searchsorted(self.positions, (starts, starts + length))
        if (counts := last - first).any():
            row = np.repeat(np.arange(len(starts)), counts)
            chosen = np.arange(len(row)) + (last - np.cumsum(counts))[row]
            at = row * length + self.positions[chosen] - starts[row]
            strip.value.put(at, self.value_dn[chosen])
            strip.trust.put(at, self.trust[chosen])
        return strip

    def facts(self) -> dict[str, Any]:
        return {"samples": len(self.positions)}
