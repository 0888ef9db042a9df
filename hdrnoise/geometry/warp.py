"""Where the reference frame's pixels lie in another frame, and reading that frame at those places."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.geometry.resample import CHUNK_PX, REACH_PX, resample
from hdrnoise.model.arrays import Array
from hdrnoise.model.motion import Motion
from hdrnoise.model.strip import Area, Strip
from hdrnoise.numerics.float32 import f32
from hdrnoise.numerics.jit import kernel


@kernel
def _locate(matrix: Array, corners: Array, ys: Array, xs: Array) -> None:
    for patch in range(ys.shape[0]):
        for row in range(ys.shape[1]):
            y, left, y_row, x_row = corners[patch, 0] + row, corners[patch, 1], ys[patch, row], xs[patch, row]
            for at in range(y_row.size):
                x = left + at
                scale = 1 / (matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2])
                x_row[at] = f32((matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2]) * scale)
                y_row[at] = f32((matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2]) * scale)


@dataclass(frozen=True, eq=False)
class Warp:
    motion: Motion
    size: tuple[int, int]

    def _sources(self, area: Area, places: Array) -> Area:
        """One rectangle of the frame for each chunk of `area`, so that a turned frame is not read many times over."""
        period, size, starts = area.cfa.period_px, np.array(self.size), np.arange(0, area.width, CHUNK_PX)
        least = np.minimum.reduceat(places.min(axis=2), starts, axis=2).reshape(2, -1).T
        greatest = np.maximum.reduceat(places.max(axis=2), starts, axis=2).reshape(2, -1).T
        first = np.clip(least - REACH_PX, 0, size).astype(int) // period * period
        extent = np.maximum((np.clip(greatest + REACH_PX + 2, 0, size).astype(int) - first).max(axis=0), 2 * REACH_PX)
        # An extent that is in step with the size lets the last rectangle end on the image's edge.
        extent = np.minimum(extent + (size - extent) % period, size)
        return Area(area.cfa, np.minimum(first, size - extent), *extent.tolist())

    def read(self, read_frame: Callable[[Area], Strip], area: Area) -> Strip:
        places = np.empty((2, len(area.corners), area.height, area.width), np.float32)
        _locate(np.ascontiguousarray(self.motion.matrix), np.ascontiguousarray(area.corners), *places)
        source = read_frame(self._sources(area, places))
        value, trust, share, nearest = resample(source, places, self.size)

        def at_nearest(term: Array) -> Array:
            return np.asarray(np.ascontiguousarray(np.broadcast_to(term, source.value.shape)).take(nearest))

        variance = replace(source.variance.map_arrays(at_nearest), share=share)
        headroom = at_nearest(np.asarray(source.headroom)) if np.ndim(source.headroom) else source.headroom
        return Strip(area, at_nearest(source.code), value, trust, variance, headroom)
