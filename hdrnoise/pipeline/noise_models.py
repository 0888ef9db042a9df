"""The best available noise model for a bracket."""

from dataclasses import replace

import numpy as np

from hdrnoise.correct.dark import Dark
from hdrnoise.measuring.noise import SAMPLES_IN_A_MERGE, noise_from_bracket, stated_noise
from hdrnoise.measuring.prnu import measure_prnu
from hdrnoise.model.noise import NoiseProfile, NoiseSetting, per_colour
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.profiles import frame_settings
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import NoiseModel, Recipe

CUT_AT_BLACK = (
    "the camera records nothing below its black level, so the deepest shadows are too bright, by more than sigma says"
)


def known_saturation_dn(clip_dn: tuple[float, ...]) -> tuple[float, ...] | None:
    """None for floats that never clip."""
    return clip_dn if np.isfinite(clip_dn).all() else None


def _with_settings(bracket: Bracket, recipe: Recipe, settings: list[NoiseSetting], source: str) -> Recipe:
    pairs, reference = list(zip(recipe.frames, settings, strict=True)), bracket[recipe.reference]
    by_iso = {iso: replace(own, iso=iso) for frame, own in pairs if (iso := frame.shot.iso or own.iso)}
    white_dn = None if reference.is_white_guessed else recipe.reference.levels.white_dn
    profile = NoiseProfile(
        tuple(map(by_iso.__getitem__, sorted(by_iso))), reference.shot.camera, source, None, white_dn
    )
    # A subtracted dark signal brings its own noise along, pixel by pixel.
    frames = (
        replace(frame, noise=replace(own, dark_current_e_per_s=0.0) if frame.correction(Dark) else own)
        for frame, own in pairs
    )
    return replace(recipe.with_frames(frames), noise=NoiseModel(profile))


def _with_shared_errors(recipe: Recipe, profile: NoiseProfile | None) -> Recipe:
    if profile is None or recipe.noise is None:
        return recipe
    reference, maps = recipe.reference, profile.maps
    setting = profile.at(reference.shot.iso, recipe.cfa.count)
    relative = setting.prnu if maps is None or maps.gain is None else maps.gain_sigma
    dark_dn = 0.0 if maps is None else maps.dark_current_sigma_e_per_s * reference.used.time_s * setting.gain.mean()
    absolute = float(dark_dn / reference.levels.range_dn.mean())
    return replace(recipe, noise=replace(recipe.noise, shared_relative=relative, shared_absolute=absolute))


def _with_own_prnu(bracket: Bracket, recipe: Recipe) -> Recipe:
    if recipe.noise is None or not recipe.noise.knows_gain or not (prnu := measure_prnu(bracket, recipe)):
        return recipe
    profile = recipe.noise.profile
    profile = replace(profile, settings=tuple(replace(own, prnu=prnu) for own in profile.settings))
    return replace(recipe, noise=replace(recipe.noise, profile=profile, shared_relative=prnu))


def measure_noise(bracket: Bracket, recipe: Recipe, total_samples: int = SAMPLES_IN_A_MERGE) -> Recipe:
    """The recipe is unchanged if the frames have too little in common."""
    if (found := noise_from_bracket(bracket, recipe, total_samples)) is None:
        return recipe
    settings = []
    for setting, frame in zip(found.settings, recipe.frames, strict=True):
        black_dn, declared_dn = (
            per_colour(side.colour_black_dn) if recipe.is_linear else None for side in (frame.levels, bracket[frame])
        )
        saturation_dn = known_saturation_dn(frame.levels.clip_dn)
        settings.append(replace(setting, black_dn=black_dn, declared_black_dn=declared_dn, saturation_dn=saturation_dn))
    recipe = _with_settings(bracket, recipe, settings, "bracket")
    assert recipe.noise is not None
    profile = replace(recipe.noise.profile, details={"samples_used": found.samples_used})
    recipe = replace(recipe, noise=NoiseModel(profile, found.sees_photon_noise, found.points))
    return recipe.noting(f"{recipe.frames[0].name}: {CUT_AT_BLACK}") if found.is_cut_at_black else recipe


def choose_noise(bracket: Bracket, recipe: Recipe, profile: NoiseProfile | None, journal: Journal) -> Recipe:
    """The profile; else the bracket itself; else what the DNGs state."""
    if profile is not None and profile.is_complete:
        settings = frame_settings(profile, recipe, bracket[recipe.reference], journal)
        recipe = _with_settings(bracket, recipe, settings, profile.source)
        assert recipe.noise is not None
        iso_model = profile.iso_model if recipe.is_linear else None
        used = replace(recipe.noise.profile, camera=profile.camera, iso_model=iso_model)
        return _with_shared_errors(replace(recipe, noise=NoiseModel(used)), profile)
    if profile is not None:
        journal.warn(
            f"{profile.source}: the profile lacks the gain or the read noise, so both are measured in the bracket"
        )
    recipe = measure_noise(bracket, recipe)
    stated = [setting for frame in recipe.frames if (setting := stated_noise(bracket[frame])) is not None]
    if len(stated) == len(recipe) and (recipe.noise is None or not recipe.noise.knows_gain):
        recipe = _with_settings(bracket, recipe, stated, "DNG NoiseProfile")
    return _with_shared_errors(recipe, profile) if profile else _with_own_prnu(bracket, recipe)
