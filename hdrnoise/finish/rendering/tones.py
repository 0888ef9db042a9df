"""The two photographic looks: `natural`, whose gain is local, and `global`, which is one curve."""

import numpy as np

from hdrnoise.finish.rendering.local_laplacian import local_detail
from hdrnoise.finish.rendering.metering import LEAST_TOE, Metering, metered
from hdrnoise.finish.rendering.scene import Scene
from hdrnoise.finish.rendering.screen import Tones, sample_codes
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.parallel import parallel_map, spans

_MOST_CELLS = 600_000
# The large forms are compressed to so many stops below and above the median.
_SHADOW_STOPS, _HIGHLIGHT_STOPS = 2.2, 2.0
_GLOBAL_SHOWN_STOPS = 8.0
_DARKEST_SHARE, _BRIGHTEST_SHARE = 0.01, 0.995
_FLATTEST = 0.2
_DETAIL = 1.5
# Shadows are lifted until their noise reaches this many 8-bit codes.
_MOST_NOISE_CODES = 4.0
_FIXED_CONTRAST = 0.8
_MIDDLE_GREY_STOPS = float(np.log2(0.18))
_FIXED_FLOOR = 2.0**-20


def _cell_levels(scene: Scene, metering: Metering, cell_px: int) -> Array:
    """The mean, in stops, of the pixels that are like the cell's centre. A cell on an edge thus takes one side."""
    width = scene.size[1]
    if cell_px == 1:
        return metering.stops(scene.luminance(slice(None)))
    starts = np.arange(0, width, cell_px)
    centres = np.minimum(np.arange(width) // cell_px * cell_px + cell_px // 2, width - 1)
    # Three rows a cell are enough to average the noise out.
    step = max(cell_px // 3, 1)

    def row_of_cells(rows: slice) -> Array:
        centre = min(cell_px // 2, rows.stop - rows.start - 1)
        stops = metering.stops(scene.luminance(slice(rows.start + centre % step, rows.stop, step)))
        weights = np.square(1 / (1 + np.square(stops - stops[centre // step, centres])))
        totals, counts = (np.add.reduceat(own.sum(axis=0), starts) for own in (weights * stops, weights))
        return np.asarray(totals / counts)

    return np.stack(parallel_map(row_of_cells, spans(scene.size[0], cell_px)))


def _contrast(range_stops: float, shown_stops: float) -> float:
    return max(shown_stops / max(float(range_stops), shown_stops), _FLATTEST)


def _local_gain(stops: Array, lit: Array, strength: float) -> tuple[Array, float]:
    """And the least contrast. Shadows and highlights are each compressed as they need, and the detail is put back."""
    low, middle, high = (float(own) for own in np.quantile(stops[lit], (_DARKEST_SHARE, 0.5, _BRIGHTEST_SHARE)))
    below = _contrast(middle - low, _SHADOW_STOPS) ** strength
    above = _contrast(high - middle, _HIGHLIGHT_STOPS) ** strength
    level, contrast = stops - middle, (above + below) / 2
    forms = contrast * level + (above - below) / 2 * np.hypot(level, 1)
    detail = (_DETAIL**strength - contrast) * local_detail(stops)
    return forms + detail - stops, min(above, below)


def _lift_to_white(stops: Array, gain: Array, lit: Array, contrast: float) -> Array:
    """Highlights that compression has left grey get back what takes them to white, up to the scene's own contrast."""
    middle, high = (float(own) for own in np.quantile(stops[lit], (0.5, _BRIGHTEST_SHARE)))
    lacking_stops = -float(np.quantile((stops + gain)[lit], _BRIGHTEST_SHARE))
    slope = min(max(lacking_stops, 0) / max(high - middle, 1), 1 - contrast)
    excess = np.maximum(stops - middle, 0)
    return np.asarray(slope * excess * excess / (excess + 0.5))


def _noise_ceiling_stops(scene: Scene, metering: Metering, stops: Array, toe: float) -> Array:
    """How bright each cell may be shown. It depends on the cell's level alone and rises with it, so it adds no edge."""
    sparse = scene.sparse()
    level = metering.stops(scene.luminance(sparse)).ravel()
    noise = np.full_like(level, metering.floor)
    if scene.sigma is not None:
        noise = scene.luminance_sigma(sparse).ravel() / scene.shrink
    groups = np.array_split(np.argsort(level), min(level.size, 64))
    levels, sigmas = (np.array([np.median(own[group]) for group in groups]) for own in (level, noise))
    noise_stops = _DETAIL * np.log2(1 + sigmas / np.exp2(levels.astype(float)))
    shown = np.arange(-12, 2, 0.5)
    codes = sample_codes(np.tile(np.exp2(shown), (3, 1)), toe)[:, 1].astype(float)
    codes_per_stop = np.maximum.accumulate(np.gradient(codes, shown))
    ceilings = np.interp(_MOST_NOISE_CODES / np.maximum(noise_stops, 1e-9), codes_per_stop, shown, right=8.0)
    return np.asarray(np.interp(stops, levels, np.maximum.accumulate(ceilings)), np.float32)


def _exposure_and_toe(scene: Scene, metering: Metering, gain_stops: Array) -> tuple[float, float]:
    """`gain_stops` is that of the scene's sparse pixels."""
    is_lit = metering.lit(metering.stops(scene.luminance(scene.sparse())))
    return metering.exposure_and_toe((scene.srgb(scene.sparse()) * np.exp2(gain_stops, dtype=float))[:, is_lit])


def natural_tones(scene: Scene, exposure_ev: float, strength: float) -> Tones:
    metering = metered(scene)
    cell_px = int(np.ceil((scene.size[0] * scene.size[1] / _MOST_CELLS) ** 0.5))
    stops = _cell_levels(scene, metering, cell_px)
    lit = metering.lit(stops)
    gain, contrast = _local_gain(stops, lit, strength)
    sampled = np.ix_(*(np.arange(side)[own] // cell_px for side, own in zip(scene.size, scene.sparse(), strict=True)))
    exposure_stops, toe = _exposure_and_toe(scene, metering, gain[sampled])
    gain += exposure_stops
    gain += _lift_to_white(stops, gain, lit, contrast)
    middle_stops = float(np.median(gain[lit]))
    # Noise limits only the lift beyond that of the middle tones, or a noisy image would come out black.
    gain = np.minimum(gain, np.maximum(_noise_ceiling_stops(scene, metering, stops, toe) - stops, middle_stops))
    # Detail within a cell is largely noise, so it is kept and not raised.
    return Tones(stops, gain + exposure_ev, cell_px, metering.floor, contrast, 1.0, toe, middle_stops + exposure_ev)


def global_tones(scene: Scene, exposure_ev: float, strength: float) -> Tones:
    """On a fixed scale the pixels have no say, so that every image of a sequence gets the same curve."""
    if scene.is_on_fixed_scale:
        slope, floor, middle = _FIXED_CONTRAST**strength - 1, _FIXED_FLOOR, _MIDDLE_GREY_STOPS
        offset, toe = -slope * middle, LEAST_TOE
    else:
        metering = metered(scene)
        stops, floor = metering.stops(scene.luminance(scene.sparse())), metering.floor
        low, middle, high = np.quantile(stops[metering.lit(stops)], (_DARKEST_SHARE, 0.5, _BRIGHTEST_SHARE))
        slope = _contrast(high - low, _GLOBAL_SHOWN_STOPS) ** strength - 1
        offset, toe = _exposure_and_toe(scene, metering, slope * stops)
    gain = slope * middle + offset + exposure_ev
    return Tones(np.full((1, 1), middle), np.full((1, 1), gain), 1, floor, 1 + slope, 1 + slope, toe, gain)
