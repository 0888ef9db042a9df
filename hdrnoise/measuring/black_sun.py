"""A sun that the sensor records as black: a hole in a saturated area, where a shorter frame shows the most light."""

import numpy as np

from hdrnoise.correct.black_sun import BlackSun
from hdrnoise.correct.defects import Defects
from hdrnoise.measuring.defects import on_sensor
from hdrnoise.model.arrays import Array, tile_at
from hdrnoise.model.motion import Motion, transform_points
from hdrnoise.model.strip import Area
from hdrnoise.numerics.filters import dilate
from hdrnoise.numerics.inpainting import opencv
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.cells import bracket_cells
from hdrnoise.recipe.recipe import FrameRecipe, Recipe

_BLACK_SHARE, _SATURATED_SHARE, _DARKEST_RIM = 0.03, 0.9, 0.005
# A sensor turns black only at several times its saturation level.
_LEAST_OVERLOAD = 2
_MARGIN_CELLS, _MOST_CANDIDATES, _SMALLEST_PX = 3, 16, 4


def _candidates(is_lacking: Array, brightness: Array) -> list[Array]:
    """The first row and column, and the height and width, of the brightest groups of cells."""
    if not is_lacking.any():
        return []
    count, labels, boxes, _ = opencv().connectedComponentsWithStats(is_lacking.astype(np.uint8))
    peaks = np.zeros(count)
    np.maximum.at(peaks, labels[is_lacking], brightness[is_lacking])
    return list(boxes[1 + np.argsort(-peaks[1:], kind="stable")[:_MOST_CANDIDATES]][:, [1, 0, 3, 2]])


def _area(recipe: Recipe, frame: FrameRecipe, first_px: Array, extent_px: Array) -> Area:
    """Where a rectangle of the reference frame lies on this frame's sensor."""
    period, size = recipe.cfa.period_px, np.array(recipe.size)
    centre = (first_px + extent_px / 2)[None, ::-1]
    shift_px = (transform_points((frame.motion or Motion()).matrix, centre) - centre)[0, ::-1]
    extent_px = np.minimum(extent_px, size // period * period)
    corner = np.clip(np.rint(first_px + shift_px).astype(int), 0, size - extent_px) // period * period
    return Area(recipe.cfa, corner[None], *extent_px.tolist())


def _hole(bracket: Bracket, recipe: Recipe, index: int, first_px: Array, extent_px: Array) -> Array:
    """(K, 2): the rows and columns of its samples, if the rectangle holds a black sun."""
    strips = [
        bracket.read(on_sensor(frame), _area(recipe, frame, first_px, extent_px))
        for frame in (recipe.frames[0], recipe.frames[index], recipe.frames[-1])
    ]
    (shortest, own, longest), channels, frame = strips, recipe.cfa.channels, recipe.frames[index]
    limit_dn = own.area.spread(frame.levels.sound_limit_dn)
    level, expected, last_level = (
        (value[0] / limit_dn).reshape(len(limit_dn), -1, channels).min(axis=2)
        for value in (own.value, shortest.value * (frame.exposure / recipe.frames[0].exposure), longest.value)
    )
    is_overloaded, is_low = expected > _LEAST_OVERLOAD, level < _SATURATED_SHARE
    count, labels = opencv().connectedComponents(
        (is_low & (is_overloaded | (dilate(is_overloaded, 2) & (level < _BLACK_SHARE)))).astype(np.uint8)
    )
    is_sun = np.zeros(level.shape, bool)
    for label in np.argsort(-np.bincount(labels.ravel(), minlength=count)[1:], kind="stable")[:_MOST_CANDIDATES] + 1:
        hole = labels == label
        rim = dilate(hole, 1) & ~hole
        # Where a light moved away or was covered, the place is no darker than its rim. Something dark in front of a
        # bright sky is, but the shortest frame shows no more light there than beside it.
        is_rim_lit = level[rim].sum() > max(0.7 * np.minimum(expected[rim], 1).sum(), _DARKEST_RIM * rim.sum())
        # And more exposure only widens a black sun.
        darkness = max(np.quantile(level[hole], 0.3), np.quantile(last_level[hole], 0.8))
        if hole.sum() >= _SMALLEST_PX and is_rim_lit and darkness < min(_BLACK_SHARE, 0.1 * np.median(level[rim])):
            is_sun |= hole & (expected[hole].mean() > 1.1 * expected[rim].mean())
    return np.asarray(np.argwhere(np.repeat(is_sun, channels, axis=1)) + own.area.corners * (1, channels))


def find_black_suns(bracket: Bracket, recipe: Recipe) -> Recipe:
    if len(recipe) == 1:
        return recipe
    cells, frames = bracket_cells(bracket, recipe), list(recipe.frames)
    brightness, side_px = np.zeros(cells[0].covered.shape, np.float32), cells[0].side_px
    green, row_length = min(1, recipe.cfa.count - 1), recipe.size[1] * recipe.cfa.channels
    for index in range(1, len(frames)):
        frame, shorter, limit_dn = frames[index], cells[index - 1], float(frames[index].levels.sound_limit_dn[green])
        ratio = np.float32(frame.exposure / frames[index - 1].exposure)
        brightness = np.maximum(brightness, shorter.mean_dn[green]) * ratio
        own_dn = cells[index].mean_dn[green]
        is_lacking = (brightness > _LEAST_OVERLOAD * limit_dn) & cells[index].covered
        # Beside a small light, a cell is not full either, and then the shorter frame's cut at the same level shows it.
        is_lacking &= (own_dn < shorter.capped_dn[green] * ratio - 0.1 * limit_dn) | (own_dn < _BLACK_SHARE * limit_dn)
        holes = [
            _hole(bracket, recipe, index, (box[:2] - _MARGIN_CELLS) * side_px, (box[2:] + 2 * _MARGIN_CELLS) * side_px)
            for box in _candidates(is_lacking, brightness)
        ]
        if holes and len(places := np.unique(np.concatenate(holes), axis=0)):
            limits_dn = frame.levels.limit_dn[tile_at(recipe.cfa.sites, *places.T)].astype(np.float32)
            samples = Defects("bracket", places @ (row_length, 1), row_length, limits_dn, np.zeros_like(limits_dn))
            frames[index] = frame.corrected_by(BlackSun("bracket", samples))
    return recipe.with_frames(frames)
