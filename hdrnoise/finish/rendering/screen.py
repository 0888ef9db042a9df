"""The pass over every pixel: a local gain, then the curve that fits the light into a screen's range."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from hdrnoise.finish.rendering.scene import SRGB_LUMINANCE, Scene
from hdrnoise.model.arrays import Array
from hdrnoise.model.colour import linear_to_srgb
from hdrnoise.model.picture import HEADROOM, ScreenPicture
from hdrnoise.numerics.float32 import HALF, ONE, TINY, ZERO, exp, f32, log
from hdrnoise.numerics.jit import inlined, kernel
from hdrnoise.numerics.parallel import parallel_map, spans

_RED, _GREEN, _BLUE = (f32(weight) for weight in SRGB_LUMINANCE)
_LN2 = f32(np.log(2))
# Above this share of white, highlights are compressed.
_SHOULDER = f32(0.4)
# How far a light far beyond white fades towards it. Some is needed for it to look bright; all would lose its hue.
_MOST_FADING = f32(0.7)
# Compressed tones look paler than the scene did, as every camera's own rendering allows for.
_SATURATION = f32(1.05)
# Levels that differ by much more than this lie on two sides of an edge.
_EDGE_STOPS = f32(0.3)
_HEADROOM = f32(HEADROOM)
_BOOST_CODES = f32(255 / np.log(HEADROOM))
_LAST_ENTRY = f32(65535)
_BRIGHTEST = f32(1e12)
_BAND_ROWS = 16


@dataclass(frozen=True)
class Tones:
    """Gains on a coarse grid. A pixel takes that of the cells around it whose level is near its own."""

    level_stops: Array
    """log2(luminance + floor) of each cell."""
    gain_stops: Array
    cell_px: int
    floor: float
    contrast: float
    detail: float
    """With `contrast`: the factors on small and on large differences between a pixel's level and its cells'."""
    toe: float
    """Light below this share of white is darkened, which gives deep blacks and cuts nothing off."""
    exposure_stops: float
    """The gain of the middle tones. What it would take beyond white is what an HDR screen gets back."""


@inlined
def _compressed(light: Any, limit: Any) -> Any:
    room = limit - _SHOULDER
    excess = max(light - _SHOULDER, ZERO) / room
    return min(light, _SHOULDER) + room * excess / np.sqrt(ONE + excess * excess)


@inlined
def _luminance(r: Any, g: Any, b: Any) -> Any:
    return max(_RED * r + _GREEN * g + _BLUE * b, ZERO)


@inlined
def _likeness(difference_stops: Any) -> Any:
    return ONE / (_EDGE_STOPS * _EDGE_STOPS + difference_stops * difference_stops)


@kernel
def _gain_row(rgb: Array, upper: Array, lower: Array, across: Array, down: Any, factors: Array, gains: Array) -> None:
    """Joint bilateral upsampling. `upper` and `lower` hold the level left and right of each pixel, then the gain."""
    floor, contrast, detail = factors[0], factors[1], factors[2]
    for at in range(gains.size):
        level = log(_luminance(rgb[0, at], rgb[1, at], rgb[2, at]) + floor) / _LN2
        d0, d1, d2, d3 = level - upper[0, at], level - upper[1, at], level - lower[0, at], level - lower[1, at]
        left, right, up = ONE - across[at], across[at], ONE - down
        w0, w1 = up * left * _likeness(d0), up * right * _likeness(d1)
        w2, w3 = down * left * _likeness(d2), down * right * _likeness(d3)
        share = ONE / (w0 + w1 + w2 + w3)
        gain = (w0 * upper[2, at] + w1 * upper[3, at] + w2 * lower[2, at] + w3 * lower[3, at]) * share
        rest = (w0 * d0 + w1 * d1 + w2 * d2 + w3 * d3) * share
        # Part of the way up an edge the cells disagree, and the rest is no detail. Keeping it would reverse the slope.
        variance = (w0 * d0 * d0 + w1 * d1 * d1 + w2 * d2 * d2 + w3 * d3 * d3) * share - rest * rest
        kept = (detail - contrast) / (np.sqrt(ONE + rest * rest) + max(variance, ZERO) / (_EDGE_STOPS * _EDGE_STOPS))
        gains[at] = exp((gain + rest * (contrast - ONE + kept)) * _LN2)


@kernel
def _curve_row(rgb: Array, gains: Array, toe: Any, entries: Array) -> None:
    """`entries` is (3, W): the root of each colour's light, as an index."""
    for at in range(gains.size):
        r, g, b = rgb[0, at], rgb[1, at], rgb[2, at]
        luminance, gain = _luminance(r, g, b), gains[at]
        exposed = min(luminance * gain, _BRIGHTEST)
        grey = exposed * exposed / (exposed + toe)
        # Every step scales the colour or mixes it with grey, so its hue stays. This one also brings it into gamut.
        spread = grey * min(_SATURATION / max(luminance, TINY), ONE / max(luminance - min(r, min(g, b)), TINY))
        r, g, b = grey + (r - luminance) * spread, grey + (g - luminance) * spread, grey + (b - luminance) * spread
        peak = max(max(r, max(g, b)), TINY)
        shown = _compressed(min(peak, _BRIGHTEST), ONE)
        scale = shown / peak
        fading = _MOST_FADING * (ONE - scale) * (ONE - scale)
        # Mixing roots keeps the hue that the eye sees. Mixing light would turn orange pink.
        kept, white = (ONE - fading) * _LAST_ENTRY, np.sqrt(shown) * fading * _LAST_ENTRY + HALF
        entries[0, at] = np.int32(np.sqrt(min(max(r * scale, ZERO), shown)) * kept + white)
        entries[1, at] = np.int32(np.sqrt(min(max(g * scale, ZERO), shown)) * kept + white)
        entries[2, at] = np.int32(np.sqrt(min(max(b * scale, ZERO), shown)) * kept + white)


