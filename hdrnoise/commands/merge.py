"""`merge`: from a bracket to radiance, its uncertainty, and a record of how."""

from dataclasses import replace
from typing import Any

from hdrnoise.commands.options.merging import MergeOptions
from hdrnoise.commands.options.registration import MEASURING_OPTIONS
from hdrnoise.formats.outputs import Outputs
from hdrnoise.pipeline import saving
from hdrnoise.pipeline.finishing import finish, resolved_optics
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.merge import Request, merge
from hdrnoise.pipeline.precedent import Precedent
from hdrnoise.pipeline.record import in_input_order, merge_entries, run_entries
from hdrnoise.report.tables import frame_table


def _precedent(options: MergeOptions) -> Precedent:
    """Less whatever the options say otherwise."""
    if options.like is None:
        return Precedent()
    from hdrnoise.pipeline.recalling import read_precedent

    found, given = read_precedent(options.like), options.recorded()
    changed = {name for name in options.given_order if given.get(name) != found.options.get(name)}
    return replace(
        found,
        frames=() if changed & MEASURING_OPTIONS else found.frames,
        clip_dn={} if "white" in changed else found.clip_dn,
        exposure_value=None if "scale" in options.given_order else found.exposure_value,
        colour=None if "white_balance" in options.given_order else found.colour,
        metered=None if "luminance_factor" in options.given_order else found.metered,
        illuminance=None if {"luminance_factor", "metered"} & changed or not options.fisheye else found.illuminance,
    )


def _summary(record: dict[str, Any], output: object) -> str:
    noise = f"noise from {record['noise']['source']}" if record["noise"] else "no noise model"
    facts = f"{record['estimator']}, {noise}, {record['clipped_share']:.2%} clipped, {record['moved_share']:.2%} moved"
    return f"{output}: {record['width']}×{record['height']} {record['space']}, {facts}"


def run(options: MergeOptions, journal: Journal, stamp: str | None = None, shared: Precedent | None = None) -> Outcome:
    """A batch gives a `stamp`, to tell later whether the image is up to date, and what its brackets share."""
    precedent = _precedent(options) if options.like or shared is None else shared
    delivery, with_sigma = options.delivery, not options.no_sigma
    delivery = replace(delivery, optics=resolved_optics(delivery.optics, precedent))
    request = Request(
        options.inputs,
        options.overrides,
        options.noise,
        options.dark,
        options.measuring,
        (options.method(), options.method(has_noise=False)),
        options.wanted_scale,
        options.developed_space,
        delivery,
        precedent,
        options.corrected_frames,
    )
    with Outputs(delivery.paths) as outputs:
        image, merged = merge(request, outputs, journal)
        if options.denoise != "off":
            from hdrnoise.finish.denoising.denoise import denoise

            journal.stage("Denoising")
            image = replace(image, depth=saving.depth_before_denoising(image))
            image = denoise(image, options.denoise, options.value("strength"))
        names, scale = [frame.name for frame in in_input_order(merged.recipe)], merged.request.scale
        image, of_finishing = finish(image, merged, with_sigma, journal)
        method = merged.facts.method
        used = {name: getattr(method.parameters, name) for name in method.parameter_names}
        used |= {name: getattr(merged.request.overrides, name) for name in ("times", "isos", "f_numbers")}
        used |= {
            "dark": merged.request.darks,
            "metered": scale.metered,
            "illuminance": scale.illuminance_lx,
            "luminance_factor": scale.luminance_factor,
        }
        entries = (
            run_entries("merge", names, options.recorded(space=request.space, **used))
            | merge_entries(merged.recipe, merged.facts, merged.provenance)
            | {"scale": scale.name, **of_finishing}
            | {"white_luminance_cd_m2": image.units.white_luminance_cd_m2}
            | ({"stamp": stamp} if stamp else {})
        )
        image = saving.save(outputs, delivery, image, entries, journal)
        table = frame_table(image.record)
        if options.report is not None:
            from hdrnoise.report.contents import merge_report

            outputs.write_bytes(options.report, merge_report(image, merged.recipe, merged.facts.weight_map, table))
    return Outcome(image, image.record, [table, _summary(image.record, options.output)])
