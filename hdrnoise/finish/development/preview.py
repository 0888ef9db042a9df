"""A picture to judge the result by. One curve serves every pixel, so any halo in it is in the data."""

import numpy as np

from hdrnoise.finish.development.develop import Development, develop
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.colour import SRGB, linear_to_srgb
from hdrnoise.model.radiance import Radiance
from hdrnoise.numerics.parallel import parallel_map, spans

_MIDDLE_GREY = 0.14
_WHITE_QUANTILE = 0.998
_TABLE_ENTRIES = 16384
_BAND_ROWS = 32


def _knee(median: float, white: float) -> float:
    """The k for which log(1 + L/k), scaled to 1 at `white`, puts the median at middle grey."""
    knees = np.geomspace(median / 4, white * 100, 200)
    return float(knees[np.argmin(np.abs(np.log1p(median / knees) / np.log1p(white / knees) - _MIDDLE_GREY))])


def tone_mapped(radiance: Radiance, longest_side_px: int | None = None) -> Array:
    """(H, W, 3) uint8 sRGB."""
    if radiance.space in ("mosaic", "camera"):
        has_colour = radiance.cfa.count < 4 or radiance.rendering.xyz_to_camera is not None
        radiance = develop(radiance, Development("srgb" if has_colour else "camera", with_sigma=False))
    value = as_channels(radiance.value)[..., :3]
    if longest_side_px and max(radiance.size) > longest_side_px:
        step = min(-(-max(radiance.size) // longest_side_px), *radiance.size)
        height, width = (side // step for side in radiance.size)
        rows = (
            value[: height * step, : width * step]
            .reshape(height, step, width * step, -1)
            .mean(axis=1, dtype=np.float32)
        )
        value = rows.reshape(height, width, step, -1).mean(axis=2)
    to_srgb = SRGB.from_xyz() @ (radiance.primaries or SRGB).to_xyz() if value.shape[2] == 3 else np.ones((3, 1))
    to_luminance = SRGB.to_xyz()[1].astype(np.float32)

    def colours(pixels: Array) -> Array:
        return np.asarray(
            np.maximum(to_srgb.astype(np.float32) @ pixels.reshape(-1, pixels.shape[2]).T.astype(np.float32), 0)
        )

    step = max(value.shape[:2]) // 400 + 1
    luminance = to_luminance @ colours(value[::step, ::step])
    lit = luminance[luminance > 0]
    median, white = np.quantile(lit, [0.5, _WHITE_QUANTILE]) if lit.size else (1.0, 1.0)
    white = max(white, 2.5 * median)
    knee = _knee(median, white)
    table = np.rint(255 * linear_to_srgb(np.linspace(0, 1, _TABLE_ENTRIES))).astype(np.uint8)
    picture = np.empty((*value.shape[:2], 3), np.uint8)

    def map_band(rows: slice) -> None:
        rgb = colours(value[rows]) / np.float32(knee)
        level = np.maximum(to_luminance @ rgb, np.float32(1e-12))
        shown = np.minimum(np.log1p(level) / np.float32(np.log1p(white / knee)), 1)
        rgb *= shown / level
        # A colour too bright to show fades to white, and keeps its hue.
        saturation = np.minimum((1 - shown) / np.maximum(rgb.max(axis=0) - shown, np.float32(1e-9)), 1)
        rgb = (shown + (rgb - shown) * saturation) * (_TABLE_ENTRIES - 1) + 0.5
        picture[rows] = table.take(rgb.astype(np.int32), mode="clip").T.reshape(picture[rows].shape)

    parallel_map(map_band, spans(len(value), _BAND_ROWS))
    return picture
