"""`plan-exposures`: what to dial in for the quality wanted."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hdrnoise.commands.options.predicting import PlanOptions
from hdrnoise.formats import json_file
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.plan_file import plan_document
from hdrnoise.lab.planning.candidates import Candidates, shutter_times_s, snr_db
from hdrnoise.lab.planning.greedy import ordinary_bracket
from hdrnoise.lab.planning.planner import Goal, Planner, SceneRange
from hdrnoise.lab.planning.prediction import predicted_snr
from hdrnoise.lab.scene_radiance import electrons_per_s
from hdrnoise.lab.simulation.cameras import USUAL_WHITE_DN, usual_black_dn
from hdrnoise.model.arrays import as_rows
from hdrnoise.model.cfa import GREY, RGB
from hdrnoise.model.errors import InputError
from hdrnoise.model.noise import BASE_ISO, NoiseProfile
from hdrnoise.model.plan import Plan, PlannedFrame
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.shutter import shutter_label
from hdrnoise.model.text import Table
from hdrnoise.pipeline.journal import Journal, Outcome, SilentJournal
from hdrnoise.pipeline.profiles import complete_profile, setting_at
from hdrnoise.version import __version__

# A meter's middle grey as a share of RAW white: ISO 2720's K of 12.5 over ISO 12232's 120.
_MIDDLE_GREY = 12.5 / 120
_ORDINARY_FRAMES = 3


@dataclass(frozen=True)
class _Inputs:
    profile: NoiseProfile
    image: Radiance | None
    """In e⁻/s."""


def _load(options: PlanOptions, outputs: Outputs, journal: Journal) -> _Inputs:
    profile, files = complete_profile(options.noise) if options.has("noise") else (None, [])
    outputs.protect(files + ([options.scene] if isinstance(options.scene, Path) else []))
    if options.has("bracket"):
        from hdrnoise.pipeline.merge import Request, merge

        inner = SilentJournal()
        request = Request(options.bracket, replace(options.overrides, isos=None), profile or "auto")
        image, found = merge(request, outputs, inner)
        for warning in inner.warnings:
            journal.warn(warning)
        name, noise = found.recipe.frames[0].name, found.recipe.noise
        if profile is None and (noise is None or not noise.knows_gain):
            raise InputError(
                f"{name}: the camera's noise cannot be measured from the test shots. Take two or more, or give a "
                "profile with --noise."
            )
        profile = profile or (noise.profile if noise else None)
    assert profile is not None
    if options.has("scene"):
        from hdrnoise.formats.images import as_image

        image, name = (as_image(options.scene), str(options.scene) if isinstance(options.scene, Path) else "the scene")
        if image.space == "unknown":
            journal.warn(f"{name}: it does not carry the units of a merge, so its values are taken to be e⁻/s")
    elif not options.has("bracket"):
        return _Inputs(profile, None)
    if image.clipped is not None and image.clipped.mean() > (1 - options.value("coverage")) / 2:
        journal.warn(
            f"{name}: its highlights are clipped, so the scene is brighter than the plan allows for; "
            "add a shorter test shot"
        )
    return _Inputs(
        profile, replace(image, value=np.nan_to_num(electrons_per_s(image, name, profile), posinf=0, neginf=0))
    )


def _candidates(profile: NoiseProfile, options: PlanOptions, journal: Journal) -> Candidates:
    isos = sorted(set(options.isos or [setting.iso for setting in profile.settings]))
    settings = [replace(setting_at(profile, iso, len(profile.nearest(iso).gain), journal), iso=iso) for iso in isos]
    white_dn = profile.white_dn or (options.white and max(options.white))
    if white_dn is None and any(setting.saturation_dn is None for setting in settings):
        white_dn = USUAL_WHITE_DN
        journal.warn(
            f"{profile.source}: the profile does not say where the sensor clips, so {white_dn} DN is assumed; give "
            "the level with --white"
        )
    if all(setting.black_dn is None and setting.saturation_dn is None for setting in settings):
        # A preset knows no levels, and a real camera spends some of its range on black.
        settings = [replace(setting, black_dn=(usual_black_dn(white_dn or 0),)) for setting in settings]
    if options.white is not None:
        settings = [replace(setting, saturation_dn=(min(options.white),)) for setting in settings]
    ranges_dn = [
        range_dn
        for setting in settings
        if (range_dn := setting.usable_range_dn(white_dn or None)) is not None and range_dn.min() > 0
    ]
    times_s = shutter_times_s(options.min_time, options.max_time, options.steps)
    if len(ranges_dn) < len(settings) or not len(times_s):
        raise InputError(
            f"{profile.source}: no frame is possible. Check that saturation is above black, and that a shutter step "
            "lies between --min-time and --max-time."
        )
    return Candidates.of(times_s, settings, ranges_dn)


def _scene(inputs: _Inputs, candidates: Candidates, options: PlanOptions, journal: Journal) -> SceneRange:
    if inputs.image is not None:
        scene, is_lost = SceneRange.of_image(inputs.image.value, options.value("coverage"))
        if is_lost:
            journal.warn(
                f"the darkest pixels are lost in noise, so the plan starts at {scene.lowest:.3g} e⁻/s; "
                "add a longer test shot, or lower --coverage"
            )
        return scene
    if options.range is not None:
        return SceneRange.even(*options.range)
    grey_e, base_iso = _MIDDLE_GREY * candidates.full_well_e[0], candidates.iso[0]
    if options.range_ev is not None and options.f_numbers is not None:
        return SceneRange.even(
            *(grey_e * 2**ev * base_iso / BASE_ISO / options.f_numbers[0] ** 2 for ev in options.range_ev)
        )
    assert options.range_stops is not None and options.metered_time is not None
    return SceneRange.even(*(grey_e * 2**stops / options.metered_time for stops in options.range_stops))


def _snr_map(image: Radiance, chosen: Candidates, scene: SceneRange) -> Radiance:
    """Pixels that would be black or clipped get −99 dB."""
    value = np.empty(image.value.shape, np.float32)
    curves = [
        predicted_snr(chosen.for_colour(colour, image.cfa.count), scene.lowest * 1e-4)
        for colour in range(image.cfa.count)
    ]
    for (colour, plane), (_, out) in zip(
        *(image.cfa.planes(as_rows(side)) for side in (image.value, value)), strict=True
    ):
        radiance, level_db = curves[colour]
        out[:] = np.maximum(np.interp(plane, radiance, level_db, -99, -99), -99)
    value = value[..., :3] if value.ndim == 3 else value
    return Radiance(
        value,
        RGB if value.ndim == 3 else GREY,
        space="unknown",
        depth="float",
        other_attributes={"comments": "predicted SNR in dB"},
    )


def _compared(candidates: Candidates, scene: SceneRange, frames: int, least_db: float) -> dict[str, float]:
    ordinary = candidates.take(ordinary_bracket(candidates, scene.highest, frames))
    ordinary_db = float(snr_db(ordinary.least_squared_snr(scene.lowest, scene.highest)))
    return {"frames": frames, "min_snr_db": ordinary_db, "gain_db": least_db - ordinary_db}


def run(options: PlanOptions, journal: Journal) -> Outcome:
    with Outputs([options.output, options.snr_map, options.report]) as outputs:
        json_file.refuse_to_replace_other_kind(options.output, "plan")
        inputs = _load(options, outputs, journal)
        candidates = _candidates(inputs.profile, options, journal)
        scene = _scene(inputs, candidates, options, journal)
        journal.stage("Planning")
        goal = Goal(
            options.target_snr_db, options.frames, options.time_budget_s, options.overhead_s, options.max_frames
        )
        chosen, is_proven = Planner(candidates, scene, goal).plan(options.method)
        least_db = float(snr_db(chosen.least_squared_snr(scene.lowest, scene.highest)))
        ordinary = _compared(candidates, scene, _ORDINARY_FRAMES, least_db)
        details = {
            "method": options.method,
            "is_proven_optimal": is_proven,
            "range_e_per_s": (scene.lowest, scene.highest),
            "ordinary_bracket": ordinary,
            "ordinary_bracket_of_equal_frames": _compared(candidates, scene, len(chosen), least_db),
            "noise": inputs.profile.source,
            "options": options.recorded(),
            "hdrnoise_version": __version__,
            "warnings": journal.warnings,
        }
        frames = tuple(
            PlannedFrame(float(time_s), shutter_label(time_s, options.steps), float(iso))
            for time_s, iso in zip(chosen.time_s, chosen.iso, strict=True)
        )
        plan = Plan(
            frames, least_db, float(chosen.time_s.sum() + options.overhead_s * len(chosen)), json_file.plain(details)
        )
        document = plan_document(plan)
        summary = _summary(plan, ordinary)
        if options.output is not None:
            outputs.write_bytes(options.output, json_file.to_text(document).encode())
        if options.snr_map is not None and inputs.image is not None:
            from hdrnoise.pipeline.saving import write_image

            write_image(outputs, options.snr_map, _snr_map(inputs.image, chosen, scene))
        if options.report is not None:
            from hdrnoise.report.contents import plan_report

            outputs.write_bytes(
                options.report, plan_report(scene, chosen, plan, options.target_snr_db, summary, journal.warnings)
            )
    return Outcome(plan, document, summary)


def _summary(plan: Plan, ordinary: dict[str, float]) -> list[Table | str]:
    rows = [
        [frame.shutter, f"{frame.iso:g}", str(plan.frames.count(frame)), f"{frame.exposure_s:.4g}"]
        for frame in dict.fromkeys(plan.frames)
    ]
    count = f"{len(plan.frames)} frame{'s' * (len(plan.frames) > 1)}"
    return [
        Table("Plan", ("shutter", "ISO", "shots", "true time (s)"), rows),
        f"{count} in {plan.total_time_s:.3g} s: an SNR of at least {plan.min_snr_db:.1f} dB.",
        f"Three ordinary frames at ±2 EV give at best {ordinary['min_snr_db']:.1f} dB, so the plan "
        f"{'gains' if ordinary['gain_db'] >= 0 else 'gives up'} {abs(ordinary['gain_db']):.1f} dB.",
    ]
