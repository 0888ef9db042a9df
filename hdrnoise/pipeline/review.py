"""Warnings that follow from a finished recipe."""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from hdrnoise.correct.crushed_toe import CrushedToe
from hdrnoise.measuring.exposures import black_error_dn
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Recipe

# As a share of the range: 1.6 DN of 14 bits.
_VISIBLE_BLACK_ERROR = 1e-4
_MOSTLY_MOVED = 0.3
_SURPRISING_CORRECTION = 1.3
_MID_TONES, _LARGEST_CURVE_MISFIT_STOPS = (0.25, 0.85), 0.25
_CLEARLY_SHARPER, _DOUBTFUL_CHANGE = 1.25, 0.08


def _of_frames(recipe: Recipe) -> Iterator[str]:
    for frame in recipe.left_out:
        if frame.motion is not None:
            yield (
                f"{frame.name}: it cannot be aligned with {recipe.reference.name}, and is dropped; --align off keeps it"
            )
    for frame in recipe.frames:
        if frame.correction(CrushedToe):
            yield (
                f"{frame.name}: it is black where the next longer frame is nearly white, so the tones between are "
                "guessed, and sigma is raised; add a frame between the two"
            )
        factor = frame.used.total / frame.stated.total
        if frame.shot.time_s and not 1 / _SURPRISING_CORRECTION < factor < _SURPRISING_CORRECTION:
            yield (
                f"{frame.name}: the pixels show {factor:.3g} times the stated exposure, and that is used; "
                "check its settings and the light"
            )


def _of_black(recipe: Recipe, error_dn: float, is_used: bool) -> Iterator[str]:
    levels = recipe.reference.levels
    if abs(error_dn) > max(
        _VISIBLE_BLACK_ERROR * np.minimum(levels.range_dn, levels.limit_dn).mean(), levels.is_integer
    ):
        stated_dn = levels.black_dn.mean() - error_dn * is_used
        outcome = "and that is used" if is_used else "so the shadows are wrong; --black or --dark corrects it"
        yield (
            f"{recipe.reference.name}: the frames agree best with a black level of {stated_dn + error_dn:.4g} and not "
            f"{stated_dn:.4g}, {outcome}"
        )


def _of_ghosts(recipe: Recipe) -> Iterator[str]:
    if recipe.ghosts is not None and recipe.ghosts.moved_share > _MOSTLY_MOVED:
        shares = [0.0 if kept is None else float(np.mean(kept == 0)) for kept in recipe.ghosts.kept]
        yield (
            f"{recipe.frames[int(np.argmax(shares))].name}: it differs from {recipe.reference.name} in "
            f"{max(shares):.0%} of the image, and is left out there; if the scene was still, the alignment failed or a "
            "setting is wrong: check the times, --black and --crf, and that both frames belong to the bracket"
        )


def _of_curve(recipe: Recipe) -> Iterator[str]:
    """Names the frame that fits neither of its neighbours, or else the outer one of the worst pair."""
    if not recipe.curve_residuals:
        return
    pairs, levels, stops = (np.concatenate(own) for own in zip(*map(astuple, recipe.curve_residuals), strict=True))
    in_mid_tones = (levels > _MID_TONES[0]) & (levels < _MID_TONES[1])
    misfits = {
        (first, second): float(np.quantile(np.abs(stops[own]), 0.75))
        for first, second in np.unique(pairs, axis=0).tolist()
        if (own := in_mid_tones & (pairs == (first, second)).all(axis=1)).any()
    }
    if misfits and misfits[worst := max(misfits, key=misfits.__getitem__)] > _LARGEST_CURVE_MISFIT_STOPS:
        others = {own: misfit for pair, misfit in misfits.items() if pair != worst for own in pair}
        number = max(worst, key=lambda own: others.get(own, _LARGEST_CURVE_MISFIT_STOPS / 2))
        name = next(frame.name for frame in recipe.frames + recipe.left_out if frame.number == number)
        yield (
            f"{name}: no single response curve fits this frame and the others; its tones are {misfits[worst]:.2f} "
            "stops off, and sigma is raised. The camera probably adapted its contrast or brightened the shadows, or "
            "the light changed. Turn such processing off, shoot RAW, or leave the frame out"
        )


def _of_three_pictures(recipe: Recipe) -> Iterator[str]:
    """Two steps that differ do not show which is wrong, and the choice sets the curve's contrast."""
    change, name = max((abs(np.log(frame.used.total / frame.stated.total)), frame.name) for frame in recipe.frames)
    if recipe.curve_residuals and len(recipe) == 3 and change > _DOUBTFUL_CHANGE:
        expected = "stated" if recipe.reference.shot.time_s else "assumed"
        yield (
            f"{name}: the steps between the three frames are not as {expected}, and it is unclear which frame is off, "
            "so the contrast may be wrong; add a frame, or give the camera's curve with --crf"
        )


def _of_sharpness(recipe: Recipe) -> Iterator[str]:
    neighbours = recipe.frames[max(recipe.reference_index - 1, 0) : recipe.reference_index + 2]
    sharpness, name = max((frame.leftover.sharpness if frame.leftover else 1, frame.name) for frame in neighbours)
    if sharpness > _CLEARLY_SHARPER:
        yield (
            f"{recipe.reference.name}: this frame is the reference, and is more blurred than {name}; "
            f"--reference {name} gives a sharper result"
        )


def review(bracket: Bracket, recipe: Recipe, checks_black: bool) -> Recipe:
    if recipe.curve is not None and "assumed" in recipe.curve.details:
        name = "the sRGB curve" if recipe.curve.method == "srgb" else "the curve that the file declares"
        recipe = recipe.noting(f"{recipe.curve.details['assumed']}; {name} is assumed; give the true curve with --crf")
    checks_black = checks_black and recipe.is_linear and len(recipe) > 1
    error_dn = black_error_dn(bracket, recipe) if checks_black else recipe.reference.levels.measured_black_dn
    of_black = _of_black(recipe, float(np.mean(error_dn)), is_used=not checks_black)
    return recipe.noting(
        *_of_frames(recipe),
        *of_black,
        *_of_curve(recipe),
        *_of_three_pictures(recipe),
        *_of_ghosts(recipe),
        *_of_sharpness(recipe),
    )
