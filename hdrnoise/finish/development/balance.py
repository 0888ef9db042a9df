"""What happens to sensor values before demosaicing: shading, white balance, and neutral highlights."""

from dataclasses import replace

import numpy as np

from hdrnoise.model.arrays import Array, as_channels, as_rows
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import GainMap
from hdrnoise.numerics.filters import linear_weights
from hdrnoise.numerics.float32 import f32
from hdrnoise.numerics.jit import kernel

_HIGHLIGHT_RADIUS_PX = 2
_NONE = f32(-np.inf)


def _apply_gain_map(gain_map: GainMap, size: tuple[int, int], rows: slice, factors: Array) -> None:
    top, left, bottom, right = gain_map.area
    ys = np.arange(top, min(bottom or size[0], rows.stop), gain_map.pitch[0])
    ys, xs = ys[ys >= rows.start], np.arange(left, min(right or size[1], size[1]), gain_map.pitch[1])
    down, across = (
        linear_weights(
            ((positions + 0.5) / size[axis] - gain_map.origin[axis]) / gain_map.spacing[axis],
            gain_map.gains.shape[axis],
        )
        for axis, positions in enumerate((ys, xs))
    )
    first, count = gain_map.channels
    for channel in range(first, min(first + count, factors.shape[2])):
        plane = gain_map.gains[..., min(channel - first, gain_map.gains.shape[2] - 1)]
        factors[..., channel][np.ix_(ys - rows.start, xs)] *= down @ plane.astype(np.float32) @ across.T


def shading_gains(radiance: Radiance, rows: slice) -> Array:
    """(rows, W·C): the product of the file's gain maps."""
    factors = np.ones(as_channels(radiance.value[rows]).shape, np.float32)
    for gain_map in radiance.rendering.gain_maps:
        _apply_gain_map(gain_map, radiance.size, rows, factors)
    return as_rows(factors)


@kernel
def _raise_clipped(
    value: Array, clipped: Array, colour: Array, colours: int, channels: int, radius: int, out: Array
) -> None:
    """A clipped colour is at least as bright as the dimmest sound one; with none sound, all are equal."""
    height, width = value.shape
    highest, is_clipped = np.empty(colours, np.float32), np.empty(colours, np.bool_)
    for row in range(height):
        for at in range(width):
            if not clipped[row, at]:
                continue
            for index in range(colours):
                highest[index], is_clipped[index] = _NONE, False
            first = at - at % channels
            for y in range(max(row - radius, 0), min(row + radius + 1, height)):
                for x in range(max(first - radius, 0), min(first + channels + radius, width)):
                    highest[colour[y, x]] = max(highest[colour[y, x]], value[y, x])
                    is_clipped[colour[y, x]] |= clipped[y, x]
            dimmest_sound, brightest = -_NONE, _NONE
            for index in range(colours):
                brightest = max(brightest, highest[index])
                if not is_clipped[index] and highest[index] > _NONE:
                    dimmest_sound = min(dimmest_sound, highest[index])
            out[row, at] = max(value[row, at], min(dimmest_sound, brightest))


class Balancer:
    def __init__(self, radiance: Radiance, gains: Array, most_rows: int, mend_highlights: bool) -> None:
        self._radiance, self._mend_highlights = radiance, mend_highlights and radiance.cfa.count > 1
        shape = (most_rows, as_rows(radiance.value[:1]).shape[1])
        self._gains, self._colour = radiance.cfa.spread(gains, *shape), radiance.cfa.colour_map(*shape)

    def band(self, rows: slice) -> tuple[Array, Array | None]:
        """Value and sigma, (rows, W·C). `rows` start on the pattern's period."""
        radiance, cfa = self._radiance, self._radiance.cfa
        factors = self._gains[: rows.stop - rows.start]
        if radiance.rendering.gain_maps:
            factors = factors * shading_gains(radiance, rows)
        value = as_rows(radiance.value[rows]) * factors
        if self._mend_highlights and radiance.clipped is not None and radiance.clipped[rows].any():
            clipped = as_channels(radiance.clipped[rows])
            clipped = as_rows(np.ascontiguousarray(np.broadcast_to(clipped, (*clipped.shape[:2], cfa.channels))))
            radius = _HIGHLIGHT_RADIUS_PX if cfa.is_mosaic else 0
            _raise_clipped(value.copy(), clipped.copy(), self._colour, cfa.count, cfa.channels, radius, value)
        return value, None if radiance.sigma is None else as_rows(radiance.sigma[rows]) * factors


def with_neutral_highlights(radiance: Radiance, gains: Array) -> Array:
    """The undeveloped values, with clipped samples raised so that they are grey once `gains` are applied."""
    if radiance.clipped is None or not radiance.clipped.any():
        return radiance.value
    height, shape = radiance.size[0], radiance.value.shape
    balanced, _ = Balancer(replace(radiance, sigma=None), gains, height, mend_highlights=True).band(slice(0, height))
    mended = (balanced / radiance.cfa.spread(gains, *balanced.shape)).reshape(shape)
    return np.where(as_channels(radiance.clipped), as_channels(mended), as_channels(radiance.value)).reshape(shape)
