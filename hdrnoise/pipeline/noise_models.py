"""The best noise model at hand for a bracket."""

from dataclasses import dataclass, field, replace

import numpy as np

from hdrnoise.measuring.noise import noise_from_bracket, stated_noise
from hdrnoise.merging.merge import SharedError
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.frame import Frame
from hdrnoise.model.noise import BASE_ISO, NoiseProfile, NoiseSetting, per_colour
from hdrnoise.model.transfer import TransferPoints
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.profiles import frame_settings

CUT_AT_BLACK = (
    "the camera records nothing below its black level, so the deepest shadows are too bright, by more than sigma says"
)


@dataclass(frozen=True)
class NoiseModel:
    settings: list[NoiseSetting]
    """One for each frame."""
    profile: NoiseProfile
    """The same, to store and use again."""
    knows_gain: bool = True
    points: TransferPoints | None = None
    shared: SharedError = field(default_factory=SharedError)


def known_saturation_dn(frame: Frame) -> tuple[float, ...] | None:
    """None for floats that never clip."""
    return frame.clip_dn if np.isfinite(frame.clip_dn).all() else None


def as_profile(settings: list[NoiseSetting], bracket: Bracket, source: str) -> NoiseProfile:
    by_iso = {setting.iso: setting for setting in settings}
    reference = bracket.reference
    return NoiseProfile(
        tuple(by_iso[iso] for iso in sorted(by_iso)),
        reference.shot.camera,
        source,
        white_dn=None if reference.is_white_guessed else reference.white_dn,
    )


def _shared_error(profile: NoiseProfile | None, bracket: Bracket) -> SharedError:
    if profile is None:
        return SharedError()
    reference, maps = bracket.reference, profile.maps
    setting = profile.at(reference.shot.iso, bracket.cfa.count)
    relative = setting.prnu if maps is None or maps.gain is None else maps.gain_sigma
    dark_dn = 0.0 if maps is None else maps.dark_current_sigma_e_per_s * reference.time_s * setting.gain.mean()
    return SharedError(relative, float(dark_dn / reference.range_dn.mean()))


def measured_noise(bracket: Bracket, journal: Journal, total_samples: int | None = None) -> NoiseModel | None:
    found = noise_from_bracket(bracket) if total_samples is None else noise_from_bracket(bracket, total_samples)
    if found is None:
        return None
    if found.is_cut_at_black:
        journal.warn(f"{bracket.frames[0].name}: {CUT_AT_BLACK}")
    settings = [
        replace(setting, saturation_dn=known_saturation_dn(frame))
        for setting, frame in zip(found.settings, bracket.frames, strict=True)
    ]
    if bracket.reference.tables is None:
        blacks = [per_colour(frame.colour_black_dn) for frame in bracket.frames]
        settings = [
            replace(setting, black_dn=black, declared_black_dn=black)
            for setting, black in zip(settings, blacks, strict=True)
        ]
    profile = replace(as_profile(settings, bracket, "bracket"), details={"samples_used": found.samples_used})
    return NoiseModel(settings, profile, found.sees_photon_noise, found.points)


def noise_model(bracket: Bracket, profile: NoiseProfile | None, journal: Journal) -> NoiseModel | None:
    """The profile; else the bracket itself; else what the DNGs state."""
    if profile is not None and profile.is_complete:
        settings = frame_settings(profile, bracket, journal)
        labelled = [
            replace(setting, iso=frame.shot.iso or setting.iso or BASE_ISO)
            for setting, frame in zip(settings, bracket.frames, strict=True)
        ]
        used = replace(
            as_profile(labelled, bracket, profile.source),
            camera=profile.camera,
            iso_model=profile.iso_model if bracket.reference.tables is None else None,
        )
        return NoiseModel(settings, used, shared=_shared_error(profile, bracket))
    if profile is not None:
        journal.warn(
            f"{profile.source}: the profile lacks the gain or the read noise, so both are measured in the bracket"
        )
    journal.stage("Measuring the noise")
    model = measured_noise(bracket, journal)
    stated = [setting for frame in bracket.frames if (setting := stated_noise(frame)) is not None]
    if len(stated) == len(bracket) and (model is None or not model.knows_gain):
        model = NoiseModel(stated, as_profile(stated, bracket, "DNG NoiseProfile"))
    return model and replace(model, shared=_shared_error(profile, bracket))
