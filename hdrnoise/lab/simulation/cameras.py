"""The frames of a modelled camera, for `simulate` and `compare`."""

from dataclasses import replace

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.errors import InputError, UsageError
from hdrnoise.model.limits import MAX_BRACKET_FRAMES
from hdrnoise.model.noise import NoiseProfile, NoiseSetting, per_colour
from hdrnoise.model.shot import Shot
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.profiles import setting_at
from hdrnoise.recipe.recipe import Exposure, FrameRecipe

USUAL_WHITE_DN = 2**14 - 1
_F_NUMBER, _FOCAL_LENGTH_MM = 8.0, 50.0


def exposure_settings(
    times_s: tuple[float, ...], isos: tuple[float, ...] | None, profile: NoiseProfile
) -> list[tuple[float, float]]:
    """Time and ISO of each frame, from --times and --isos. One of either stands for all."""
    isos = isos or (profile.settings[0].iso,)
    count = max(len(times_s), len(isos))
    if {len(times_s), len(isos)} - {1, count} or count > MAX_BRACKET_FRAMES:
        raise UsageError(
            f"--times has {len(times_s)} values and --isos has {len(isos)}. "
            f"Give as many of each, up to {MAX_BRACKET_FRAMES}, or one for all."
        )
    return list(zip(times_s * count, isos * count, strict=False))[:count]


def white_level_dn(profile: NoiseProfile) -> float:
    saturation_dn = max(max(setting.saturation_dn or (0,)) for setting in profile.settings)
    white_dn = profile.white_dn or (2.0 ** np.ceil(np.log2(saturation_dn + 1)) - 1 if saturation_dn else USUAL_WHITE_DN)
    if not 15 <= white_dn <= 65535:
        raise InputError(
            f"{profile.source}: a white level of {white_dn:g} DN cannot be simulated. Use a profile of 4 to 16 bits."
        )
    return float(round(white_dn))


def usual_black_dn(white_dn: float) -> float:
    return (white_dn + 1) // 32


def camera_setting(profile: NoiseProfile, iso: float, colours: int, journal: Journal) -> NoiseSetting:
    """With its levels filled in."""
    setting, white_dn = setting_at(profile, iso, colours, journal), white_level_dn(profile)
    black_dn = setting.black_dn or (usual_black_dn(white_dn),) * colours
    return replace(
        setting,
        iso=iso,
        black_dn=black_dn,
        declared_black_dn=None,
        saturation_dn=per_colour(np.minimum(setting.saturation_dn or (white_dn,) * colours, white_dn)),
    )


def raw_frame(name: str, codes: Array, cfa: Cfa, setting: NoiseSetting, white_dn: float, shot: Shot) -> Capture:
    assert setting.black_dn is not None and setting.saturation_dn is not None
    black_dn = np.array(setting.black_dn, np.float32)[cfa.sites]
    return Capture(name, codes, cfa, black_dn, white_dn, per_colour(np.floor(setting.saturation_dn)), shot=shot)


def stated_frame(number: int, capture: Capture, setting: NoiseSetting) -> FrameRecipe:
    exposure = Exposure(capture.shot.time_s or 1.0, amplification=float(setting.gain.mean()))
    return replace(FrameRecipe.stated_by(number, capture, exposure), noise=setting)


def modelled_shot(profile: NoiseProfile, time_s: float, iso: float) -> Shot:
    return Shot(time_s, iso, _F_NUMBER, _FOCAL_LENGTH_MM, make="Simulated", model=profile.camera or "camera")
