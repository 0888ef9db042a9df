"""`calibrate`: a camera's noise profile, by whichever route the user has frames for."""

from dataclasses import replace
from functools import partial

from hdrnoise.commands.options.measuring import FRAME_ROLES, CalibrateOptions
from hdrnoise.formats import json_file
from hdrnoise.formats.emva import read_emva
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.profile_file import profile_document, write_maps
from hdrnoise.formats.vignetting_file import vignetting_document
from hdrnoise.lab.calibration import routes, streaming
from hdrnoise.lab.calibration.transfer_fit import completed_by_model, fit_iso_model
from hdrnoise.model.noise import NoiseProfile
from hdrnoise.model.text import Table
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.sources import Source, files_of, find_sources, with_given_settings
from hdrnoise.report.tables import settings_table
from hdrnoise.version import __version__


def _measure(options: CalibrateOptions, outputs: Outputs, journal: Journal) -> tuple[routes.Calibrated, list[Source]]:
    if options.emva is not None:
        descriptor = streaming.emva_order(read_emva(options.emva))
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
    sources = with_given_settings([source for group in groups.values() for source in group], options.overrides)
    outputs.protect(files_of(sources))
    if options.emva is not None:
        example, measured = streaming.measure_emva(descriptor, options.emva, sources, options.overrides, journal)
        return routes.combined(example, [measured], journal), sources
    if options.route == "frames":
        roles = [role for role, group in groups.items() for _ in group]
        order = sorted(range(len(roles)), key=lambda index: FRAME_ROLES.index(roles[index]))
        sets = streaming.measure_frames(
            [sources[index] for index in order], [roles[index] for index in order], options.overrides, journal
        )
        journal.stage("Fitting")
        found = routes.combined(sets[min(sets)].example, [sets[iso].measure() for iso in sorted(sets)], journal)
        return replace(
            found, vignetting=max(sets.values(), key=lambda own: len(own.flat.times_s)).vignetting()
        ), sources
    return {"chart": routes.from_chart, "bracket": routes.from_bracket, "single": routes.from_single}[options.route](
        sources, options.overrides, journal
    ), sources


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
                "missing from the profile: "
                + "; ".join(f"{key} (needs {routes.REMEDIES[key]})" for key in found.missing)
            )
        details = {
            "missing": found.missing,
            "frames_used": len(sources),
            "hdrnoise_version": __version__,
            "warnings": journal.warnings,
        }
        if found.maps is not None and found.maps.hot is not None:
            details["hot_pixels"] = int(found.maps.hot.sum())
        if found.vignetting is not None:
            details["vignetting"] = vignetting_document(found.vignetting)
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
    summary: list[Table | str] = [table]
    if (curve := found.vignetting) is not None:
        summary.append(
            f"Vignetting: {1 + sum(curve.coefficients):.1%} of the light reaches the edge, and the curve fits the "
            f"flats within {curve.rms_error:.1%}. --vignetting takes this profile."
        )
    return Outcome(profile, document, summary)
