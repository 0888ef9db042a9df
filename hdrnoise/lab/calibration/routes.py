"""The routes to a noise profile that need no frames shot for the purpose, and joining the results of several ISOs."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hdrnoise.lab.calibration.from_frames import Measured
from hdrnoise.lab.calibration.streaming import stream
from hdrnoise.lab.calibration.transfer_fit import fit_setting, single_image_points
from hdrnoise.measuring.clipping import find_clipping, with_found_clipping
from hdrnoise.measuring.noise import noise_from_bracket
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError, UsageError
from hdrnoise.model.lens import Vignetting
from hdrnoise.model.noise import BASE_ISO, NoiseSetting, SensorMaps, per_colour
from hdrnoise.model.transfer import TransferPoints
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.measuring import register
from hdrnoise.pipeline.noise_models import CUT_AT_BLACK, known_saturation_dn, measure_noise
from hdrnoise.pipeline.settings import Measuring, Overrides
from hdrnoise.pipeline.sources import Source
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Exposure, FrameRecipe, Recipe

_BRACKET_SAMPLES = 12_000_000
_SAMPLES_A_PAIR = 3_000_000
REMEDIES = {
    "gain_dn_per_e": "two or more --flat frames",
    "read_noise_dn": "--bias frames",
    "black_dn": "--bias frames",
    "saturation_dn": "a --saturation frame",
    "prnu": "two or more --flat frames",
    "dark_current_e_per_s": "long --dark frames",
}


@dataclass(frozen=True)
class Calibrated:
    example: Capture
    settings: list[NoiseSetting]
    points: TransferPoints
    maps: SensorMaps | None = None
    missing: list[str] = field(default_factory=lambda: ["prnu", "dark_current_e_per_s"])
    vignetting: Vignetting | None = None


def combined(example: Capture, parts: list[Measured], journal: Journal) -> Calibrated:
    """The fixed patterns belong to the sensor, so each map comes from the ISO that measured it best."""
    for part in parts:
        for note in part.notes:
            journal.warn(f"ISO {part.setting.iso:g}: {note}" if len(parts) > 1 else note)
    with_gain = [part for part in parts if "gain_dn_per_e" not in part.missing]
    if with_gain and len(with_gain) < len(parts):
        lacking = next(part for part in parts if "gain_dn_per_e" in part.missing)
        raise InputError(
            f"{example.name}: there are flats at ISO {with_gain[0].setting.iso:g}, but none at ISO "
            f"{lacking.setting.iso:g}. Shoot all frames at the same settings."
        )
    gain = min(
        (part.maps for part in parts if part.maps.gain is not None),
        key=lambda maps: maps.gain_sigma,
        default=SensorMaps(),
    )
    dark = min(
        (part.maps for part in parts if part.maps.dark_current_e_per_s is not None),
        key=lambda maps: maps.dark_current_sigma_e_per_s,
        default=SensorMaps(),
    )
    hot = [part.maps.hot for part in parts if part.maps.hot is not None]
    maps = replace(dark, gain=gain.gain, gain_sigma=gain.gain_sigma, hot=np.logical_or.reduce(hot)) if hot else None
    missing = [
        key for key in REMEDIES if (any if key == "read_noise_dn" else all)(key in part.missing for part in parts)
    ]
    return Calibrated(
        example, [part.setting for part in parts], TransferPoints.joined([part.points for part in parts]), maps, missing
    )


def _with_stated_levels(setting: NoiseSetting, frame: Capture) -> NoiseSetting:
    black_dn = per_colour(frame.colour_black_dn)
    return replace(
        setting,
        black_dn=black_dn,
        declared_black_dn=black_dn,
        saturation_dn=known_saturation_dn(frame.clip_dn),
    )


def from_chart(sources: list[Source], overrides: Overrides, journal: Journal) -> Calibrated:
    """Hanji et al. 2020, Sec. 3.3. Each frame is paired with the last one of the same settings."""
    waiting: dict[float, Capture] = {}
    examples: dict[float, Capture] = {}
    found: dict[float, list[TransferPoints]] = defaultdict(list)
    for frame in stream(sources, overrides, journal):
        if (iso := frame.shot.iso or BASE_ISO) in waiting:
            pair = Bracket((waiting[iso], frame))
            stated = (
                FrameRecipe.stated_by(*own, Exposure(own[1].shot.time_s or 1.0)) for own in enumerate(pair.captures)
            )
            recipe = find_clipping(pair, Recipe.of(stated))
            if (noise := noise_from_bracket(pair, recipe, _SAMPLES_A_PAIR)) is not None:
                found[iso].append(
                    noise.points.where(noise.points.signal_dn**2 >= noise.points.variance_dn2 * noise.is_cut_at_black)
                )
                examples[iso] = replace(frame, pixels=frame.pixels[:1].copy(), clip_dn=recipe.frames[-1].levels.clip_dn)
                if noise.is_cut_at_black:
                    journal.warn(f"{sources[0].name}: {CUT_AT_BLACK}")
        waiting[iso] = frame
    settings, points = [], {iso: TransferPoints.joined(found[iso]) for iso in sorted(waiting)}
    for iso, own in points.items():
        # Each frame but the first and the last is in two pairs.
        setting = fit_setting(replace(own, degrees_of_freedom=own.degrees_of_freedom / 1.5), waiting[iso])
        if setting is None:
            raise InputError(
                f"{waiting[iso].name}: the noise at ISO {iso:g} cannot be measured. "
                "Shoot a static target with dark and bright parts at least twice at each ISO."
            )
        settings.append(_with_stated_levels(setting, examples[iso]))
    return Calibrated(frame, settings, TransferPoints.joined(list(points.values())))


def from_bracket(sources: list[Source], overrides: Overrides, journal: Journal) -> Calibrated:
    is_jpeg = Path(sources[0].name).suffix.lower() in (".jpg", ".jpeg", ".jpe")
    bracket, recipe = register(sources, overrides, Measuring("auto" if is_jpeg else "linear"), journal)
    recipe = measure_noise(bracket, recipe, _BRACKET_SAMPLES)
    for note in recipe.notes:
        journal.warn(note)
    model = recipe.noise
    if model is None or model.points is None or not model.knows_gain:
        raise InputError(
            f"{sources[0].name}: photon noise cannot be measured from these frames. Use two or more of a static, lit "
            "scene, with tones in common."
        )
    return Calibrated(bracket[recipe.reference], list(model.profile.settings), model.points)


def from_single(sources: list[Source], overrides: Overrides, journal: Journal) -> Calibrated:
    if len(sources) > 1:
        raise UsageError(
            f"--single takes one photograph, and {len(sources)} are given. Use --chart or --bracket for several."
        )
    (frame,) = with_found_clipping(*stream(sources, overrides, journal))
    points = single_image_points(frame)
    if (setting := fit_setting(points, frame, with_pattern=True)) is None:
        raise InputError(
            f"{frame.name}: it has too few smooth areas of different brightness to measure its noise. Use another "
            "photograph, or two frames."
        )
    journal.warn(
        "in one photograph, the finest texture cannot be separated from noise; two frames of one scene give a better "
        "profile"
    )
    return Calibrated(frame, [_with_stated_levels(setting, frame)], points, missing=["dark_current_e_per_s"])
