"""`merge`: from a bracket to radiance, its uncertainty, and a record of how."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.commands.options.merging import MergeOptions
from hdrnoise.formats.json_file import plain
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.profile_file import profile_document
from hdrnoise.measuring.deghost import find_ghosts
from hdrnoise.merging.estimators import Method
from hdrnoise.merging.merge import merge_samples
from hdrnoise.merging.safe_range import DEFAULT_MAX_READ_NOISE, DEFAULT_MIN_FULL_WELL_E
from hdrnoise.merging.samples import Sampler
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.errors import InputError
from hdrnoise.model.motion import GhostMasks
from hdrnoise.model.noise import BASE_ISO, NoiseSetting, per_colour
from hdrnoise.model.quantities import format_time
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.text import Table
from hdrnoise.pipeline import agreement, photometry, saving
from hdrnoise.pipeline.curves import SharedCurve, named_curve
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.noise_models import NoiseModel, noise_model
from hdrnoise.pipeline.preparation import Preparation
from hdrnoise.pipeline.profiles import load_profile
from hdrnoise.pipeline.sources import files_of, find_sources, with_given_settings

_MOSTLY_CLIPPED = 0.05


@dataclass(frozen=True)
class Estimate:
    radiance: Radiance
    """Undeveloped, on the wanted scale, with its record so far."""
    noise: NoiseModel | None
    method: Method


def _worst_case_noise(bracket: Bracket) -> list[NoiseSetting]:
    """Lets the plainest ghosts be found where the noise could not be measured."""
    return [
        NoiseSetting(
            BASE_ISO,
            per_colour(frame.range_dn / DEFAULT_MIN_FULL_WELL_E),
            per_colour(frame.range_dn * DEFAULT_MAX_READ_NOISE / 4),
        )
        for frame in bracket.frames
    ]


def _method(options: MergeOptions, noise: NoiseModel | None, bracket: Bracket, journal: Journal) -> Method:
    method = options.method(noise is not None)
    if noise is None:
        cause = (
            "one frame does not show its noise"
            if len(bracket) == 1
            else "the frames share too little to measure their noise"
        )
        if method.needs_noise:
            raise InputError(
                f"{bracket.reference.name}: {method.weighting or method.estimator} needs a noise model, and {cause}. "
                "Give a profile with --noise."
            )
        journal.warn(
            f"{bracket.reference.name}: {cause}, so {method.estimator} is used and there is no sigma; "
            "--noise gives a profile"
        )
    return method


def _share(mask: Any) -> float:
    return 0.0 if mask is None else np.count_nonzero(mask) / mask.size


def estimate(
    options: MergeOptions, space: str, outputs: Outputs, journal: Journal, shared: SharedCurve | None = None
) -> Estimate:
    """Everything that needs the frames, which are freed on return."""
    sources = with_given_settings(find_sources(options.inputs, journal), options)
    dark_sources = find_sources(options.dark, journal, "dark array")
    profile, files = (None, []) if options.noise == "auto" else load_profile(options.noise)
    files += [*files_of(sources), *files_of(dark_sources), *([options.crf] if isinstance(options.crf, Path) else [])]
    saving.protect_inputs(outputs, options, files)
    curve = named_curve(options.crf)

    prepared = Preparation.load(sources, options, options.crf, profile, journal)
    name, cfa, rendering = (getattr(prepared.bracket.reference, field) for field in ("name", "cfa", "rendering"))
    saving.check_form(Radiance(np.empty((0, 0)), cfa, rendering=rendering), name, space, options, journal)
    if shared is not None and not prepared.is_linear and shared.coding == shared.coding_of(prepared.bracket.reference):
        curve = shared.curve
    prepared.correct(profile, dark_sources)
    prepared.register(curve)
    bracket = prepared.bracket
    noise = noise_model(bracket, profile, journal)
    method = _method(options, noise, bracket, journal)
    unit_frame = bracket.reference
    if unit_frame.is_white_guessed:
        unit_frame = replace(unit_frame, white_dn=1.0, black_dn=np.zeros((1, 1), np.float32))
    units, factors = photometry.scaling(
        unit_frame,
        noise.settings[bracket.reference_index] if noise and noise.knows_gain else None,
        options,
        journal,
    )
    ghosts: GhostMasks | None = None
    if options.deghost == "auto" and len(bracket) > 1:
        journal.stage("Looking for movement")
        ghosts = find_ghosts(bracket, prepared.cells, noise.settings if noise else _worst_case_noise(bracket))
        agreement.check_ghosts(bracket, ghosts, journal)

    journal.stage("Merging")
    sampler = Sampler(bracket, noise.settings if noise else None, ghosts)
    merged = merge_samples(sampler, method, noise.shared if noise else None)
    radiance = replace(merged.radiance, moved=ghosts.moved(bracket.reference.size) if ghosts else None)
    record: dict[str, Any] = {
        "estimator": method.estimator,
        "weighting": method.weighting,
        "noise": noise and profile_document(noise.profile),
        "crf": {"method": "linear"}
        if prepared.curve is None
        else {"method": prepared.curve.method, "is_fitted": bool(prepared.residuals), **prepared.curve.details},
        "frames": prepared.frame_entries(merged.weight_shares),
        "list_column": prepared.list_column,
        "repaired_samples": prepared.repaired_samples,
        "clipped_share": _share(radiance.clipped),
        "moved_share": _share(radiance.moved),
    }
    if record["clipped_share"] > _MOSTLY_CLIPPED:
        journal.warn(
            f"{bracket.frames[0].name}: even this frame clips {record['clipped_share']:.0%} of the image, which is "
            "then only a lower bound; add a shorter exposure"
        )
    if method.estimator == "map":
        from hdrnoise.merging.joint_map import maximise_posterior

        radiance, record["map_costs"] = maximise_posterior(sampler, radiance, method.parameters)
    if options.corrected_frames is not None:
        from hdrnoise.pipeline.corrected_frames import write_corrected_frames

        write_corrected_frames(outputs, options.corrected_frames, sampler, method, files)
    radiance = radiance.scaled(bracket.reference.range_dn / unit_frame.range_dn, units)
    inputs = {"inputs": [source.name for source in sources]}
    return Estimate(
        replace(photometry.on_scale(radiance, options.scale, units, factors), record=inputs | record), noise, method
    )


def frame_table(record: dict[str, Any]) -> Table:
    def row(entry: dict[str, Any]) -> list[str]:
        motion, stated_s = entry.get("motion", {"kind": ""}), entry["stated_exposure_s"]
        is_moved = motion["kind"] not in ("", "still", "failed")
        return [
            Path(entry["path"]).name + " (reference)" * entry["is_reference"],
            format_time(stated_s) if stated_s else "",
            f"{entry['exposure_s'] / stated_s - 1:+.2%}" if stated_s and entry["exposure_s"] != stated_s else "",
            f"{entry['iso']:g}" if entry["iso"] else "",
            f"{np.hypot(*motion['shift_px']):.1f} px, {motion['rotation_deg']:+.2f}°" if is_moved else motion["kind"],
            f"{entry['weight_share']:.1%}" if entry["used"] else "left out",
        ]

    entries = sorted(record["frames"], key=lambda entry: (entry["exposure_s"] or 0) * (entry["iso"] or 1))
    return Table(
        "Frames", ("file", "time (s)", "refined", "ISO", "motion", "weight"), [row(entry) for entry in entries]
    )


def _summary(record: dict[str, Any], options: MergeOptions) -> str:
    noise = f"noise from {record['noise']['source']}" if record["noise"] else "no noise model"
    facts = f"{record['estimator']}, {noise}, {record['clipped_share']:.2%} clipped, {record['moved_share']:.2%} moved"
    return f"{options.output}: {record['width']}×{record['height']} {record['space']}, {facts}"


def run(
    options: MergeOptions, journal: Journal, stamp: str | None = None, shared_curve: SharedCurve | None = None
) -> Outcome:
    """`stamp` goes into the record, for a batch to tell later whether the image is up to date."""
    space = "mosaic" if options.suffix == ".dng" else options.value("space")
    with saving.image_outputs(options) as outputs:
        found = estimate(options, space, outputs, journal, shared_curve)
        image, noise, method, colours = found.radiance, found.noise, found.method, found.radiance.cfa.colours
        del found
        record = (
            saving.new_record(
                "merge",
                [],
                options.recorded(
                    space=space, **{name: getattr(method.parameters, name) for name in method.parameter_names}
                ),
            )
            | image.record
        )
        with_sigma = not options.no_sigma
        if options.denoise != "off":
            from hdrnoise.finish.denoising.denoise import denoise

            journal.stage("Denoising")
            image = denoise(
                replace(image, depth=saving.depth_before_denoising(image)), options.denoise, options.value("strength")
            )
        image = saving.finished(
            image, space, options, journal, with_sigma or options.metered is not None, may_round=options.metered is None
        )
        if options.metered is not None:
            image, record["luminance_factor"] = photometry.with_metered_patch(
                image, options.metered, record["inputs"][0]
            )
            image = saving.finished(image, None, replace(options, white_balance="camera"), journal, with_sigma)
        record |= {
            "width": image.size[1],
            "height": image.size[0],
            "space": image.space,
            "depth": image.depth,
            "scale": options.scale,
        }
        record |= {"white_luminance_cd_m2": image.units.white_luminance_cd_m2, "warnings": journal.warnings} | (
            {"stamp": stamp} if stamp else {}
        )
        image = replace(image, record=plain(record))
        saving.write_results(outputs, options, image, journal)
        table = frame_table(image.record)
        if options.report is not None:
            from hdrnoise.report.contents import merge_report

            outputs.write_bytes(options.report, merge_report(image, noise, colours, table))
    return Outcome(image, image.record, [table, _summary(image.record, options)])
