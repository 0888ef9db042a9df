"""Scenes with a known truth. Each is (H, W, 3) linear sRGB, on any scale."""

from collections.abc import Callable

import numpy as np

from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.cfa import Cfa
from hdrnoise.numerics.filters import linear_weights

Scene = Callable[[int, int], Array]
SCENES: dict[str, Scene] = {}
_CARD_COLOURS = (
    *(
        (0.45, 0.06, 0.05),
        (0.65, 0.28, 0.04),
        (0.7, 0.6, 0.06),
        (0.09, 0.35, 0.08),
        (0.04, 0.3, 0.42),
        (0.06, 0.07, 0.4),
    ),
    *((grey,) * 3 for grey in (0.85, 0.55, 0.35, 0.18, 0.08, 0.03)),
)


def scene(name: str) -> Callable[[Scene], Scene]:
    def register(draw: Scene) -> Scene:
        SCENES[name] = draw
        return draw

    return register


def _clouds(height: int, width: int, down: int, across: int, seed: int) -> Array:
    """Smooth noise with a standard deviation near 1."""
    grid = np.random.default_rng(seed).standard_normal((down, across), np.float32)
    rows, columns = (
        linear_weights(np.linspace(0, count - 1, side), count) for side, count in ((height, down), (width, across))
    )
    return np.asarray(1.5 * rows @ grid @ columns.T)


@scene("room")
def room(height: int, width: int) -> Array:
    """A dim room with a colour card, a lamp, and a window onto a sunny hill: about thirteen stops."""
    y, x = (np.linspace(0, 1, side, dtype=np.float32) for side in (height, width))
    y, image = y[:, None], np.empty((3, height, width), np.float32)

    def paint(
        share: Array,
        colour: tuple[float, ...],
        level: Array | float,
        rows: slice = slice(None),
        columns: slice = slice(None),
    ) -> None:
        for plane, part in zip(image, colour, strict=True):
            plane[rows, columns] += share * (np.float32(part) * level - plane[rows, columns])

    def box(top: float, bottom: float, left: float, right: float) -> tuple[Array, slice, slice]:
        rows, columns = (
            slice(max(int(top * height) - 2, 0), int(bottom * height) + 3),
            slice(max(int(left * width) - 2, 0), int(right * width) + 3),
        )
        down = np.clip(np.minimum(y[rows] - top, bottom - y[rows]) * height / 1.5 + 0.5, 0, 1)
        return (
            down * np.clip(np.minimum(x[columns] - left, right - x[columns]) * width / 1.5 + 0.5, 0, 1),
            rows,
            columns,
        )

    lamp_distance2 = np.square(1.5 * (x - 0.16)) + np.square(y - 0.22)
    light = 0.12 + 3.5 * np.exp(-4 * np.hypot(1.5 * (x - 0.72), y - 0.4)) + 0.012 / (lamp_distance2 + 0.002)
    light *= np.exp(0.05 * _clouds(height, width, 140, 210, 1) + 0.05 * _clouds(height, width, 24, 36, 2))
    image[:] = np.array([0.62, 0.56, 0.48], np.float32)[:, None, None] * light
    share, rows, columns = box(0.76, 1.1, -0.1, 1.1)
    paint(
        share, (0.36, 0.18, 0.08), light[rows] * np.exp(0.3 * _clouds(height, width, 150, 14, 3)[rows]), rows, columns
    )
    for number, colour in enumerate(_CARD_COLOURS):
        top, left = 0.47 + 0.105 * (number // 6), 0.06 + 0.068 * (number % 6)
        share, rows, columns = box(top, top + 0.09, left, left + 0.06)
        paint(share, colour, light[rows, columns], rows, columns)
    sky = 150 * np.exp(0.25 * _clouds(height, width, 14, 9, 4) + 0.08 * _clouds(height, width, 50, 40, 5))
    ridge = 0.47 + 0.03 * _clouds(2, width, 2, 12, 6)[0] + 0.004 * _clouds(2, width, 2, 120, 7)[0]
    hill = 110 * np.exp(0.3 * _clouds(height, width, 120, 150, 8))
    for top, left in ((0.12, 0.55), (0.12, 0.735), (0.385, 0.55), (0.385, 0.735)):
        share, rows, columns = box(top, top + 0.25, left, left + 0.175)
        paint(share, (0.55, 0.8, 1.3), sky[rows, columns], rows, columns)
        paint(
            share * np.clip((y[rows] - ridge[columns]) * height / 1.5, 0, 1),
            (0.2, 0.36, 0.1),
            hill[rows, columns],
            rows,
            columns,
        )
    paint(np.clip((0.022 - np.sqrt(lamp_distance2)) * height / 1.5, 0, 1), (1.25, 0.95, 0.6), 400.0)
    return np.moveaxis(image, 0, 2)


@scene("ramp")
def ramp(height: int, width: int) -> Array:
    """Grey, rising by sixteen stops from left to right."""
    return np.broadcast_to(np.geomspace(2**-16, 1, width, dtype=np.float32)[:, None], (height, width, 3))


@scene("flat")
def flat(height: int, width: int) -> Array:
    return np.ones((height, width, 3), np.float32)


@scene("dark")
def dark(height: int, width: int) -> Array:
    return np.zeros((height, width, 3), np.float32)


def as_seen_by(image: Array, cfa: Cfa) -> Array:
    """(H, W·C): the samples that a sensor with sRGB filters takes of a grey or colour image."""
    image = as_channels(image)
    if cfa.count == 1:
        return np.ascontiguousarray(image[..., image.shape[2] // 2], np.float32)
    image = np.broadcast_to(image, (*image.shape[:2], 3))
    if cfa.interleaved:
        return np.ascontiguousarray(image, np.float32).reshape(len(image), -1)
    samples, period = np.empty(image.shape[:2], np.float32), cfa.period_px
    for (row, column), colour in np.ndenumerate(cfa.sites):
        samples[row::period, column::period] = image[row::period, column::period, colour]
    return samples
