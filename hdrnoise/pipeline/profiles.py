"""Using a noise profile: finding it, checking that it fits the frames, and applying its levels."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.formats.profile_file import read_profile
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError
from hdrnoise.model.noise import NoiseProfile, NoiseSetting, per_colour
from hdrnoise.model.presets import PRESETS
from hdrnoise.pipeline.journal import Journal
from hdrnoise.recipe.recipe import FrameRecipe, Recipe

_ANOTHER_DEPTH = 1.6


def load_profile(choice: Any) -> tuple[NoiseProfile, list[Path]]:
    """Also returns the files that were read."""
    if isinstance(choice, Path):
        profile, files = read_profile(choice)
        return replace(profile, source=str(choice)), files
    profile = PRESETS[choice] if isinstance(choice, str) else choice
    return replace(profile, source=profile.source or "profile"), []


def complete_profile(choice: Any) -> tuple[NoiseProfile, list[Path]]:
    profile, files = load_profile(choice)
    if not profile.is_complete:
        raise InputError(
            f"{profile.source}: this profile lacks the gain or the read noise. "
            "Calibrate with both --bias and --flat frames."
        )
    return profile, files


def setting_at(profile: NoiseProfile, iso: float | None, colours: int, journal: Journal) -> NoiseSetting:
    if iso is None and len(profile.settings) > 1:
        journal.warn(
            f"{profile.source}: the frames state no ISO, so its setting for ISO {profile.settings[0].iso:g} is used; "
            "give the ISO with --isos"
        )
    if iso is not None and not profile.serves(iso):
        journal.warn(
            f"{profile.source}: the profile has no setting for ISO {iso:g}, so the setting for ISO "
            f"{profile.nearest(iso).iso:g} is scaled; calibrate at this ISO"
        )
    return profile.at(iso, colours)


def _has_other_depth(profile: NoiseProfile, frame: FrameRecipe, capture: Capture) -> bool:
    tops = [frame.levels.white_dn, max(frame.levels.clip_dn)]
    if not capture.is_raw and frame.levels.IS_LINEAR and frame.levels.is_integer:
        # Calibrated from such files without --white, a profile has the top of their number type.
        tops.append(np.iinfo(capture.pixels.dtype).max)
    return (
        profile.white_dn is not None
        and not capture.is_white_guessed
        and all(not 1 / _ANOTHER_DEPTH < profile.white_dn / top < _ANOTHER_DEPTH for top in tops)
    )


def frame_settings(profile: NoiseProfile, recipe: Recipe, reference: Capture, journal: Journal) -> list[NoiseSetting]:
    """A picture's linear values are not DN, so for pictures a sensor's profile is scaled to their range."""
    settings = [setting_at(profile, frame.shot.iso, recipe.cfa.count, journal) for frame in recipe.frames]
    if not _has_other_depth(profile, recipe.reference, reference):
        return settings
    factors = [
        1 if recipe.is_linear else recipe.reference.levels.range_dn / setting.usable_range_dn(profile.white_dn)
        for setting in settings
    ]
    # Its levels are not used, so the record must not pass them on.
    settings = [replace(setting, black_dn=None, saturation_dn=None) for setting in settings]
    return [
        replace(
            setting,
            gain_dn_per_e=per_colour(setting.gain * factor),
            read_noise_dn=per_colour(np.multiply(setting.read_noise_dn, factor)),
        )
        for setting, factor in zip(settings, factors, strict=True)
    ]


def check_profile(profile: NoiseProfile, recipe: Recipe, frame: Capture, journal: Journal) -> None:
    """`frame` is the reference."""
    theirs, ours = ("".join(name.lower().split()) for name in (profile.camera, frame.shot.camera))
    if theirs and ours and not (theirs.endswith(ours) or ours.endswith(theirs)):
        journal.warn(
            f"{profile.source}: the profile is of another camera, a {profile.camera}, and {frame.name} is from a "
            f"{frame.shot.camera}"
        )
    if recipe.is_linear and _has_other_depth(profile, recipe.reference, frame):
        journal.warn(
            f"{profile.source}: the profile is for a white level of {profile.white_dn:g} DN, and {frame.name} has "
            f"{frame.white_dn:g}, so its black and clipping levels are not used, and sigma may be wrong"
        )
    if len(profile.settings[0].gain_dn_per_e) not in (1, frame.cfa.count):
        journal.warn(
            f"{profile.source}: the profile has other colours than {frame.name}, so the mean of its colours is used"
        )
    if profile.maps is not None and profile.maps.shape != frame.samples.shape:
        height, width = profile.maps.shape
        raise InputError(
            f"{profile.source}: its maps are of another size, {width}×{height}, than {frame.name}, "
            f"{frame.samples.shape[1]}×{frame.size[0]}. "
            'Calibrate at this size, or remove "maps" from the profile.'
        )
    if profile.maps is not None and not recipe.is_linear:
        raise InputError(
            f"{profile.source}: its maps apply to linear frames, and {frame.name} has a response curve. "
            "Use --crf linear, or --noise auto."
        )


def with_profile_levels(
    frame: FrameRecipe, capture: Capture, profile: NoiseProfile, dark_s: float, keeps_black: bool, journal: Journal
) -> FrameRecipe:
    """The profile's black and saturation levels. The black one also takes the mean dark current of `dark_s`."""
    if _has_other_depth(profile, frame, capture):
        return frame
    levels, cfa = frame.levels, frame.levels.cfa
    setting, is_listed = profile.at(frame.shot.iso, cfa.count), frame.shot.iso is None or profile.lists(frame.shot.iso)
    change_dn = np.zeros(cfa.count)
    if setting.black_dn is not None and not keeps_black:
        difference_dn = setting.black_dn - levels.colour_black_dn
        if not levels.black_dn.any():
            change_dn = difference_dn
        elif setting.declared_black_dn is not None and any(setting.declared_black_dn):
            change_dn = np.subtract(setting.black_dn, setting.declared_black_dn) * is_listed
        elif np.abs(difference_dn).max() > 1:
            journal.warn(
                f"{profile.source}: the profile's black level is {setting.black_dn[0]:g}, and the frames' own, "
                f"{levels.colour_black_dn[0]:g}, is used; choose one with --black"
            )
    levels = levels.with_black_raised(change_dn + setting.gain * setting.dark_current_e_per_s * dark_s)
    clip_dn = np.minimum(levels.clip_dn, (is_listed and setting.saturation_dn) or np.inf)
    if clip_dn.min() <= levels.black_dn.max():
        raise InputError(
            f"{profile.source}: its black level is not below its saturation level for {frame.name}. "
            "Correct the profile."
        )
    return replace(frame, levels=replace(levels, clip_dn=per_colour(clip_dn)))
