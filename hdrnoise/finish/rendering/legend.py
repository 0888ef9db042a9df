"""Drawing a legend under a picture."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.ticker import MaxNLocator
from PIL import Image, ImageDraw, ImageFont

from hdrnoise.finish.rendering.maps import Legend
from hdrnoise.model.arrays import Array

_NARROWEST_PX = 320
_SMALLEST_TEXT_PX = 12
_TEXT_HEIGHTS_ACROSS = 60
_TEXT_HEIGHTS_A_TICK = 5


def _ticks(legend: Legend, most: int) -> Array:
    if legend.is_logarithmic:
        decades = 10 ** np.arange(np.floor(np.log10(legend.low)), np.log10(legend.high) + 1)
        for steps in ((1, 2, 5), (1,)):
            ticks = np.outer(decades, steps).ravel()
            ticks = ticks[np.abs(legend.places(ticks) - 0.5) < 0.5001]
            if len(ticks) <= most:
                break
        if len(ticks) > 1:
            return ticks[:: -(-len(ticks) // most)]
    ticks = np.asarray(MaxNLocator(most - 1, steps=[1, 2, 5, 10]).tick_values(legend.low, legend.high))
    return np.asarray(ticks[np.abs(legend.places(ticks) - 0.5) < 0.5001])


def with_legend(codes: Array, legend: Legend) -> Array:
    """The picture keeps its place at the top left, so its coordinates are still the image's."""
    height, width = codes.shape[0], max(codes.shape[1], _NARROWEST_PX)
    text_px = max(width // _TEXT_HEIGHTS_ACROSS, _SMALLEST_TEXT_PX)
    # Pillow's own font has no superscripts.
    font = ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), text_px)
    left, length = 3 * text_px, width - 6 * text_px
    strip = Image.new("RGB", (width, 5 * text_px))
    bar = legend.colours()[np.arange(length) * 256 // length]
    strip.paste(Image.fromarray(np.tile(bar, (text_px, 1, 1))), (left, 2 * text_px))
    pen = ImageDraw.Draw(strip)
    pen.text((width / 2, text_px), legend.title, "white", font, "mm")
    ticks = _ticks(legend, length // (_TEXT_HEIGHTS_A_TICK * text_px) + 1)
    for tick, place in zip(ticks, legend.places(ticks), strict=True):
        x = left + place * (length - 1)
        pen.line([(x, 3 * text_px), (x, 3.4 * text_px)], "white", text_px // _SMALLEST_TEXT_PX)
        pen.text((x, 4.1 * text_px), f"{tick:g}", "white", font, "mm")
    whole = np.zeros((height + strip.height, width, 3), np.uint8)
    whole[:height, : codes.shape[1]], whole[height:] = codes, np.asarray(strip)
    return whole
