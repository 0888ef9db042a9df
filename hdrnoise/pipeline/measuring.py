"""From files to a recipe. Measuring is a list of steps, each of which takes the recipe so far and returns a new one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from hdrnoise.measuring.alignment import align
from hdrnoise.measuring.deghost import find_ghosts
from hdrnoise.measuring.exposures import fit_curve, fit_or_assume_curve, refine_exposures
from hdrnoise.measuring.response.fit import UndeterminedCurveError
from hdrnoise.model.errors import InputError
from hdrnoise.pipeline.calibration import Calibration, apply_calibration
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.loading import load_bracket_frames, with_guessed_white
from hdrnoise.pipeline.noise_models import choose_noise
from hdrnoise.pipeline.response import find_levels, is_taken_as_linear
from hdrnoise.pipeline.review import review
from hdrnoise.pipeline.settings import Measuring, Overrides
from hdrnoise.pipeline.sources import Source
from hdrnoise.pipeline.stated import settle_reciprocals, stated_recipe
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Recipe

Step = Callable[[Bracket, Recipe], Recipe]
Steps = list[tuple[str, Step]]
"""Each with what the progress bar calls it."""


def load_bracket(sources: list[Source], overrides: Overrides, settings: Measuring, journal: Journal) -> Bracket:
    captures, list_column = settle_reciprocals(load_bracket_frames(sources, overrides, journal), sources)
    if is_taken_as_linear(captures[0], settings.crf, overrides) and overrides.white is None:
        captures = with_guessed_white(captures)
    return Bracket(captures, list_column)


def first_recipe(
    bracket: Bracket, overrides: Overrides, settings: Measuring, calibration: Calibration, journal: Journal
) -> Recipe:
    may_estimate = settings.refines_exposures and is_taken_as_linear(bracket.captures[0], settings.crf, overrides)
    return stated_recipe(bracket, calibration.profile, may_estimate, journal)


def run_steps(bracket: Bracket, recipe: Recipe, steps: Steps, journal: Journal) -> Recipe:
    for label, step in steps:
        journal.stage(label)
        recipe = step(bracket, recipe)
        for note in recipe.notes:
            journal.warn(note)
    return recipe


def _exposures_and_curve(bracket: Bracket, recipe: Recipe, settings: Measuring) -> Recipe:
    if not recipe.is_linear and isinstance(settings.crf, str) and settings.crf in ("auto", "fit"):
        return fit_or_assume_curve(bracket, recipe, settings.refines_exposures)
    return refine_exposures(bracket, recipe) if settings.refines_exposures else recipe


def _again_if_moved(bracket: Bracket, recipe: Recipe, step: Step) -> Recipe:
    has_changed = any(frame.motion and frame.motion.kind != "still" for frame in recipe.frames + recipe.left_out)
    return step(bracket, recipe) if has_changed else recipe


def _demanded_curve(bracket: Bracket, recipe: Recipe, settings: Measuring) -> Recipe:
    assert settings.curve_fit is not None
    method, at_iso = settings.curve_fit
    try:
        return fit_curve(bracket, recipe, settings.refines_exposures, method, at_iso(recipe.reference.shot.iso))
    except UndeterminedCurveError as error:
        raise InputError(f"{error}. Use a bracket of a static scene with many tones, one or two stops apart.") from None


def sensor_steps(overrides: Overrides, settings: Measuring, calibration: Calibration, journal: Journal) -> Steps:
    return [
        ("Measuring the levels", partial(find_levels, choice=settings.crf, overrides=overrides)),
        ("Calibrating", partial(apply_calibration, calibration=calibration, overrides=overrides, journal=journal)),
    ]


def registration_steps(settings: Measuring) -> Steps:
    """Alignment has to know where each frame saturates in the others' tones, so the exposures come first."""
    exposures = partial(_exposures_and_curve, settings=settings)
    steps: Steps = [("Measuring the exposures", exposures)]
    if settings.align != "off":
        steps += [("Aligning", align), ("Measuring the exposures", partial(_again_if_moved, step=exposures))]
    if settings.curve_fit is not None:
        steps.append(("Fitting the response", partial(_demanded_curve, settings=settings)))
    return [*steps, ("Measuring the exposures", lambda _, recipe: recipe.in_order())]


def noise_step(calibration: Calibration, journal: Journal) -> Steps:
    return [("Measuring the noise", partial(choose_noise, profile=calibration.profile, journal=journal))]


def scene_steps(settings: Measuring) -> Steps:
    """What is measured anew in every merge, because no record holds it."""
    steps: Steps = [("Looking for movement", find_ghosts)] if settings.deghosts else []
    return [*steps, ("Checking", review)]


def register(
    sources: list[Source], overrides: Overrides, settings: Measuring, journal: Journal
) -> tuple[Bracket, Recipe]:
    """For the commands that want a bracket's curve or noise, and no image."""
    bracket, settings = load_bracket(sources, overrides, settings, journal), replace(settings, deghosts=False)
    steps = sensor_steps(overrides, settings, Calibration(), journal) + registration_steps(settings)
    recipe = first_recipe(bracket, overrides, settings, Calibration(), journal)
    return bracket, run_steps(bracket, recipe, steps + scene_steps(settings), journal)
