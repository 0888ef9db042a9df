"""Where a bracket saturates, and whether it is linear or has a response curve."""

from pathlib import Path

import numpy as np

from hdrnoise.formats.curve_files import read_curve
from hdrnoise.measuring.clipping import find_clipping, with_clipping, without_leaks, without_mixed_plateaus
from hdrnoise.measuring.exposures import looks_encoded, with_curve
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError
from hdrnoise.model.response import ResponseCurve
from hdrnoise.pipeline.settings import Overrides
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Recipe

_SAME_WHITE = 1e-3
CurveChoice = str | Path | ResponseCurve


def named_curve(choice: CurveChoice) -> ResponseCurve | None:
    """The curve that a value of `--crf` spells out; None for auto, fit and linear."""
    if isinstance(choice, Path):
        return read_curve(choice)
    if isinstance(choice, str) and choice.startswith("gamma:"):
        return ResponseCurve.gamma(float(choice.removeprefix("gamma:")))
    return choice if isinstance(choice, ResponseCurve) else ResponseCurve.srgb() if choice == "srgb" else None


def is_taken_as_linear(capture: Capture, choice: CurveChoice, overrides: Overrides) -> bool:
    """A mosaic or a black level belongs to values straight from a sensor, which are nearly always linear."""
    is_sensor_data = overrides.cfa is not None or overrides.black is not None
    return isinstance(choice, str) and (
        choice == "linear" or (choice == "auto" and (capture.is_linear or is_sensor_data))
    )


def first_curve(capture: Capture, choice: CurveChoice) -> ResponseCurve:
    """Of pictures: the one to use, or to start from if one is to be fitted."""
    return named_curve(choice) or capture.declared_curve or ResponseCurve.srgb()


def _check_saturation(bracket: Bracket, recipe: Recipe) -> Recipe:
    reference, clip_dn = bracket[recipe.reference], recipe.reference.levels.clip_dn
    planes = reference.cfa.planes(reference.samples)
    if len(recipe) == 1 and all(plane.min() >= clip_dn[colour] for colour, plane in planes):
        raise InputError(
            f"{reference.name}: every pixel is clipped, so there is no picture in it. "
            "Add a shorter exposure, or check --white."
        )
    if reference.is_raw or reference.is_white_guessed or max(clip_dn) >= reference.white_dn / 2:
        return recipe
    return recipe.noting(
        f"{reference.name}: the values clip at {max(clip_dn):g} of {reference.white_dn:g}, but a value of 1 in the "
        f"result still stands for {reference.white_dn:g}; set the true white level with --white"
    )


def _with_given_white(given: Recipe, found: Recipe) -> Recipe:
    """It stands, but a sensor that stops just short of it, such as at 4094 of 4095, still counts as saturated."""
    given_dn, found_dn = (np.array([frame.levels.clip_dn for frame in own.frames]) for own in (given, found))
    is_near = found_dn > (1 - _SAME_WHITE) * given_dn
    recipe = with_clipping(given, np.where(is_near, found_dn, given_dn))
    if is_near.all():
        return recipe
    return recipe.noting(
        f"{given.frames[int(found_dn.min(axis=1).argmin())].name}: the values seem to saturate at {found_dn.min():g}, "
        f"yet --white {given_dn.max():g} is used as given; if highlights are grey or tinted, leave it out or lower it"
    )


def find_levels(bracket: Bracket, recipe: Recipe, choice: CurveChoice, overrides: Overrides) -> Recipe:
    first = bracket.captures[0]
    is_linear = is_taken_as_linear(first, choice, overrides)
    if first.is_raw and not is_linear:
        recipe = recipe.noting(f"{first.name}: a RAW file is linear, yet --crf applies a response curve to it")
    stated, found = recipe, find_clipping(bracket, recipe)
    recipe = found if overrides.white is None else _with_given_white(recipe, found)
    if is_linear and not first.is_linear and choice == "auto" and looks_encoded(bracket, recipe):
        is_linear = False
        recipe = recipe.noting(
            f"{first.name}: the values are not proportional to the exposures, so a response curve is fitted; "
            "--crf linear prevents that"
        )
    if is_linear and not overrides.white:
        recipe = without_leaks(bracket, recipe)
        recipe = without_mixed_plateaus(stated, recipe) if recipe.reference.levels.mixes_colours else recipe
    recipe = _check_saturation(bracket, recipe)
    return recipe if is_linear else with_curve(bracket, recipe, first_curve(first, choice))
