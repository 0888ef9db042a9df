"""Times for frames that state none: from the step between them, or from their pixels."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hdrnoise.formats.paths import LIST_SUFFIXES, files_in
from hdrnoise.measuring.exposures import with_curve
from hdrnoise.measuring.histograms import log_brightness_steps
from hdrnoise.model.errors import InputError
from hdrnoise.model.response import ResponseCurve
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.settings import Measuring
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import FrameRecipe, Recipe


def _missing_times_error(name: str, cause: str) -> InputError:
    lists = files_in(Path(name).parent, LIST_SUFFIXES) if Path(name).is_file() else []
    example = f" such as {lists[0]}" if lists else ""
    return InputError(
        f"{name}: the file states no exposure time, {cause}. Give one time per file with --times, or name a list "
        f"file{example}."
    )


def _refusal(frames: list[FrameRecipe], lacking: list[FrameRecipe], settings: Measuring) -> InputError | None:
    if settings.ev_step is not None and not lacking and np.ptp(np.log([own.exposure for own in frames])) > 0.01:
        return InputError(
            f"{frames[0].name}: these frames state different exposures, and --ev-step is for frames that do not. "
            "Leave it out, or replace their times with --times."
        )
    if settings.ev_step is not None:
        return None
    if len(lacking) < len(frames):
        return _missing_times_error(lacking[0].name, "though other frames do")
    if not settings.refines_exposures:
        return _missing_times_error(lacking[0].name, "and --exposures stated keeps it from being measured")
    if settings.curve_fit is not None:
        return _missing_times_error(lacking[0].name, "and a response curve cannot be fitted without it or --ev-step")
    return None


def with_missing_times(
    bracket: Bracket, frames: list[FrameRecipe], settings: Measuring, curve: ResponseCurve | None, journal: Journal
) -> list[FrameRecipe]:
    """The middle frame gets 1 s."""
    lacking = [frame for frame in frames if frame.shot.time_s is None]
    if len(frames) == 1 or (not lacking and settings.ev_step is None):
        return frames
    if (error := _refusal(frames, lacking, settings)) is not None:
        raise error
    recipe = Recipe(tuple(frames), 0)
    order, steps = log_brightness_steps(bracket, recipe if curve is None else with_curve(bracket, recipe, curve))
    if settings.ev_step is not None:
        steps = np.full(len(steps), settings.ev_step * np.log(2))
    elif not np.isfinite(steps).all():
        unlinked = frames[order[1 + int(np.isfinite(steps).argmin())]]
        raise _missing_times_error(unlinked.name, "and it shares no tones with the next darker frame")
    else:
        assumed = "" if curve is None else f", assuming the response curve '{curve.method}',"
        journal.warn(
            f"{frames[0].name}: no frame states its exposure time, so the ratios come from the pixels{assumed} and "
            "the scale is relative; give --times or --ev-step if you know them"
        )
    log_exposures = np.empty(len(frames))
    log_exposures[order] = np.cumsum([0, *steps])
    log_times = log_exposures - np.log([frame.exposure / frame.stated.time_s for frame in frames])
    times_s = np.exp(log_times - log_times[order[len(order) // 2]]).tolist()
    exposures = (replace(frame.stated, time_s=time_s) for frame, time_s in zip(frames, times_s, strict=True))
    return [replace(frame, stated=own, used=own) for frame, own in zip(frames, exposures, strict=True)]
