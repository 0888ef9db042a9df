"""From files to undeveloped radiance: load the captures, measure a recipe, and render it strip by strip."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.formats.outputs import Outputs
from hdrnoise.measuring.correlation import noise_correlation
from hdrnoise.merging.estimators import Method
from hdrnoise.merging.merge import MergeFacts, merge_samples
from hdrnoise.merging.samples import Sampler
from hdrnoise.model.errors import InputError
from hdrnoise.model.grain import Grain
from hdrnoise.model.radiance import Radiance
from hdrnoise.pipeline import measuring, photometry, saving
from hdrnoise.pipeline.calibration import Calibration, apply_calibration
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.loading import fingerprint
from hdrnoise.pipeline.precedent import Coding, Precedent, RecordedFrame, restored, with_measured_parts
from hdrnoise.pipeline.profiles import load_profile
from hdrnoise.pipeline.record import Provenance
from hdrnoise.pipeline.response import named_curve
from hdrnoise.pipeline.settings import Delivery, Measuring, Overrides, Scale
from hdrnoise.pipeline.sources import SETTINGS, files_of, find_sources, with_given_settings
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Recipe

MOSTLY_CLIPPED = 0.05


@dataclass(frozen=True)
class Request:
    inputs: tuple[Any, ...]
    overrides: Overrides
    noise: Any = "auto"
    darks: tuple[Any, ...] = ()
    measuring: Measuring = field(default_factory=Measuring)
    methods: tuple[Method, Method] = (Method("em"), Method("ppne"))
    """With a noise model, and without one."""
    scale: Scale = field(default_factory=Scale)
    space: str = "camera"
    delivery: Delivery = field(default_factory=Delivery)
    precedent: Precedent = field(default_factory=Precedent)
    corrected_frames: Path | None = None


@dataclass(frozen=True)
class Merged:
    recipe: Recipe
    facts: MergeFacts
    provenance: Provenance
    request: Request
    """With what its precedent added for these frames."""


def _measured(bracket: Bracket, request: Request, calibration: Calibration, journal: Journal) -> Recipe:
    settings, precedent = request.measuring, request.precedent
    recipe = measuring.first_recipe(bracket, request.overrides, settings, calibration, journal)
    levels, *rest = measuring.sensor_steps(request.overrides, settings, calibration, journal)
    has_curve = precedent.curve is not None and precedent.fits(bracket[recipe.reference])
    steps = [
        *(levels, (levels[0], precedent.with_camera), *rest),
        *measuring.registration_steps(
            replace(settings, crf=precedent.curve) if has_curve and precedent.curve else settings
        ),
        *measuring.noise_steps(settings, calibration, journal),
    ]
    return measuring.run_steps(bracket, recipe, steps + measuring.scene_steps(settings), journal)


def _recalled(
    bracket: Bracket, entries: list[RecordedFrame], request: Request, calibration: Calibration, journal: Journal
) -> Recipe:
    calibration = replace(calibration, sets_levels=False)
    steps: measuring.Steps = [
        (
            "Calibrating",
            partial(apply_calibration, calibration=calibration, overrides=request.overrides, journal=journal),
        ),
        *(
            measuring.noise_steps(replace(request.measuring, corrects_light=False), calibration, journal)
            if calibration.profile
            else ()
        ),
        ("Calibrating", partial(with_measured_parts, entries=entries, knows_gain=request.precedent.knows_gain)),
        *measuring.restoring_steps(request.measuring),
    ]
    recipe = restored(bracket, entries, named_curve(request.measuring.crf))
    return measuring.run_steps(bracket, recipe, steps + measuring.scene_steps(request.measuring), journal)


def _method(methods: tuple[Method, Method], recipe: Recipe, journal: Journal) -> Method:
    if recipe.noise is not None:
        return methods[0]
    name, method = recipe.reference.name, methods[1]
    cause = "the frames share too few well-exposed pixels to measure their noise"
    cause = "noise cannot be measured from one frame" if len(recipe) == 1 else cause
    if method.needs_noise:
        raise InputError(
            f"{name}: {method.weighting or method.estimator} needs a noise model, and {cause}. "
            "Give a profile with --noise."
        )
    journal.warn(f"{name}: {cause}, so {method.estimator} is used and there is no sigma; give a profile with --noise")
    return method


def _for_frames(request: Request, entries: list[RecordedFrame], journal: Journal) -> Request:
    """Dark frames and meter readings belong to the recorded frames. Other frames take those frames' scale."""
    precedent, scale = request.precedent, request.scale
    if entries:
        given: dict[str, Any] = {
            option: tuple(entry.settings[name] for entry in entries)
            for option, name in SETTINGS.items()
            if name in precedent.given_settings
        }
        request = replace(request, overrides=replace(request.overrides, **given))
        if precedent.metered is not None and scale.metered is None:
            scale = replace(scale, metered=precedent.metered, luminance_factor=None, is_fixed=True)
        if precedent.illuminance is not None and scale.illuminance_lx is None:
            scale = replace(scale, **precedent.illuminance)
        return replace(request, darks=request.darks or precedent.darks, scale=scale)
    if precedent.darks and not request.darks:
        journal.warn(
            f"{precedent.source}: its dark frames are not subtracted from other brackets; give dark frames for this "
            "one with --dark"
        )
    if precedent.exposure_value is not None and scale.name == "reference":
        return replace(request, scale=replace(scale, name=f"ev:{precedent.exposure_value:.15g}"))
    return request