@kernel
def _look_up(table: Array, entries: Array, codes: Array) -> None:
    for at in range(len(codes)):
        for colour in range(3):
            codes[at, colour] = table[entries[colour, at]]


@kernel
def _map_band(
    rgb: Array, cells: Array, above: Array, down: Array, across: Array, factors: Array, table: Array, codes: Array
) -> None:
    """`rgb` is (rows, 3, W)."""
    gains, entries = np.empty(rgb.shape[2], np.float32), np.empty((3, rgb.shape[2]), np.uint16)
    for row in range(len(rgb)):
        upper, lower = cells[above[row]], cells[min(above[row] + 1, len(cells) - 1)]
        _gain_row(rgb[row], upper, lower, across, down[row], factors, gains)
        _curve_row(rgb[row], gains, factors[3], entries)
        _look_up(table, entries, codes[row])


@kernel
def _boost_row(rgb: Array, exposure: Any, boost: Array) -> None:
    for at in range(boost.size):
        peak = min(max(max(rgb[0, at], max(rgb[1, at], rgb[2, at])) * exposure, _SHOULDER), _BRIGHTEST)
        boost[at] = np.int32(log(_compressed(peak, _HEADROOM) / _compressed(peak, ONE)) * _BOOST_CODES + HALF)


@cache
def _code_table(dtype: type[np.unsignedinteger[Any]]) -> Array:
    roots = np.linspace(0, 1, int(_LAST_ENTRY) + 1)
    return np.asarray(np.rint(np.iinfo(dtype).max * linear_to_srgb(roots * roots)).astype(dtype))


def sample_codes(rgb: Array, toe: float) -> Array:
    """(N, 3) uint8 from (3, N) light that is already exposed."""
    count = rgb.shape[1]
    entries, codes = np.empty((3, count), np.uint16), np.empty((count, 3), np.uint8)
    _curve_row(np.ascontiguousarray(rgb, np.float32), np.ones(count, np.float32), f32(toe), entries)
    _look_up(_code_table(np.uint8), entries, codes)
    return codes


def _between_cells(pixels: slice, cell_px: int, count: int) -> tuple[Array, Array]:
    """The cell before each pixel, and the share of the next."""
    place = np.clip((np.arange(pixels.start, pixels.stop) - cell_px // 2) / cell_px, 0, count - 1)
    before = place.astype(np.intp)
    return before, (place - before).astype(np.float32)


def on_screen(scene: Scene, tones: Tones, is_deep: bool = False, is_hdr: bool = False) -> ScreenPicture:
    """`is_deep` asks for 16-bit codes."""
    (height, width), table = scene.size, _code_table(np.uint16 if is_deep else np.uint8)
    codes = np.empty((height, width, 3), table.dtype)
    boost = np.empty((height, width), np.uint8) if is_hdr else None
    grid = np.stack([tones.level_stops, tones.gain_stops], axis=1, dtype=np.float32)
    left, across = _between_cells(slice(0, width), tones.cell_px, grid.shape[2])
    sides = np.stack([left, left + 1])
    factors = np.array([tones.floor, tones.contrast, tones.detail, tones.toe], np.float32)

    def map_band(rows: slice) -> None:
        above, down = _between_cells(rows, tones.cell_px, len(grid))
        cells = grid[above[0] : above[-1] + 2].take(sides, axis=2, mode="clip").reshape(-1, 4, width)
        rgb = np.ascontiguousarray(scene.srgb(rows).swapaxes(0, 1))
        _map_band(rgb, cells, above - above[0], down, across, factors, table, codes[rows])
        if boost is not None:
            for light, out in zip(rgb, boost[rows], strict=True):
                _boost_row(light, f32(2**tones.exposure_stops), out)

    parallel_map(map_band, spans(height, _BAND_ROWS))
    return ScreenPicture(codes, boost)
