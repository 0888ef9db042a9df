"""Using what an earlier merge measured: the camera's part for any bracket, and all of it for the same frames."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hdrnoise.correct.correction import Correction
from hdrnoise.measuring.clipping import with_clipping
from hdrnoise.measuring.exposures import with_curve
from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError
from hdrnoise.model.lens import Circle
from hdrnoise.model.motion import Motion
from hdrnoise.model.noise import NoiseSetting
from hdrnoise.model.rendering import Rendering
from hdrnoise.model.response import ResponseCurve
from hdrnoise.pipeline.loading import fingerprint
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Exposure, FrameRecipe, Recipe


@dataclass(frozen=True)
class Coding:
    """What two brackets must share for one's curve and levels to serve the other."""

    is_raw: bool
    cfa: str
    white_dn: float

    @classmethod
    def of(cls, capture: Capture) -> "Coding":
        return cls(capture.is_raw, capture.cfa.name, 1.0 if capture.is_white_guessed else capture.white_dn)


@dataclass(frozen=True)
class RecordedFrame:
    fingerprint: int
    settings: dict[str, float | None]
    """Its time, ISO and f-number, by the fields of a `Shot`."""
    position: int | None
    """From the least exposed; None if it was left out."""
    is_reference: bool
    stated: Exposure
    used: Exposure
    black_dn: Array
    clip_dn: tuple[float, ...]
    motion: Motion | None
    noise: NoiseSetting | None
    corrections: tuple[Correction, ...]
    """Those measured in the bracket."""


@dataclass(frozen=True)
class Precedent:
    """From the record that `--like` names, or from the first bracket of a batch."""

    source: str = ""
    coding: Coding | None = None
    curve: ResponseCurve | None = None
    """For pictures whose curve would otherwise be fitted."""
    clip_dn: dict[float | None, tuple[float, ...]] = field(default_factory=dict)
    """By ISO."""
    colour: Rendering | None = None
    """The white balance, and the matrix that goes with it."""
    exposure_value: float | None = None
    frames: tuple[RecordedFrame, ...] = ()
    given_settings: tuple[str, ...] = ()
    """Those of the frames' settings that options supplied."""
    knows_gain: bool = True
    darks: tuple[object, ...] = ()
    metered: tuple[float, ...] | None = None
    illuminance: dict[str, Any] | None = None
    """The fields of a `Scale` that repeat what a lux meter's reading did."""
    circle: tuple[Circle, tuple[int, int]] | None = None
    """A fisheye's, on a sensor of this size."""
    options: dict[str, object] = field(default_factory=dict)

    def check(self, capture: Capture) -> None:
        ours, theirs = Coding.of(capture), self.coding
        if self.source and theirs and (ours.is_raw, len(ours.cfa)) != (theirs.is_raw, len(theirs.cfa)):
            kinds = [f"{own.cfa} {'RAW files' if own.is_raw else 'pictures'}" for own in (theirs, ours)]
            raise InputError(
                f"{self.source}: this record is of {kinds[0]}, and {capture.name} is one of {kinds[1]}. "
                "Give --like the record of a bracket from the same camera, saved in the same way."
            )

    def fits(self, capture: Capture) -> bool:
        return self.coding == Coding.of(capture)

    def same_frames(self, bracket: Bracket) -> tuple[Bracket, list[RecordedFrame]] | None:
        """If these are the recorded frames: them with the settings given then, and each one's entry."""
        waiting, captures, entries = list(self.frames), [], []
        for capture in bracket.captures:
            own = {name: getattr(capture.shot, name) for name in ("time_s", "iso", "f_number")}
            stated = {name: value for name, value in own.items() if value and name not in self.given_settings}
            mark = fingerprint(capture)
            matching = [
                at
                for at, then in enumerate(waiting)
                if then.fingerprint == mark and stated.items() <= then.settings.items()
            ]
            if not matching:
                return None
            entries.append(waiting.pop(matching[0]))
            captures.append(replace(capture, shot=replace(capture.shot, **entries[-1].settings)))  # type: ignore[arg-type]
        return None if waiting else (Bracket(captures, bracket.list_column), entries)

    def with_camera(self, bracket: Bracket, recipe: Recipe) -> Recipe:
        """A step: the saturation levels and the curve, for other frames of the same camera."""
        if not self.fits(bracket[recipe.reference]):
            return recipe
        levels_dn = [np.resize(self.clip_dn.get(own.shot.iso, np.inf), recipe.cfa.count) for own in recipe.frames]
        recipe = with_clipping(recipe, np.array(levels_dn))
        return recipe if self.curve is None or recipe.is_linear else with_curve(bracket, recipe, self.curve)


def restored(bracket: Bracket, entries: list[RecordedFrame], curve: ResponseCurve | None) -> Recipe:
    """The frames' order, exposures, levels and curve. Calibration comes next, and then `with_measured_parts`."""
    frames = [
        replace(FrameRecipe.stated_by(number, capture, entry.stated), used=entry.used, motion=entry.motion)
        for number, (capture, entry) in enumerate(zip(bracket.captures, entries, strict=True))
    ]
    used = [own for own in frames if entries[own.number].position is not None]
    used.sort(key=lambda own: entries[own.number].position or 0)
    middle = [entries[own.number].is_reference for own in used].index(True)
    recipe = Recipe(tuple(used), middle, left_out=tuple(own for own in frames if own not in used))
    recipe = recipe if curve is None else with_curve(bracket, recipe, curve)

    def with_levels(frame: FrameRecipe, entry: RecordedFrame) -> FrameRecipe:
        levels = frame.levels.with_black_raised(entry.black_dn - frame.levels.colour_black_dn)
        return replace(frame, levels=replace(levels, clip_dn=entry.clip_dn))

    return recipe.with_frames(with_levels(frame, entries[frame.number]) for frame in recipe.frames)


def with_measured_parts(bracket: Bracket, recipe: Recipe, entries: list[RecordedFrame], knows_gain: bool) -> Recipe:
    def whole(frame: FrameRecipe, entry: RecordedFrame) -> FrameRecipe:
        for correction in entry.corrections:
            frame = frame.corrected_by(correction)
        return replace(frame.moved_by(entry.motion) if entry.motion else frame, noise=entry.noise)

    recipe = recipe.with_frames(whole(frame, entries[frame.number]) for frame in recipe.frames)
    has_noise = recipe.noise is not None and recipe.reference.noise is not None
    return replace(recipe, noise=replace(recipe.noise, knows_gain=knows_gain) if has_noise and recipe.noise else None)
