"""Warnings that follow from a finished recipe."""

from collections.abc import Iterator

import numpy as np

from hdrnoise.measuring.ratios import measure_black_error_dn
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Recipe

# As a share of the range: 1.6 DN of 14 bits.
_VISIBLE_BLACK_ERROR = 1e-4
_MOSTLY_MOVED = 0.3
_SURPRISING_CORRECTION = 1.3


def _of_frames(recipe: Recipe) -> Iterator[str]:
    for frame in recipe.left_out:
        if frame.motion is not None:
            yield (
                f"{frame.name}: it cannot be aligned with {recipe.reference.name}, and is dropped; --align off keeps it"
            )
    for frame in recipe.frames:
        factor = frame.used.total / frame.stated.total
        if frame.shot.time_s and not 1 / _SURPRISING_CORRECTION < factor < _SURPRISING_CORRECTION:
            yield (
                f"{frame.name}: the pixels show {factor:.2f} times the stated exposure, and that is used; "
                "check its settings and the light"
            )


def _of_black(bracket: Bracket, recipe: Recipe) -> Iterator[str]:
    levels, error_dn = recipe.reference.levels, measure_black_error_dn(bracket, recipe)
    if abs(error_dn) > max(
        _VISIBLE_BLACK_ERROR * np.minimum(levels.range_dn, levels.limit_dn).mean(), levels.is_integer
    ):
        black_dn = levels.black_dn.mean()
        yield (
            f"{recipe.reference.name}: the frames agree best with a black level of {black_dn + error_dn:.4g} and not "
            f"{black_dn:.4g}, so the shadows are wrong; --black or --dark corrects it"
        )


def _of_ghosts(recipe: Recipe) -> Iterator[str]:
    masks = recipe.ghosts.kept if recipe.ghosts else ()
    shares = [0.0 if kept is None else 1 - float(kept.mean()) for kept in masks]
    left_out = [kept < 1 for kept in masks if kept is not None]
    if left_out and np.logical_or.reduce(left_out).mean() > _MOSTLY_MOVED:
        yield (
            f"{recipe.frames[int(np.argmax(shares))].name}: it differs from {recipe.reference.name} in "
            f"{max(shares):.0%} of the image, and is left out there; if the scene was still, check the times, --black "
            "and --crf, and that both belong to the bracket"
        )


def review(bracket: Bracket, recipe: Recipe) -> Recipe:
    if recipe.curve is not None and "assumed" in recipe.curve.details:
        recipe = recipe.noting(f"{recipe.curve.details['assumed']}; the sRGB curve is assumed, and --crf sets another")
    of_black = _of_black(bracket, recipe) if recipe.is_linear and len(recipe) > 1 else ()
    return recipe.noting(*_of_frames(recipe), *of_black, *_of_ghosts(recipe))
