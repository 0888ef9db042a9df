"""The steps that settle the exposures and the response curve, which depend on each other."""

from dataclasses import replace

import numpy as np

from hdrnoise.correct.colour_gain import ColourGain
from hdrnoise.correct.curve import Curve
from hdrnoise.correct.linearity import Linearity
from hdrnoise.measuring.histograms import log_brightness_steps
from hdrnoise.measuring.photometric_fit import fit_photometry
from hdrnoise.measuring.response.codes import FitSettings
from hdrnoise.measuring.response.fit import CurveFitter, UndeterminedCurveError
from hdrnoise.measuring.unknowns import with_exposures, with_sensor_response
from hdrnoise.model.arrays import Array
from hdrnoise.model.errors import InputError
from hdrnoise.model.response import ResponseCurve
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import FrameRecipe, Recipe

_LEAST_LINEAR_POWER = 0.8
_CLEARLY_BRIGHTER = np.log(1.3)


def looks_encoded(bracket: Bracket, recipe: Recipe) -> bool:
    """Whether values grow clearly more slowly than the exposure, as behind a gamma."""
    order, steps = log_brightness_steps(bracket, recipe)
    steps = np.fmax(steps, log_brightness_steps(bracket, recipe, of_contrast=True)[1])
    stated = np.diff(np.log(recipe.relative_exposures[order]))
    powers = steps[known] / stated[known] if (known := np.isfinite(steps) & (stated > 0.2)).any() else np.ones(1)
    return recipe.reference.levels.is_integer and bool(np.median(powers) < _LEAST_LINEAR_POWER)


def with_curve(bracket: Bracket, recipe: Recipe, curve: ResponseCurve) -> Recipe:
    for frame in recipe.frames:
        if not np.isfinite(frame.levels.clip_dn).all():
            raise InputError(
                f"{frame.name}: its float values pass 1, so no response curve applies. "
                "Use --crf linear, or set --white."
            )
    frames = (replace(own, levels=Curve.over(own.levels, curve, bracket[own].pixels.dtype)) for own in recipe.frames)
    return replace(recipe.with_frames(frames), curve=curve, curve_residuals=())


def _as_stated(recipe: Recipe) -> Recipe:
    def stated(frame: FrameRecipe) -> FrameRecipe:
        if any(measured_dn := frame.levels.measured_black_dn):
            levels = frame.levels.with_black_raised(-np.array(measured_dn))
            frame = replace(frame, levels=replace(levels, measured_black_dn=(0.0,)))
        return replace(frame, used=frame.stated)

    return recipe.with_frames(map(stated, recipe.frames)).without(ColourGain, Linearity)


def order_by_brightness(bracket: Bracket, recipe: Recipe) -> Recipe:
    """Frames are compared with their neighbours, and one behind an unstated filter has others than its settings say."""
    order, steps = log_brightness_steps(bracket, recipe)
    is_contradicted = (np.diff(order) < 0) & ~(steps < _CLEARLY_BRIGHTER)
    return recipe.choosing(order) if is_contradicted.any() else recipe


def refine_exposures(bracket: Bracket, recipe: Recipe, with_colour: bool) -> Recipe:
    """For linear frames, the black level and the linearity too."""
    if len(recipe) == 1:
        return recipe
    unknowns, verdict = fit_photometry(bracket, _as_stated(recipe))
    return with_sensor_response(with_exposures(unknowns, verdict, with_colour), unknowns, verdict)


def black_error_dn(bracket: Bracket, recipe: Recipe) -> Array:
    """How far each colour's true black level lies above the recipe's."""
    unknowns, verdict = fit_photometry(bracket, recipe)
    return np.asarray(unknowns.of_row(-1) @ verdict.estimate)


def fit_curve(bracket: Bracket, recipe: Recipe, method: str, settings: FitSettings) -> Recipe:
    """Raises UndeterminedCurveError."""
    recipe = with_curve(bracket, _as_stated(recipe), ResponseCurve.srgb())
    fitter = CurveFitter(bracket, recipe)
    # Two frames cannot tell their ratio from the curve.
    if settings.refine_ratios and len(recipe) > 2:
        likelihood = fitter.likelihood()
        recipe = with_exposures(likelihood.unknowns, likelihood.verdict(curve_is_fitted=True), settings.refine_colour)
    curve, residuals = fitter.fit(recipe, method, settings)
    return replace(with_curve(bracket, recipe, curve), curve_residuals=tuple(residuals))


def fit_or_assume_curve(bracket: Bracket, recipe: Recipe, settings: FitSettings) -> Recipe:
    try:
        return fit_curve(bracket, recipe, "auto", settings)
    except UndeterminedCurveError as error:
        assumed = replace(
            bracket[recipe.reference].declared_curve or ResponseCurve.srgb(), details={"assumed": str(error)}
        )
        recipe = with_curve(bracket, _as_stated(recipe), assumed)
        return refine_exposures(bracket, recipe, settings.refine_colour) if settings.refine_ratios else recipe
