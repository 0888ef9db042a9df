"""Where the reference frame's pixels lie in another frame, and reading that frame at those places."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.geometry import bayer, cubic, same_colour
from hdrnoise.geometry.cubic import CHUNK_PX, REACH_PX
from hdrnoise.model.arrays import Array
from hdrnoise.model.motion import Motion
from hdrnoise.model.strip import Area, Strip
from hdrnoise.numerics.float32 import ONE, f32
from hdrnoise.numerics.grids import grid_over
from hdrnoise.numerics.jit import kernel

# Below this share of the range, noise would make the ratio of two colours wild.
_KNEE = 2e-3


@kernel
def _locate(matrix: Array, corners: Array, ys: Array, xs: Array) -> None:
    """`ys` and `xs` come in holding the flow."""
    for patch in range(ys.shape[0]):
        for row in range(ys.shape[1]):
            top, left, y_row, x_row = (
                f32(corners[patch, 0] + row),
                f32(corners[patch, 1]),
                ys[patch, row],
                xs[patch, row],
            )
            for at in range(y_row.size):
                y, x = top + y_row[at], left + f32(at) + x_row[at]
                scale = ONE / (matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2])
                x_row[at] = (matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2]) * scale
                y_row[at] = (matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2]) * scale


@dataclass(frozen=True, eq=False)
class Warp:
    motion: Motion
    size: tuple[int, int]
    flow_px: Array | None = None
    """(2, rows, columns): grids of how far each place has moved down and across, before `motion` applies."""

    def _sources(self, area: Area, places: Array) -> Area:
        """One rectangle of the frame for each chunk of `area`, so that a turned frame is not read many times over."""
        period, size, starts = area.cfa.period_px, np.array(self.size), np.arange(0, area.width, CHUNK_PX)
        # Without a flow, the extremes are in the first and the last row.
        places = places[:, :, [0, -1]] if self.flow_px is None else places
        least = np.minimum.reduceat(places.min(axis=2), starts, axis=2).reshape(2, -1).T
        greatest = np.maximum.reduceat(places.max(axis=2), starts, axis=2).reshape(2, -1).T
        first = np.clip(least - REACH_PX, 0, size).astype(int) // period * period
        extent = np.maximum((np.clip(greatest + REACH_PX + 2, 0, size).astype(int) - first).max(axis=0), 2 * REACH_PX)
        # An extent that is in step with the size lets the last rectangle end on the image's edge.
        extent = np.minimum(extent + (size - extent) % period, size)
        return Area(area.cfa, np.minimum(first, size - extent), *extent.tolist())

    def _resampled(self, source: Strip, places: Array, range_dn: float) -> tuple[Array, Array]:
        cfa, corners = source.area.cfa, np.ascontiguousarray(source.area.corners)
        shape, last = (*places.shape[1:3], places.shape[3] * cfa.channels), np.array(self.size, np.float32) - 1
        out, nearest = np.zeros((3, *shape), np.float32), np.zeros(shape, np.intp)
        out[2] = 1
        if cfa.is_bayer:
            green, first_green, knee = np.empty_like(source.value), cfa.pattern[0].index(1), f32(_KNEE * range_dn)
            bayer.green_plane(source.value, first_green, knee, green)
            bayer.interpolate(source.value, green, source.trust, corners, places, last, first_green, knee, out, nearest)
        elif cfa.is_mosaic:
            same_colour.interpolate(cfa, source.value, source.trust, corners, places, last, out, nearest)
        else:
            cubic.interpolate_channels(source.value, source.trust, corners, places, last, out, nearest)
        return out, nearest

    def read(self, read_frame: Callable[[Area], Strip], area: Area, range_dn: float) -> Strip:
        if self.flow_px is None:
            places = np.zeros((2, len(area.corners), area.height, area.width), np.float32)
        else:
            places = np.array([grid_over(grid, area, self.size, 1) for grid in self.flow_px])
        _locate(np.ascontiguousarray(self.motion.matrix, np.float32), np.ascontiguousarray(area.corners), *places)
        source = read_frame(self._sources(area, places))
        (value, trust, share), nearest = self._resampled(source, places, range_dn)

        def at_nearest(term: Array) -> Array:
            return np.asarray(np.ascontiguousarray(np.broadcast_to(term, source.value.shape)).take(nearest))

        variance = replace(source.variance.map_arrays(at_nearest), share=share)
        headroom = at_nearest(np.asarray(source.headroom)) if np.ndim(source.headroom) else source.headroom
        codes = source.code()
        code = functools.cache(lambda: codes.take(nearest))
        return Strip(area, code, value, trust, variance, headroom)
