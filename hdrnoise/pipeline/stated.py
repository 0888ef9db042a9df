"""The first recipe of a bracket: how much light each frame had, by its settings."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError
from hdrnoise.model.limits import MAX_BRACKET_STOPS
from hdrnoise.model.noise import BASE_ISO, NoiseProfile
from hdrnoise.model.response import ResponseCurve
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.loading import copies_among
from hdrnoise.pipeline.settings import Measuring
from hdrnoise.pipeline.sources import Source
from hdrnoise.pipeline.untimed import with_missing_times
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Exposure, FrameRecipe, Recipe


def _levels(frames: Sequence[Capture]) -> Array:
    """Each frame's mean, as a share of its range."""
    means_dn = [
        np.nan_to_num(frame.samples[:: len(frame.samples) // 50 | 1], posinf=0, neginf=0).mean(dtype=float)
        for frame in frames
    ]
    return np.array(
        [(mean - frame.black_dn.mean()) / frame.range_dn.mean() for mean, frame in zip(means_dn, frames, strict=True)]
    )


def _agreement(frames: list[Capture], exposures: list[float]) -> float:
    """From 1 if the more exposed frame of each pair is the brighter one, to −1 if it never is."""
    levels = _levels(frames)
    steps, changes = (np.subtract.outer(np.log(exposures), np.log(exposures)), np.subtract.outer(levels, levels))
    is_clear = (steps > 0.2) & (np.abs(changes) > 0.03 * np.abs(np.add.outer(levels, levels)) + 1e-4)
    return float(np.sign(changes[is_clear]).mean()) if is_clear.any() else 0.0


def settle_reciprocals(frames: list[Capture], sources: list[Source]) -> tuple[list[Capture], str | None]:
    """Lets the pixels decide whether a list's bare column holds t or 1/t, and says which it was."""
    if not all(source.may_be_reciprocal for source in sources):
        return frames, None
    is_upside_down = _agreement(frames, [frame.shot.time_s or 1 for frame in frames]) < 0
    if is_upside_down:
        frames = [replace(frame, shot=replace(frame.shot, time_s=1 / (frame.shot.time_s or 1))) for frame in frames]
    return frames, "1/t" if sources[0].read_as_reciprocal != is_upside_down else "t"


def _filled(frames: list[Capture], name: str, label: str, default: float, journal: Journal) -> list[float]:
    """A setting that some frame lacks is taken to be the same in all."""
    values = [getattr(frame.shot, name) for frame in frames]
    lacking = [frame for frame, value in zip(frames, values, strict=True) if value is None]
    if not lacking:
        return values
    # Files with no camera data at all were not shot with a changing setting that went missing.
    if len(frames) > 1 and (
        len(lacking) < len(frames) or (name == "f_number" and (frames[0].is_raw or frames[0].shot.camera))
    ):
        journal.warn(
            f"{lacking[0].name}: the file states no {label}, so it is assumed to be constant; give it with "
            f"--{name.replace('_', '-')}s"
        )
    known = sorted(value for value in values if value is not None)
    return [value or (known[len(known) // 2] if known else default) for value in values]


def _exposures(frames: list[Capture], profile: NoiseProfile | None, journal: Journal) -> list[Exposure]:
    isos = _filled(frames, "iso", "ISO", BASE_ISO, journal)
    f_numbers = _filled(frames, "f_number", "f-number (aperture)", 1.0, journal)
    if max(f_numbers) > 1.01 * min(f_numbers):
        journal.warn(
            f"the aperture varies from f/{min(f_numbers):g} to f/{max(f_numbers):g}, which also changes the depth of "
            "field and the vignetting; bracket by time where you can"
        )
    gains = np.array(isos) / BASE_ISO
    if profile is not None and profile.is_complete and all(map(profile.lists, isos)):
        gains = np.array([profile.nearest(iso).gain.mean() for iso in isos])
    else:
        # Frames of different bit depths have different DN for one signal.
        ranges_dn = np.array([frame.range_dn.mean() for frame in frames])
        gains *= ranges_dn / ranges_dn.max() if ranges_dn.max() > 1.5 * ranges_dn.min() else 1
    return [
        Exposure(frame.shot.time_s or 1.0, (min(f_numbers) / f_number) ** 2, float(gain))
        for frame, f_number, gain in zip(frames, f_numbers, gains, strict=True)
    ]


def _check_against_brightness(bracket: Bracket, recipe: Recipe) -> None:
    darkest, brightest, captures = recipe.frames[0], recipe.frames[-1], [bracket[frame] for frame in recipe.frames]
    if brightest.exposure > darkest.exposure * 2**MAX_BRACKET_STOPS:
        raise InputError(
            f"{darkest.name} and {brightest.name} are over {MAX_BRACKET_STOPS} stops apart. "
            "Check their times, or set --times."
        )
    if _agreement(captures, [frame.exposure / frame.levels.range_dn.mean() for frame in recipe.frames]) < -0.5:
        raise InputError(
            f"{brightest.name}: by its settings this is the most exposed frame, yet the others are brighter. "
            "Give the times in the order of the files, in seconds and not as 1/t."
        )
    # Whatever disagrees with the reference frame is left out, so a black one would blacken the result.
    *shorter, own = _levels(captures[: recipe.reference_index + 1])
    if shorter and min(shorter) > 1e-3 and own < 0.1 * min(shorter):
        raise InputError(
            f"{recipe.reference.name}: this frame is far darker than those with less exposure. "
            "Leave it out, or correct its time."
        )


def _with_reference(recipe: Recipe, choice: int | Path | None) -> Recipe:
    if choice is None:
        return recipe
    if isinstance(choice, int):
        if choice >= len(recipe):
            raise InputError(
                f"{recipe.frames[0].name}: this bracket has {len(recipe)} frames, so there is no --reference {choice}. "
                f"Count from 0 for the least exposed to {len(recipe) - 1}, or name the file."
            )
        return replace(recipe, reference_index=choice)
    paths = [Path(frame.name) for frame in recipe.frames]
    found = [at for at, path in enumerate(paths) if os.path.realpath(path) == os.path.realpath(choice)]
    if len(found := found or [at for at, path in enumerate(paths) if path.name == choice.name]) == 1:
        return replace(recipe, reference_index=found[0])
    raise InputError(
        f"{choice}: --reference names a file that is not among the frames. "
        f"Name one of them, such as {recipe.reference.name}."
    )


def stated_recipe(
    bracket: Bracket, profile: NoiseProfile | None, settings: Measuring, curve: ResponseCurve | None, journal: Journal
) -> Recipe:
    """`curve` is what the frames are taken to have if their times must come from the pixels; None if linear."""
    copies = copies_among(list(bracket.captures), journal)
    captures = {number: capture for number, capture in enumerate(bracket.captures) if number not in copies}
    exposures = _exposures(list(captures.values()), profile, journal)
    frames = [FrameRecipe.stated_by(*pair, own) for pair, own in zip(captures.items(), exposures, strict=True)]
    frames = with_missing_times(bracket, frames, settings, curve, journal)
    unused = (FrameRecipe.stated_by(number, bracket.captures[number], Exposure()) for number in sorted(copies))
    recipe = _with_reference(replace(Recipe.of(frames), left_out=tuple(unused)), settings.reference)
    _check_against_brightness(bracket, recipe)
    return recipe
