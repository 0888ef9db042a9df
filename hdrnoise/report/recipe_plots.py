"""Plots of what a merge measured in its frames, and of where it used each."""

from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.correct.black_sun import BlackSun
from hdrnoise.correct.colour_gain import ColourGain
from hdrnoise.correct.defects import Defects
from hdrnoise.correct.gain_field import GainField
from hdrnoise.correct.linearity import Linearity
from hdrnoise.model.arrays import Array
from hdrnoise.model.motion import transform_points
from hdrnoise.model.text import printable
from hdrnoise.numerics.filters import linear_weights
from hdrnoise.recipe.recipe import FrameRecipe, Recipe
from hdrnoise.report.noise_plots import ink
from hdrnoise.report.page import Plot, new_figure

_PANELS_A_ROW, _ARROWS_A_SIDE, _FIELD_ROWS, _MOST_DOTS = 4, 14, 400, 20_000


def _label(frame: FrameRecipe) -> str:
    """A dollar sign would start a formula."""
    return printable(Path(frame.name).name).replace("$", r"\$")


def _panels(frames: list[FrameRecipe]) -> tuple[Any, Any]:
    columns, rows, (height, width) = min(len(frames), _PANELS_A_ROW), -(-len(frames) // _PANELS_A_ROW), frames[0].size
    figure, panels = new_figure(columns, rows, rows * (0.5 + float(np.clip(9.5 / columns * height / width, 1.5, 4))))
    for axes in panels[len(frames) :]:
        axes.remove()
    for axes, frame in zip(panels, frames, strict=False):
        axes.set_title(_label(frame), fontsize=10)
        axes.set(xticks=[], yticks=[])
    return figure, panels[: len(frames)]


def _resized(grid: Array, shape: tuple[int, int]) -> Array:
    down, across = (
        linear_weights(np.linspace(0, count - 1, side), count) for count, side in zip(grid.shape, shape, strict=True)
    )
    return np.asarray(down @ grid @ across.T)


def _sources(recipe: Recipe, weight_map: Array) -> Plot:
    figure, panels = _panels(list(recipe.frames))
    for axes, shares in zip(panels, weight_map, strict=True):
        image = axes.imshow(100 * shares, cmap="magma", vmin=0, vmax=100)
    figure.colorbar(image, ax=panels, label="share of the weight (%)")
    return Plot("Which frame supplied each place", figure)


def _exposures(recipe: Recipe) -> Plot | None:
    changes = np.array([frame.used.total / frame.stated.total for frame in recipe.frames])
    if not recipe.has(ColourGain) and np.all(changes == 1):
        return None
    figure, (axes,) = new_figure(height_in=3.4)
    tints = [own.gains if (own := frame.correction(ColourGain)) else (1,) * recipe.cfa.count for frame in recipe.frames]
    for colour, gains in enumerate(np.transpose(tints)):
        axes.plot(100 * (gains * changes - 1), "o-", color=ink(recipe.cfa.colours, colour))
    axes.axhline(0, color="#888", lw=1)
    axes.set_xticks(range(len(recipe)), [_label(frame) for frame in recipe.frames], rotation=30, ha="right")
    axes.set(ylabel="light over that stated (%)")
    return Plot("Exposure and colour of each frame", figure)


def _sensor_response(recipe: Recipe) -> Plot | None:
    levels, linearity = recipe.reference.levels, recipe.reference.correction(Linearity)
    if linearity is None and not any(levels.measured_black_dn):
        return None
    figure, (axes,) = new_figure(height_in=3.4)
    shares = np.geomspace(2e-3, 1, 200)
    for colour, black_dn in enumerate(np.resize(levels.measured_black_dn, recipe.cfa.count)):
        factor = (1 + black_dn / (shares * levels.span_dn)) / (linearity.factor(shares) if linearity else 1)
        label = f"{recipe.cfa.colours[colour]}: black level {black_dn:+.2f} DN"
        axes.semilogx(shares * levels.span_dn, 100 * (factor - 1), color=ink(recipe.cfa.colours, colour), label=label)
    axes.axhline(0, color="#888", lw=1)
    axes.set(xlabel="signal (DN)", ylabel="recorded over true (%)")
    axes.legend()
    return Plot("Black level and linearity: the error that was removed", figure)


def _light(recipe: Recipe) -> Plot | None:
    fields = {frame: own for frame in recipe.frames if (own := frame.correction(GainField))}
    if not fields:
        return None
    figure, panels = _panels(list(fields))
    shape = _FIELD_ROWS, _FIELD_ROWS // 4
    changes = [100 * (_resized(own.gains, shape) * _resized(own.row_gains, shape) - 1) for own in fields.values()]
    reach, (height, width) = np.abs(changes).max(), recipe.size
    for axes, change in zip(panels, changes, strict=True):
        image = axes.imshow(change, cmap="coolwarm", vmin=-reach, vmax=reach, extent=(0, width, height, 0))
    figure.colorbar(image, ax=panels, label="%")
    return Plot("Light that changed across the image", figure)


def _motion(recipe: Recipe) -> Plot | None:
    warps = {frame: frame.warp for frame in recipe.frames if frame.warp}
    if not warps:
        return None
    (figure, panels), (height, width) = _panels(list(warps)), recipe.size
    points = np.dstack(np.meshgrid(*(np.linspace(0, side - 1, _ARROWS_A_SIDE) for side in (width, height))))
    for axes, (frame, warp) in zip(panels, warps.items(), strict=True):
        places = points.copy()
        if warp.flow_px is not None:
            places += np.dstack([_resized(grid, (_ARROWS_A_SIDE, _ARROWS_A_SIDE)) for grid in warp.flow_px[::-1]])
        shifts = transform_points(warp.motion.matrix, places.reshape(-1, 2)) - points.reshape(-1, 2)
        longest_px = max(float(np.hypot(*shifts.T).max()), 1e-3)
        scale = longest_px * _ARROWS_A_SIDE / min(height, width)
        axes.quiver(*points.reshape(-1, 2).T, *shifts.T, angles="xy", scale_units="xy", scale=scale, color="#247")
        axes.set(xlim=(-0.07 * width, 1.07 * width), ylim=(1.07 * height, -0.07 * height), aspect="equal")
        axes.set_xlabel(f"up to {longest_px:.1f} px" + ", with optical flow" * frame.has_flow)
    return Plot("Motion from the reference frame", figure)


def _defects(recipe: Recipe) -> Plot | None:
    suns = [own.samples.places for frame in recipe.frames if (own := frame.correction(BlackSun))]
    kinds = {"black sun": np.concatenate(suns)} if suns else {}
    if (defects := recipe.reference.correction(Defects)) is not None:
        kinds["hot, stuck or dead"] = defects.places
    if not kinds:
        return None
    figure, (axes,) = new_figure(height_in=5)
    for name, places in kinds.items():
        rows, columns = places[:: len(places) // _MOST_DOTS + 1].T
        axes.plot(columns / recipe.cfa.channels, rows, ".", ms=3, label=f"{name}: {len(places)} samples")
    axes.set(xlim=(0, recipe.size[1]), ylim=(recipe.size[0], 0), aspect="equal")
    axes.legend()
    return Plot("Repaired samples", figure)


def recipe_plots(recipe: Recipe, weight_map: Array) -> list[Plot]:
    """A correction that was not needed has no plot."""
    plots = (draw(recipe) for draw in (_motion, _exposures, _sensor_response, _light, _defects))
    return [_sources(recipe, weight_map), *filter(None, plots)]
