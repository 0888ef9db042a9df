"""What a scene's light and noise say about how bright its picture should be."""

from dataclasses import dataclass

import numpy as np

from hdrnoise.finish.rendering.scene import SRGB_LUMINANCE, Scene
from hdrnoise.finish.rendering.screen import sample_codes
from hdrnoise.model.arrays import Array

# Nothing this far below the highlights is told apart from black.
_DEEPEST_STOPS = 18
# Pixels within this many stops of the floor are empty, like the corners around a fisheye's circle, and do not count.
_EMPTY_STOPS = 2
# The picture's mean code, by the scene's luminance: an eye adapted to the night does not see it as day.
# The two luminances bound mesopic vision.
_NIGHT_AND_DAY_CD_M2 = (0.005, 5.0)
_NIGHT_AND_DAY_CODES = (70.0, 116.0)
# The toe takes the darkest pixels to this share of white, as far as its bounds allow.
_BLACK_QUANTILE, _BLACK = 0.02, 0.005
LEAST_TOE, _MOST_TOE = 0.015, 0.12
# However dark the rest is, no more than this share of the picture is exposed beyond so many times white.
_HIGHLIGHT_SHARE, _HIGHLIGHT = 0.05, 2.0
_DARK_SHARE = 0.2
# The median size of a difference of two normal values, in their sigmas.
_MEDIAN_DIFFERENCE = 0.954
_SMALLEST_FLOOR = 1e-28


@dataclass(frozen=True)
class Metering:
    floor: float
    """Added to the luminance before its logarithm is taken: the noise of black."""
    mean_code: float
    """What the picture should average."""

    def stops(self, luminance: Array) -> Array:
        return np.asarray(np.log2(np.maximum(luminance, 0) + np.float32(self.floor)))

    def lit(self, stops: Array) -> Array:
        return _lit(stops, self.floor)

    def exposure_and_toe(self, rgb: Array) -> tuple[float, float]:
        """The gain in stops, and the toe, that give (3, N) pixels the right mean code and a deep black."""
        rgb = rgb.astype(float)
        darkest = np.quantile(np.maximum(SRGB_LUMINANCE @ rgb, 0), _BLACK_QUANTILE)
        highlight = np.quantile(rgb.max(axis=0), 1 - _HIGHLIGHT_SHARE)
        if highlight <= 0:
            return 0.0, LEAST_TOE
        low, high = np.log2(_BLACK / highlight), np.log2(_HIGHLIGHT / highlight)
        for _ in range(16):
            middle = (low + high) / 2
            black = darkest * 2**middle
            toe = float(np.clip(black * black / _BLACK - black, LEAST_TOE, _MOST_TOE))
            is_dark = sample_codes(rgb * 2**middle, toe).mean(axis=0) @ SRGB_LUMINANCE < self.mean_code
            low, high = (middle, high) if is_dark else (low, middle)
        return float(middle), toe


def _lit(stops: Array, floor: float) -> Array:
    is_lit = stops > np.log2(floor) + _EMPTY_STOPS
    return np.asarray(is_lit if is_lit.any() else ~is_lit)


def _noise_of_black(scene: Scene) -> float:
    """From sigma, or else from how neighbours differ in the darkest parts."""
    rows, columns = scene.sparse()
    if scene.sigma is not None:
        return float(np.quantile(scene.luminance_sigma((rows, columns)), 0.02)) / scene.shrink
    if scene.size[1] < 5:
        return 0.0
    # A third pixel says what is dark, since picking by the two would pick those whose noise is alike.
    left, middle, right = (
        scene.srgb((rows, slice(first, scene.size[1] - 4 + first, columns.step))) for first in (0, 2, 4)
    )
    level = np.tensordot(SRGB_LUMINANCE, middle, 1)
    differences = np.abs(left - right)[:, level <= np.quantile(level, _DARK_SHARE)]
    return float(SRGB_LUMINANCE @ np.median(differences, axis=1)) / _MEDIAN_DIFFERENCE


def metered(scene: Scene) -> Metering:
    sparse = scene.sparse()
    luminance = np.maximum(scene.luminance(sparse), 0)
    shining = luminance[luminance > 0]
    floor = max(float(np.quantile(shining, 0.99)) * 2.0**-_DEEPEST_STOPS if shining.size else 1.0, _SMALLEST_FLOOR)
    floor = max(floor, _noise_of_black(scene))
    if scene.white_luminance_cd_m2 is None:
        return Metering(floor, _NIGHT_AND_DAY_CODES[1])
    stops = np.log2(luminance + floor)
    adapted_stops = stops[_lit(stops, floor)].mean() + np.log2(scene.white_luminance_cd_m2)
    return Metering(floor, float(np.interp(adapted_stops, np.log2(_NIGHT_AND_DAY_CD_M2), _NIGHT_AND_DAY_CODES)))
