"""`fit-crf`: the response curve of a bracket of pictures."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from hdrnoise.commands.options.measuring import FitCrfOptions
from hdrnoise.formats.curve_files import curve_document, curve_text
from hdrnoise.formats.json_file import plain, refuse_to_replace_other_kind
from hdrnoise.formats.outputs import Outputs
from hdrnoise.measuring.response.codes import FitSettings
from hdrnoise.model.errors import InputError
from hdrnoise.model.text import Table
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.measuring import register
from hdrnoise.pipeline.profiles import complete_profile
from hdrnoise.pipeline.record import frame_entry, in_input_order
from hdrnoise.pipeline.sources import files_of, find_sources, with_given_settings
from hdrnoise.version import __version__

_SHOWN_RANGES = 4


def _settings(options: FitCrfOptions, iso: float | None) -> FitSettings:
    read_noise, full_well_e = options.value("max_read_noise"), options.value("min_full_well_e")
    if options.has("noise"):
        profile, _ = complete_profile(options.noise)
        setting = profile.at(iso, 1)
        if (range_dn := setting.usable_range_dn(profile.white_dn)) is None:
            raise InputError(
                f"{profile.source}: the profile does not say where the sensor clips. "
                'Add "saturation_dn" to its settings.'
            )
        read_noise, full_well_e = setting.read_noise_dn[0] / range_dn[0], range_dn[0] / setting.gain[0]
    return FitSettings(
        options.value("smoothness"), options.degree, options.exposures == "refine", read_noise, full_well_e
    )


def run(options: FitCrfOptions, journal: Journal) -> Outcome:
    with Outputs([options.output, options.report]) as outputs:
        sources = with_given_settings(find_sources(options.inputs, journal), options.overrides)
        outputs.protect(files_of(sources) + ([options.noise] if isinstance(options.noise, Path) else []))
        refuse_to_replace_other_kind(options.output, "crf")
        settings = replace(options.measuring, crf="fit", curve_fit=(options.method, partial(_settings, options)))
        _, recipe = register(sources, options.overrides, settings, journal)
        assert recipe.curve is not None
        frames = [
            {key: entry[key] for key in ("path", "stated_exposure_s", "exposure_s", "used")}
            for entry in (frame_entry(recipe, frame) for frame in in_input_order(recipe))
        ]
        details = {
            "camera": recipe.reference.shot.camera,
            "frames": frames,
            "hdrnoise_version": __version__,
            "warnings": journal.warnings,
        }
        curve = replace(recipe.curve, details=plain(recipe.curve.details | details))
        if options.output is not None:
            outputs.write_bytes(
                options.output, curve_text(curve, options.output.suffix, options.value("m_format")).encode()
            )
        colours = recipe.cfa.colours
        rows = [
            [
                colour,
                ", ".join(f"{first}–{last}" for first, last in ranges[:_SHOWN_RANGES])
                + ", …" * (len(ranges) > _SHOWN_RANGES)
                or "none",
            ]
            for colour, ranges in zip(colours, curve.details["unobserved_codes"], strict=True)
        ]
        table = Table("Response", ("channel", "codes never observed"), rows)
        summary = (
            f"{options.method}: neighbouring frames agree within {curve.details['residual_stops'] or 0:.3f} stop (RMS)"
        )
        if options.report is not None:
            from hdrnoise.report.contents import response_report

            outputs.write_bytes(
                options.report,
                response_report(curve, recipe.curve_residuals, colours, [summary, table], journal.warnings),
            )
    return Outcome(curve, plain(curve_document(curve)), [table, summary])
