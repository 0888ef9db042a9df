"""From files to a recipe. Measuring is a list of steps, each of which takes the recipe so far and returns a new one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hdrnoise.correct.gain_field import GainField
from hdrnoise.correct.linearity import Linearity
from hdrnoise.measuring.alignment import align
from hdrnoise.measuring.black_sun import find_black_suns
from hdrnoise.measuring.crushed_toe import lift_crushed_toes
from hdrnoise.measuring.curve_error import measure_curve_error
from hdrnoise.measuring.defects import find_defects, with_defects
from hdrnoise.measuring.deghost import find_ghosts
from hdrnoise.measuring.exposures import fit_curve, fit_or_assume_curve, order_by_brightness, refine_exposures
from hdrnoise.measuring.flow import follow_flow
from hdrnoise.measuring.leftover import measure_leftover
from hdrnoise.measuring.light import measure_light
from hdrnoise.measuring.response.codes import FitSettings
from hdrnoise.measuring.response.fit import UndeterminedCurveError
from hdrnoise.model.errors import InputError
from hdrnoise.numerics.parallel import meanwhile
from hdrnoise.pipeline.calibration import Calibration, apply_calibration
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.loading import load_bracket_frames, with_guessed_white
from hdrnoise.pipeline.noise_models import choose_noise
from hdrnoise.pipeline.response import find_levels, first_curve, is_taken_as_linear
from hdrnoise.pipeline.review import review
from hdrnoise.pipeline.settings import Measuring, Overrides
from hdrnoise.pipeline.sources import Source
from hdrnoise.pipeline.stated import settle_reciprocals, stated_recipe
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.cells import bracket_cells
from hdrnoise.recipe.recipe import Recipe

_MOVED_SHARE, _SLIPPED_DETAIL = 0.02, 0.003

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
    first = bracket.captures[0]
    curve = None if is_taken_as_linear(first, settings.crf, overrides) else first_curve(first, settings.crf)
    return stated_recipe(bracket, calibration.profile, settings, curve, journal)


def run_steps(bracket: Bracket, recipe: Recipe, steps: Steps, journal: Journal) -> Recipe:
    for label, step in steps:
        journal.stage(label)
        recipe = step(bracket, recipe)
        for note in recipe.notes:
            journal.warn(note)
    return recipe


def _exposures_and_curve(bracket: Bracket, recipe: Recipe, settings: Measuring) -> Recipe:
    if not recipe.is_linear and isinstance(settings.crf, str) and settings.crf in ("auto", "fit"):
        return fit_or_assume_curve(
            bracket,
            recipe,
            FitSettings(refine_ratios=settings.refines_exposures, refine_colour=settings.corrects_light),
        )
    return refine_exposures(bracket, recipe, settings.corrects_light) if settings.refines_exposures else recipe


def _binning_meanwhile(bracket: Bracket, recipe: Recipe, step: Step) -> Recipe:
    """Fitting the exposures leaves cores idle. Later steps can use these cells if the fit changes nothing."""
    with meanwhile(lambda: bracket_cells(bracket, recipe) if recipe.is_linear else None):
        return step(bracket, recipe)


def _if(condition: Callable[[Recipe], bool], steps: Steps) -> Steps:
    """One step that takes all of `steps`, or none."""

    def take(bracket: Bracket, recipe: Recipe) -> Recipe:
        for _, step in steps if condition(recipe) else ():
            recipe = step(bracket, recipe)
        return recipe

    return [(steps[0][0], take)] if steps else []


def _camera_moved(recipe: Recipe) -> bool:
    return any(frame.motion and frame.motion.kind != "still" for frame in recipe.frames + recipe.left_out)


def _has_flow(recipe: Recipe) -> bool:
    return any(frame.has_flow for frame in recipe.frames)


def _may_have_flow(recipe: Recipe) -> bool:
    """On a tripod: something moved, or fine detail does not match."""
    moved = recipe.ghosts is not None and recipe.ghosts.moved_share > _MOVED_SHARE
    slipped = any(frame.leftover and frame.leftover.detail_share > _SLIPPED_DETAIL for frame in recipe.frames)
    return not _camera_moved(recipe) and (moved or (slipped and recipe.is_linear))


def _demanded_curve(bracket: Bracket, recipe: Recipe, settings: Measuring) -> Recipe:
    assert settings.curve_fit is not None
    method, at_iso = settings.curve_fit
    try:
        return fit_curve(bracket, recipe, method, at_iso(recipe.reference.shot.iso))
    except UndeterminedCurveError as error:
        raise InputError(f"{error}. Use a bracket of a static scene with many tones, one or two stops apart.") from None


def sensor_steps(overrides: Overrides, settings: Measuring, calibration: Calibration, journal: Journal) -> Steps:
    return [
        ("Measuring the levels", partial(find_levels, choice=settings.crf, overrides=overrides)),
        ("Calibrating", partial(apply_calibration, calibration=calibration, overrides=overrides, journal=journal)),
    ]


def _flow_steps(settings: Measuring) -> Steps:
    return [("Following the flow", follow_flow)] if settings.align == "auto" else []


def registration_steps(settings: Measuring) -> Steps:
    """Alignment has to know where each frame saturates in the others' tones, so the exposures come first."""
    label = "Measuring the exposures"
    exposures: Steps = [
        (label, partial(_exposures_and_curve, settings=settings)),
        (label, lambda _, own: own.in_order()),
    ]
    steps = list(exposures)
    if settings.refines_exposures:
        steps[:1] = [(label, order_by_brightness), (label, partial(_binning_meanwhile, step=exposures[0][1]))]
    if settings.align != "off":
        steps += [("Aligning", align), *_if(_camera_moved, _flow_steps(settings) + exposures)]
    if settings.curve_fit is not None:
        steps.append(("Fitting the response", partial(_demanded_curve, settings=settings)))
    return steps


