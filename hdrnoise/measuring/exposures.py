"""The steps that settle the exposures and the response curve, which depend on each other."""

from dataclasses import replace

import numpy as np

from hdrnoise.correct.curve import Curve
from hdrnoise.measuring.ratios import Ratio, measure_ratios, refined, stated_log_ratios, without_common_power
from hdrnoise.measuring.response.codes import FitSettings
from hdrnoise.measuring.response.fit import CurveFitter, UndeterminedCurveError
from hdrnoise.model.errors import InputError
from hdrnoise.model.response import ResponseCurve
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Recipe

_LEAST_LINEAR_POWER = 0.8


def looks_encoded(bracket: Bracket, recipe: Recipe) -> bool:
    """Whether values grow clearly more slowly than the exposure, as behind a gamma."""
    pairs = zip(measure_ratios(bracket, recipe), stated_log_ratios(recipe), strict=True)
    powers = [ratio.log / stated for ratio, stated in pairs if ratio and stated > 0.2]
    return recipe.reference.levels.is_integer and bool(powers) and bool(np.median(powers) < _LEAST_LINEAR_POWER)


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
    return recipe.with_frames(replace(frame, used=frame.stated) for frame in recipe.frames)


def refine_exposures(bracket: Bracket, recipe: Recipe) -> Recipe:
    if len(recipe) == 1:
        return recipe
    ratios = measure_ratios(bracket, recipe := _as_stated(recipe))
    return refined(recipe, ratios if recipe.is_linear else without_common_power(recipe, ratios))


def fit_curve(bracket: Bracket, recipe: Recipe, refines_exposures: bool, method: str, settings: FitSettings) -> Recipe:
    """Raises UndeterminedCurveError."""
    recipe = with_curve(bracket, _as_stated(recipe), ResponseCurve.srgb())
    fitter = CurveFitter(bracket, recipe)
    # Two frames cannot tell their ratio from the curve.
    if refines_exposures and len(recipe) > 2:
        ratios: list[Ratio | None] = [Ratio(*map(float, pair)) for pair in zip(*fitter.log_ratios(), strict=True)]
        recipe = refined(recipe, without_common_power(recipe, ratios))
    curve, residuals = fitter.fit(recipe, method, settings)
    return replace(with_curve(bracket, recipe, curve), curve_residuals=tuple(residuals))


def fit_or_assume_curve(bracket: Bracket, recipe: Recipe, refines_exposures: bool) -> Recipe:
    try:
        return fit_curve(bracket, recipe, refines_exposures, "auto", FitSettings())
    except UndeterminedCurveError as error:
        recipe = with_curve(bracket, _as_stated(recipe), replace(ResponseCurve.srgb(), details={"assumed": str(error)}))
        return refine_exposures(bracket, recipe) if refines_exposures else recipe
