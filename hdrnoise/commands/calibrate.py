"""`calibrate`: a camera's noise profile, by whichever route the user has frames for."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from hdrnoise.commands.options.measuring import FRAME_ROLES, CalibrateOptions
from hdrnoise.commands.options.shared import RegistrationOptions
from hdrnoise.formats import json_file
from hdrnoise.formats.emva import read_emva
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.profile_file import profile_document, write_maps
from hdrnoise.lab.calibration import streaming as calibration_frames
from hdrnoise.lab.calibration.from_frames import Measured
from hdrnoise.lab.calibration.transfer_fit import completed_by_model, fit_iso_model, fit_setting, single_image_points
from hdrnoise.measuring.clipping import find_clipping
from hdrnoise.measuring.noise import noise_from_bracket
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.errors import InputError, UsageError
from hdrnoise.model.frame import Frame
from hdrnoise.model.noise import BASE_ISO, NoiseProfile, NoiseSetting, SensorMaps, per_colour
from hdrnoise.model.text import Table
from hdrnoise.model.transfer import TransferPoints
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.noise_models import CUT_AT_BLACK, known_saturation_dn, measured_noise
from hdrnoise.pipeline.preparation import Preparation
from hdrnoise.pipeline.sources import Source, files_of, find_sources, with_given_settings
from hdrnoise.version import __version__

_BRACKET_SAMPLES = 12_000_000
_SAMPLES_A_PAIR = 3_000_000
_REMEDIES = {
    "gain_dn_per_e": "two or more --flat frames",
    "read_noise_dn": "--bias frames",
    "black_dn": "--bias frames",
    "saturation_dn": "a --saturation frame",
    "prnu": "two or more --flat frames",
    "dark_current_e_per_s": "long --dark frames",
}


@dataclass(frozen=True)
class _Calibration:
    example: Frame
    settings: list[NoiseSetting]
    points: TransferPoints
    maps: SensorMaps | None = None
    missing: list[str] = field(default_factory=lambda: ["prnu", "dark_current_e_per_s"])


def _combined(example: Frame, parts: list[Measured], journal: Journal) -> _Calibration:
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
        key for key in _REMEDIES if (any if key == "read_noise_dn" else all)(key in part.missing for part in parts)
    ]
    return _Calibration(
        example, [part.setting for part in parts], TransferPoints.joined([part.points for part in parts]), maps, missing
    )


def _with_stated_levels(setting: NoiseSetting, frame: Frame) -> NoiseSetting:
    black_dn = per_colour(frame.colour_black_dn)
    return replace(
        setting,
        black_dn=black_dn,
        declared_black_dn=black_dn,
        saturation_dn=known_saturation_dn(frame),
    )


def _from_chart(sources: list[Source], options: CalibrateOptions, journal: Journal) -> _Calibration:
    """Hanji et al. 2020, Sec. 3.3. Each frame is paired with the last one of the same settings."""
    waiting: dict[float, Frame] = {}
    examples: dict[float, Frame] = {}
    found: dict[float, list[TransferPoints]] = defaultdict(list)
    for frame in calibration_frames.stream(sources, options, journal):
        frame, iso = replace(frame, time_s=frame.shot.time_s or 1.0), frame.shot.iso or BASE_ISO
        if iso in waiting:
            pair = find_clipping(Bracket.of([waiting[iso], frame]))
            if (noise := noise_from_bracket(pair, _SAMPLES_A_PAIR)) is not None:
                found[iso].append(
                    noise.points.where(noise.points.signal_dn**2 >= noise.points.variance_dn2 * noise.is_cut_at_black)
                )
                examples[iso] = replace(pair.frames[-1], pixels=frame.pixels[:1].copy())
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
    return _Calibration(frame, settings, TransferPoints.joined(list(points.values())))


def _from_bracket(sources: list[Source], options: CalibrateOptions, journal: Journal) -> _Calibration:
    registration = RegistrationOptions(cfa=options.cfa, black=options.black, white=options.white)
    is_jpeg = Path(sources[0].name).suffix.lower() in (".jpg", ".jpeg", ".jpe")
    prepared = Preparation.load(sources, registration, "auto" if is_jpeg else "linear", None, journal)
    prepared.register(None)
    model = measured_noise(prepared.bracket, journal, _BRACKET_SAMPLES)
    if model is None or model.points is None or not model.knows_gain:
        raise InputError(
            f"{sources[0].name}: the frames do not show their photon noise. "
            "Use two or more of a static, lit scene, with tones in common."
        )
    return _Calibration(prepared.bracket.reference, list(model.profile.settings), model.points)


def _from_single(sources: list[Source], options: CalibrateOptions, journal: Journal) -> _Calibration:
    if len(sources) > 1:
        raise UsageError(
            f"--single takes one photograph, and {len(sources)} are given. Use --chart or --bracket for several."
        )
    (frame,) = find_clipping(Bracket.of(calibration_frames.stream(sources, options, journal))).frames
    points = single_image_points(frame)
    if (setting := fit_setting(points, frame, with_pattern=True)) is None:
        raise InputError(
            f"{frame.name}: it has too few smooth areas of different brightness to show its noise. "
            "Use another photograph, or two frames."
        )
    journal.warn(
        "one photograph cannot tell the finest texture from noise; two frames of one scene give a better profile"
    )
    return _Calibration(frame, [_with_stated_levels(setting, frame)], points, missing=["dark_current_e_per_s"])


def _measure(options: CalibrateOptions, outputs: Outputs, journal: Journal) -> tuple[_Calibration, list[Source]]:
    if options.emva is not None:
        descriptor = calibration_frames.emva_order(read_emva(options.emva))
        groups = {
            "emva": [
                Source(path, str(path), list_path=options.emva) for series in descriptor.series for path in series.paths
            ]
        }
    else:
        roles = (
            [name for name in options.given_order if name in FRAME_ROLES]
            if options.route == "frames"
            else [options.route]
        )
        groups = {role: find_sources(getattr(options, role), journal, role) for role in roles}
    sources = with_given_settings([source for group in groups.values() for source in group], options)
    outputs.protect(files_of(sources))
    if options.emva is not None:
        example, measured = calibration_frames.measure_emva(descriptor, options.emva, sources, options, journal)
        return _combined(example, [measured], journal), sources
    if options.route == "frames":
        roles = [role for role, group in groups.items() for _ in group]
        order = sorted(range(len(roles)), key=lambda index: FRAME_ROLES.index(roles[index]))
        sets = calibration_frames.measure_frames(
            [sources[index] for index in order], [roles[index] for index in order], options, journal
        )
        journal.stage("Fitting")
        return _combined(sets[min(sets)].example, [sets[iso].measure() for iso in sorted(sets)], journal), sources
    return {"chart": _from_chart, "bracket": _from_bracket, "single": _from_single}[options.route](
        sources, options, journal
    ), sources


def settings_table(profile: NoiseProfile) -> Table:
    def cell(setting: NoiseSetting, key: str) -> str:
        values = getattr(setting, key)
        if values is None or key in profile.missing:
            return "not measured"
        return (
            f"{values:.3%}"
            if key == "prnu"
            else ", ".join(f"{value:.5g}" if value > 999 else f"{value:.4g}" for value in np.ravel(values))
        )

    headings = ("ISO", "gain (DN/e⁻)", "read noise (DN)", "black (DN)", "saturation (DN)", "PRNU", "dark (e⁻/s)")
    return Table(
        profile.camera or "Noise",
        headings,
        [[f"{setting.iso:g}", *(cell(setting, key) for key in _REMEDIES)] for setting in profile.settings],
    )


def run(options: CalibrateOptions, journal: Journal) -> Outcome:
    maps_path = (
        options.output.with_suffix(".exr")
        if options.output is not None and options.route in ("frames", "emva")
        else None
    )
    with Outputs([options.output, maps_path, options.report]) as outputs:
        json_file.refuse_to_replace_other_kind(options.output, "noise")
        found, sources = _measure(options, outputs, journal)
        model = None if "gain_dn_per_e" in found.missing else fit_iso_model(found.settings)
        settings = (
            found.settings if model is None else [completed_by_model(setting, model) for setting in found.settings]
        )
        if options.route in ("frames", "emva") and found.missing:
            journal.warn(
                "missing from the profile: " + "; ".join(f"{key} (needs {_REMEDIES[key]})" for key in found.missing)
            )
        details = {
            "missing": found.missing,
            "frames_used": len(sources),
            "hdrnoise_version": __version__,
            "warnings": journal.warnings,
        }
        if found.maps is not None and found.maps.hot is not None:
            details["hot_pixels"] = int(found.maps.hot.sum())
        profile = NoiseProfile(
            tuple(settings),
            found.example.shot.camera,
            options.route,
            model,
            None if found.example.is_white_guessed else found.example.white_dn,
            found.maps,
            details,
        )
        document = json_file.plain(profile_document(profile, maps_path.name if maps_path and found.maps else None))
        if options.output is not None:
            outputs.write_bytes(options.output, json_file.to_text(document).encode())
        if maps_path is not None and found.maps is not None:
            outputs.write(maps_path, partial(write_maps, maps=found.maps))
        table = settings_table(profile)
        if options.report is not None:
            from hdrnoise.report.contents import calibration_report

            outputs.write_bytes(
                options.report,
                calibration_report(profile, found.points, found.example.cfa.colours, table, journal.warnings),
            )
    return Outcome(profile, document, [table])