def _light_and_linearity(bracket: Bracket, recipe: Recipe) -> Recipe:
    """Uneven light hides a sensor's bend, or passes for one, so the bend is judged again once the light is known."""
    if not recipe.is_linear:
        return recipe
    if recipe.has(Linearity):
        recipe = measure_light(bracket, recipe.without(Linearity))
    return measure_light(bracket, refine_exposures(bracket, recipe, with_colour=True))


def noise_steps(settings: Measuring, calibration: Calibration, journal: Journal) -> Steps:
    """The light is judged against the noise, and the noise is measured again without the light's changes."""
    noise: Steps = [("Measuring the noise", partial(choose_noise, profile=calibration.profile, journal=journal))]
    if not settings.corrects_light:
        return noise
    again = _if(lambda recipe: recipe.has(GainField), [("Measuring the light", _light_and_linearity), *noise])
    return [*noise, ("Measuring the light", measure_light), *again]


def _repair(bracket: Bracket, recipe: Recipe, searches: bool) -> Recipe:
    if not searches:
        return with_defects(bracket, recipe, np.empty((0, 2), int))
    recipe = find_black_suns(bracket, recipe)
    return with_defects(bracket, recipe, find_defects(bracket, recipe))


def scene_steps(settings: Measuring) -> Steps:
    """What is measured anew in every merge, because no record holds it."""
    comparing: Steps = [("Looking for movement", find_ghosts)] if settings.deghosts else []
    if settings.deghosts or settings.corrects_light:
        comparing.append(("Comparing the frames", measure_leftover))
    return [
        ("Looking for defects", partial(_repair, searches=settings.repairs_defects)),
        *([("Comparing the frames", lift_crushed_toes)] if settings.refines_exposures else []),
        *comparing,
        *_if(_may_have_flow, _flow_steps(settings) + _if(_has_flow, comparing)),
        *([("Comparing the frames", measure_curve_error)] if comparing else []),
        review_step(settings),
    ]


def review_step(settings: Measuring) -> tuple[str, Step]:
    return "Checking", partial(review, checks_black=not settings.refines_exposures)


def restoring_steps(settings: Measuring) -> Steps:
    return _if(_camera_moved, _flow_steps(settings))


def register(
    sources: list[Source], overrides: Overrides, settings: Measuring, journal: Journal
) -> tuple[Bracket, Recipe]:
    """For the commands that want a bracket's curve or noise, and no image."""
    bracket = load_bracket(sources, overrides, settings, journal)
    steps = sensor_steps(overrides, settings, Calibration(), journal) + registration_steps(settings)
    recipe = first_recipe(bracket, overrides, settings, Calibration(), journal)
    return bracket, run_steps(bracket, recipe, [*steps, review_step(settings)], journal)
