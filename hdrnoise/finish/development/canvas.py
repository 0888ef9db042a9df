"""The upright, cropped planes of an output, filled from bands in the sensor's coordinates."""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import sensor_view
from hdrnoise.numerics.float32 import to_half

Area = tuple[int, int, int, int]
"""Top, left, height and width."""


def crop_area(radiance: Radiance, crop: str) -> Area:
    rendering = radiance.rendering
    chosen = {"auto": rendering.crop, "camera": rendering.crop or rendering.camera_crop, "off": None}[crop]
    return chosen or (0, 0, *radiance.size)


class Canvas:
    def __init__(self, area: Area, orientation: int) -> None:
        self._top, self._left, self._height, self._width = area
        self._orientation = orientation

    @property
    def size(self) -> tuple[int, int]:
        return (self._width, self._height) if self._orientation > 4 else (self._height, self._width)

    def planes(self, count: int, dtype: type) -> Array:
        return np.zeros((count, *self.size), dtype)

    def paste(self, planes: Array, rows: slice, band: Array) -> None:
        first, last = max(rows.start, self._top), min(rows.stop, self._top + self._height)
        if first >= last:
            return
        target = sensor_view(planes, self._orientation)[:, first - self._top : last - self._top]
        band = to_half(band) if planes.dtype == np.float16 else band
        target[...] = band[:, first - rows.start : last - rows.start, self._left : self._left + self._width]

    def _flipped(self, x: float, y: float) -> tuple[float, float]:
        across, down = self._orientation in (2, 3, 6, 7), self._orientation in (3, 4, 7, 8)
        return self.size[1] - x if across else x, self.size[0] - y if down else y

    def on_sensor(self, x: float, y: float) -> tuple[float, float]:
        x, y = self._flipped(x, y)[:: -1 if self._orientation > 4 else 1]
        return x + self._left, y + self._top

    def upright(self, x: float, y: float) -> tuple[float, float]:
        return self._flipped(*(x - self._left, y - self._top)[:: -1 if self._orientation > 4 else 1])


def channels_last(planes: Array) -> Array:
    return planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, 2)