def merge(request: Request, outputs: Outputs, journal: Journal) -> tuple[Radiance, Merged]:
    """Everything that needs the captures, which are freed on return."""
    precedent, settings = request.precedent, request.measuring
    sources = with_given_settings(find_sources(request.inputs, journal), request.overrides)
    profile, files = (None, []) if request.noise == "auto" else load_profile(request.noise)
    files += [*files_of(sources), *([settings.crf] if isinstance(settings.crf, Path) else [])]
    saving.protect_inputs(outputs, request.delivery, files)
    named_curve(settings.crf)

    bracket = measuring.load_bracket(sources, request.overrides, settings, journal)
    precedent.check(first := bracket.captures[0])
    bracket, entries = precedent.same_frames(bracket) or (bracket, [])
    request = _for_frames(request, entries, journal)
    calibration = Calibration(profile, find_sources(request.darks, journal, "dark array"))
    outputs.protect(files := files + files_of(calibration.darks))
    if entries:
        recipe = _recalled(bracket, entries, request, calibration, journal)
    else:
        recipe = _measured(bracket, request, calibration, journal)

    reference = bracket[recipe.reference]
    rendering = reference.rendering
    if (colour := precedent.colour) is not None and len(colour.white_balance or first.cfa.colours) == first.cfa.count:
        rendering = replace(rendering, xyz_to_camera=colour.xyz_to_camera, white_balance=colour.white_balance)
    form = Radiance(np.empty((0, 0)), recipe.cfa, rendering=rendering)
    saving.check_form(form, reference.name, request.space, request.delivery, journal)
    method = _method(request.methods, recipe, journal)
    scaling = photometry.scaling(reference, recipe, request.scale, journal)

    journal.stage("Merging")
    bracket.drop_views()
    radiance, facts = merge_samples(sampler := Sampler(bracket, recipe), method)
    if facts.clipped_share > MOSTLY_CLIPPED:
        journal.warn(
            f"{recipe.frames[0].name}: even this frame clips {facts.clipped_share:.0%} of the image, so the result is "
            "only a lower bound there; add a shorter exposure"
        )
    if request.corrected_frames is not None:
        from hdrnoise.pipeline.corrected_frames import write_corrected_frames

        write_corrected_frames(outputs, request.corrected_frames, sampler, method, files)
    fingerprints, ev = tuple(map(fingerprint, bracket.captures)), scaling.units.exposure_value
    colours, correlation = recipe.cfa.count, noise_correlation(bracket, recipe)
    grain = Grain(recipe.cfa, np.ones(colours), np.eye(colours), correlation, recipe.curve_error)
    provenance = Provenance(fingerprints, Coding.of(reference), rendering, ev, bracket.list_column)
    radiance = replace(radiance, rendering=rendering, grain=grain)
    return scaling.applied_to(radiance), Merged(recipe, facts, provenance, request)
