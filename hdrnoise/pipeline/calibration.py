"""The corrections that come from a profile, from dark frames, and from the files themselves."""

from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from hdrnoise.correct.dark import Dark
from hdrnoise.correct.defects import Defects
from hdrnoise.correct.gain_map import GainMap
from hdrnoise.model.arrays import Array
from hdrnoise.model.errors import InputError
from hdrnoise.model.noise import NoiseProfile, SensorMaps
from hdrnoise.pipeline.dark_frames import matched_darks
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.profiles import check_profile, with_profile_levels
from hdrnoise.pipeline.settings import Overrides
from hdrnoise.pipeline.sources import Source
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import FrameRecipe, Recipe


@dataclass(frozen=True)
class Calibration:
    profile: NoiseProfile | None = None
    darks: list[Source] = field(default_factory=list)
    sets_levels: bool = True
    """False where the levels that the profile gave are restored from a record."""


def apply_calibration(
    bracket: Bracket, recipe: Recipe, calibration: Calibration, overrides: Overrides, journal: Journal
) -> Recipe:
    """A dark frame takes the place of the profile's black level and dark current."""
    profile, cfa = calibration.profile, recipe.cfa
    maps = (profile and profile.maps) or SensorMaps()
    darks: list[Dark | None] = [None] * len(recipe)
    hot = [] if maps.hot is None else [np.argwhere(maps.hot)]
    if profile is not None:
        check_profile(profile, recipe, bracket[recipe.reference], journal)
    if calibration.darks:
        if not recipe.is_linear:
            raise InputError(
                f"{calibration.darks[0].name}: dark frames can be subtracted only from linear frames. "
                "Leave out --dark, or use --crf linear."
            )
        darks, hot_in_darks = matched_darks(calibration.darks, bracket, recipe, overrides, journal)
        hot.append(np.argwhere(hot_in_darks))

    @cache
    def dark_current_dn_per_s(iso: float | None) -> Array:
        current = maps.dark_current_e_per_s
        assert profile is not None and current is not None
        return np.asarray(current * cfa.spread(profile.at(iso, cfa.count).gain, *current.shape))

    def corrected(frame: FrameRecipe, dark: Dark | None) -> FrameRecipe:
        capture, time_s, has_map = bracket[frame], frame.stated.time_s, maps.dark_current_e_per_s is not None
        if profile is not None and recipe.is_linear:
            keeps_black, dark_s = overrides.black is not None or dark is not None, 0 if dark or has_map else time_s
            if calibration.sets_levels:
                frame = with_profile_levels(frame, capture, profile, dark_s, keeps_black, journal)
            if dark is None and has_map:
                dark = Dark(profile.source, dark_current_dn_per_s(frame.shot.iso), time_s, frame.levels.limit_dn)
            if maps.gain is not None:
                frame = frame.corrected_by(GainMap(profile.source, maps.gain, maps.gain_sigma, frame.levels.limit_dn))
        if dark is not None:
            frame = frame.corrected_by(replace(dark, limit_dn=frame.levels.limit_dn))
        places = np.concatenate([np.empty((0, 2), int), *hot, *([] if capture.defects is None else [capture.defects])])
        if len(places):
            read = partial(bracket.read, frame)
            frame = frame.corrected_by(Defects.mended("calibration", places, cfa, recipe.size, read))
        return frame

    return recipe.with_frames(map(corrected, recipe.frames, darks))
