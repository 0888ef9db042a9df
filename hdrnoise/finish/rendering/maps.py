"""The looks that show a quantity in colour, `false-colour` and `snr`, and the marks that any look can carry."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hdrnoise.finish.rendering.metering import metered
from hdrnoise.finish.rendering.scene import Index, Scene
from hdrnoise.finish.rendering.style import MARKS
from hdrnoise.model.arrays import Array
from hdrnoise.model.picture import ScreenPicture
from hdrnoise.numerics.parallel import parallel_map, spans

# Neither colour is in a legend.
_MARK_COLOURS = {"moved": (255, 255, 255), "saturated": (255, 0, 255)}
_STRIPE_PX = 3
_BAND_ROWS = 64
_OUTLYING_SHARE = 0.001
_LOWEST_SNR = 0.1
_SNR_STEP_DB = 5
_TINY = 1e-30


@dataclass(frozen=True)
class Legend:
    title: str
    low: float
    high: float
    is_logarithmic: bool
    colour_map: str

    def places(self, values: Array) -> Array:
        """From 0 at the low end to 1 at the high."""
        if self.is_logarithmic:
            values = np.log(np.maximum(values, _TINY))
        low, high = (float(np.log(end)) if self.is_logarithmic else end for end in (self.low, self.high))
        return np.asarray((values - low) / (high - low))

    def colours(self) -> Array:
        """(256, 3) uint8."""
        from matplotlib import colormaps

        return np.asarray(colormaps[self.colour_map](np.arange(256), bytes=True)[:, :3])


def _coloured(scene: Scene, quantity: Callable[[Index], Array], legend: Legend) -> tuple[ScreenPicture, Legend]:
    codes, colours = np.empty((*scene.size, 3), np.uint8), legend.colours()

    def colour_band(rows: slice) -> None:
        codes[rows] = colours.take(np.clip(legend.places(quantity(rows)) * 256, 0, 255).astype(np.uint8), axis=0)

    parallel_map(colour_band, spans(len(codes), _BAND_ROWS))
    return ScreenPicture(codes), legend


def false_colour(scene: Scene, limits: tuple[float, float] | None) -> tuple[ScreenPicture, Legend]:
    """Without `limits`, the legend spans whole decades around the image's luminance."""
    factor, title = 1.0, "Relative luminance"
    if scene.scale == "electrons":
        title = "Signal, e⁻/s"
    elif scene.white_luminance_cd_m2 is not None:
        factor, title = scene.white_luminance_cd_m2, "Luminance, cd/m²"
    if limits is None:
        sample = np.maximum(scene.luminance(scene.sparse()), metered(scene).floor).astype(float) * factor
        low, high = np.log10(np.quantile(sample, [_OUTLYING_SHARE, 1 - _OUTLYING_SHARE]))
        limits = float(10 ** np.floor(low)), float(10 ** (np.floor(high) + 1))
    return _coloured(scene, lambda index: scene.luminance(index) * factor, Legend(title, *limits, True, "turbo"))


def snr(scene: Scene, limits_db: tuple[float, float] | None) -> tuple[ScreenPicture, Legend]:
    """That of the image's own pixels, whatever the picture's size."""

    def snr_db(index: Index) -> Array:
        ratio = scene.luminance(index) / np.maximum(scene.luminance_sigma(index), _TINY, dtype=float)
        return np.asarray(20 * np.log10(np.maximum(ratio, _LOWEST_SNR)))

    if limits_db is None:
        low, high = np.floor(np.quantile(snr_db(scene.sparse()), [_OUTLYING_SHARE, 1 - _OUTLYING_SHARE]) / _SNR_STEP_DB)
        limits_db = float(max(low, 0) * _SNR_STEP_DB), float((max(high, 0) + 1) * _SNR_STEP_DB)
    return _coloured(scene, snr_db, Legend("SNR, dB", *limits_db, False, "viridis"))


def mark(picture: ScreenPicture, scene: Scene, names: Iterable[str]) -> None:
    """Paints over the picture. What moved is hatched in black and white, to stand out on any ground."""
    for name in sorted(set(names) & scene.masks.keys(), key=MARKS.index):
        rows, columns = np.nonzero(scene.masks[name])
        colour = np.array(_MARK_COLOURS[name], picture.codes.dtype) * (np.iinfo(picture.codes.dtype).max // 255)
        is_painted = (rows + columns) // _STRIPE_PX % 2 == 0 if name == "moved" else np.ones(len(rows), bool)
        picture.codes[rows, columns] = is_painted[:, None] * colour
        if picture.boost is not None:
            picture.boost[rows, columns] = 0
