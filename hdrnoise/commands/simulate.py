"""`simulate`: a bracket of real files whose truth is known."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hdrnoise.commands.options.predicting import SimulateOptions
from hdrnoise.finish.development.develop import Development, develop
from hdrnoise.formats import json_file
from hdrnoise.formats.dng_out import write_frame_dng
from hdrnoise.formats.images import as_image
from hdrnoise.formats.outputs import Outputs, make_folder
from hdrnoise.formats.paths import PHOTOGRAPH_SUFFIXES, exists, files_in
from hdrnoise.formats.picture_out import encode_picture
from hdrnoise.formats.plan_file import read_plan
from hdrnoise.formats.profile_file import profile_document
from hdrnoise.lab.scene_radiance import electrons_per_s
from hdrnoise.lab.simulation import cameras
from hdrnoise.lab.simulation.scenes import SCENES, as_seen_by
from hdrnoise.lab.simulation.sensor import Sensor, picture_codes, raw_codes
from hdrnoise.lab.simulation.truth import true_images
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.cfa import RGB, Cfa
from hdrnoise.model.errors import InputError, OutputError
from hdrnoise.model.noise import NoiseProfile, NoiseSetting
from hdrnoise.model.plan import Plan
from hdrnoise.model.presets import PRESETS
from hdrnoise.model.quantities import format_time
from hdrnoise.model.response import ResponseCurve
from hdrnoise.model.text import Table
from hdrnoise.pipeline import saving
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.profiles import complete_profile
from hdrnoise.pipeline.record import run_entries
from hdrnoise.pipeline.response import named_curve
from hdrnoise.recipe.recipe import Recipe

_BRIGHTEST_SHARE = 0.8
_SUFFIXES = {"dng": ".dng", "jpg": ".jpg", "png": ".png", "png16": ".png"}


def _scene(options: SimulateOptions, profile: NoiseProfile, plan: Plan | None, brightest_e_per_s: float) -> Array:
    """(H, W, C) in e⁻/s."""
    name = str(options.scene) if isinstance(options.scene, str | Path) else "the scene"
    planned = None if plan is None else plan.details.get("range_e_per_s")
    if isinstance(options.scene, str):
        width, height = options.parsed("size")
        image, is_scaled = SCENES[options.scene](height, width), False
        if planned and options.scene == "ramp":
            image, is_scaled = (
                np.broadcast_to(np.geomspace(planned[0], planned[1], width, dtype=np.float32)[:, None], image.shape),
                True,
            )
    else:
        source = as_image(options.scene)
        if source.cfa.is_mosaic:
            source = develop(source, Development("camera", with_sigma=False))
        # A plan reads another program's image as e⁻/s, so shooting it must too.
        is_scaled = source.space != "unknown" or plan is not None
        image = as_channels(np.maximum(np.nan_to_num(electrons_per_s(source, name, profile), posinf=0), 0))[..., :3]
    if options.median_e_per_s is not None:
        if not (median := float(np.median(image))) > 0:
            raise InputError(f"{name}: its median is zero, so it cannot be scaled to --median-e-per-s. Leave that out.")
        return np.asarray(image * np.float32(options.median_e_per_s / median))
    is_flat = isinstance(options.scene, str) and options.scene == "flat"
    highest = planned[1] if planned else brightest_e_per_s * (0.5 if is_flat else _BRIGHTEST_SHARE)
    return image if is_scaled else np.asarray(image * np.float32(highest / max(float(image.max()), 1e-30)))


def _settings(
    options: SimulateOptions, profile: NoiseProfile, isos: list[float], colours: int, journal: Journal
) -> list[NoiseSetting]:
    changes = {name: getattr(options, name) for name in ("prnu", "dark_current_e_per_s") if options.has(name)}
    return [replace(cameras.camera_setting(profile, iso, colours, journal), **changes) for iso in isos]


def _planned_camera(options: SimulateOptions, plan: Plan | None, journal: Journal) -> str | Path:
    default, name = str(options.value("noise")), None if plan is None else plan.details.get("noise")
    if not isinstance(name, str):
        return default
    if (preset := name.removeprefix("preset ")) in PRESETS:
        return preset
    if name.lower().endswith(".json") and exists(Path(name)):
        return Path(name)
    journal.warn(f"the plan is for the camera '{name}', which is not at hand, so {default} is used; --noise sets it")
    return default


def run(options: SimulateOptions, journal: Journal) -> Outcome:
    folder, is_raw = options.output, options.format == "dng"
    assert folder is not None
    plan = read_plan(options.plan) if isinstance(options.plan, Path) else options.plan
    options = replace(options, noise=options.noise or _planned_camera(options, plan, journal))
    profile, files = complete_profile(options.noise)
    shots = (
        cameras.exposure_settings(options.parsed("times"), options.isos, profile)
        if plan is None
        else [(frame.exposure_s, frame.iso) for frame in plan.frames]
    )
    cfa = (options.cfa or Cfa.parse("RGGB")) if is_raw else RGB
    settings = _settings(options, profile, [iso for _, iso in shots], cfa.count, journal)
    curve = named_curve(options.value("crf")) or ResponseCurve.gamma(1)
    paths = [
        folder / f"frame-{number:0{len(str(len(shots))) + 1}}{_SUFFIXES[options.format]}"
        for number in range(1, len(shots) + 1)
    ]
    white_dn = cameras.white_level_dn(profile)
    frames = [
        cameras.raw_frame(str(path), np.empty((0, 0)), cfa, setting, white_dn, cameras.modelled_shot(profile, *shot))
        for path, setting, shot in zip(paths, settings, shots, strict=True)
    ]
    stated = [cameras.stated_frame(number, *pair) for number, pair in enumerate(zip(frames, settings, strict=True))]
    limits = ((own.levels.limit_dn / settings[own.number].gain).min() / own.used.time_s for own in stated)
    scene = _scene(options, profile, plan, float(max(limits)))
    radiance_e_per_s, middle = as_seen_by(scene, cfa), Recipe.of(stated).reference.number
    truths = true_images(scene, radiance_e_per_s, stated[middle], settings[middle], is_raw)
    make_folder(folder)
    if stale := sorted(set(files_in(folder, PHOTOGRAPH_SUFFIXES)) - set(paths)):
        raise OutputError(
            f"{stale[0]}: this frame is not part of the simulation, and would be merged with it. Use an empty folder."
        )
    with Outputs(
        [*(folder / name for name in (*truths, "truth.json", "noise.json")), *paths, options.report]
    ) as outputs:
        outputs.protect(files + [item for item in (options.scene, options.plan, options.crf) if isinstance(item, Path)])
        sensor = Sensor.with_patterns(cfa, radiance_e_per_s.shape, settings[middle], options.sensor_seed)
        journal.stage("Exposing", len(frames))
        for number, (path, frame, setting) in enumerate(zip(paths, frames, settings, strict=True), start=1):
            signal_dn = sensor.signal_dn(radiance_e_per_s, shots[number - 1][0], setting, (options.seed, number))
            if is_raw:
                outputs.write(
                    path,
                    partial(
                        write_frame_dng,
                        frame=replace(
                            frame, pixels=raw_codes(signal_dn, cfa, frame.colour_black_dn, np.array(frame.clip_dn))
                        ),
                    ),
                )
            else:
                codes = picture_codes(
                    signal_dn.reshape(*scene.shape[:2], 3) / stated[number - 1].levels.limit_dn,
                    curve,
                    16 if options.format == "png16" else 8,
                )
                outputs.write_bytes(path, encode_picture(codes, path.suffix, frame.shot))
            journal.advance()
        camera = replace(
            profile,
            settings=tuple({setting.iso: setting for setting in settings}.values()),
            camera=frames[0].shot.camera,
            white_dn=white_dn,
            maps=None,
            details={},
        )
        record = run_entries("simulate", [], options.recorded()) | {
            "noise": profile_document(camera),
            "frames": [
                {
                    "path": frame.name,
                    "exposure_s": frame.shot.time_s,
                    "iso": frame.shot.iso,
                    "f_number": frame.shot.f_number,
                }
                for frame in frames
            ],
            "warnings": journal.warnings,
        }
        for name, truth in truths.items():
            saving.write_image(outputs, folder / name, truth)
        for name, document in (("truth.json", record), ("noise.json", record["noise"])):
            outputs.write_bytes(folder / name, json_file.to_text(document).encode())
        table = Table(
            "Frames",
            ("file", "time (s)", "ISO"),
            [[own.name, format_time(own.used.time_s), f"{own.shot.iso:g}"] for own in stated],
        )
        if options.report is not None:
            from hdrnoise.report.contents import simulation_report

            outputs.write_bytes(options.report, simulation_report(truths["truth.exr"], camera, table))
    return Outcome(paths, json_file.plain(record), [table])
