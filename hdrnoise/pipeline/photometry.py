"""Putting a merge on the scale that was asked for."""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.finish.development.scales import (
    ASSUMED_F_NUMBER,
    assumed_exposure_value,
    exposure_value,
    rescaled,
    white_luminance_cd_m2,
    with_assumed_settings,
)
from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError
from hdrnoise.model.noise import BASE_ISO
from hdrnoise.model.radiance import Radiance, Units
from hdrnoise.model.shot import Shot
from hdrnoise.model.shutter import likely_times_s
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.settings import Scale
from hdrnoise.recipe.recipe import Recipe


@dataclass(frozen=True)
class Scaling:
    name: str
    units: Units
    """Of the merge as it comes, once it is multiplied by `to_unit`."""
    to_unit: Array
    """Floats whose white level was guessed keep their own unit."""
    factors: Array
    """Each colour's factor from there to the wanted scale."""

    def applied_to(self, image: Radiance) -> Radiance:
        return rescaled(image.scaled(self.to_unit, self.units), self.name, self.factors)


def _true_shot(recipe: Recipe, reads_labels: bool) -> Shot:
    """The reference frame's settings, with the time that its shutter gave."""
    shot, stated_s = recipe.reference.shot, [frame.shot.time_s for frame in recipe.frames if frame.shot.time_s]
    if not reads_labels or len(stated_s) < len(recipe):
        return shot
    times_s = likely_times_s(
        stated_s, [frame.used.time_s for frame in recipe.frames], bool(shot.camera), recipe.is_linear
    )
    return replace(shot, time_s=times_s[recipe.reference_index])


def effective_exposure_value(reference: Capture, recipe: Recipe, reads_labels: bool) -> float | None:
    """The EV at ISO 100 of a frame that shows the reference frame's white as 1."""
    stated = assumed_exposure_value(_true_shot(recipe, reads_labels))
    return None if stated is None else stated + reference.rendering.baseline_exposure_ev


def scaling(reference: Capture, recipe: Recipe, wanted: Scale, journal: Journal) -> Scaling:
    """It is worked out before the merge, so that a missing setting costs no time."""
    shot, scale = _true_shot(recipe, wanted.reads_labels), wanted.name
    own = effective_exposure_value(reference, recipe, wanted.reads_labels)
    luminance = white_luminance_cd_m2(shot, reference.is_raw)
    source = "meter" if wanted.luminance_factor is not None else "settings" * (luminance is not None)
    if luminance is None and (wanted.has_meter or (wanted.luminance_factor is not None and not wanted.is_fixed)):
        # A manual lens states no aperture. The meter's factor takes up this guess, which `--like` then makes again.
        luminance = white_luminance_cd_m2(with_assumed_settings(shot), reference.is_raw)
    luminance = luminance and luminance * 2**reference.rendering.baseline_exposure_ev
    noise = recipe.reference.noise if recipe.noise and recipe.noise.knows_gain else None
    range_dn = np.ones(recipe.cfa.count) if reference.is_white_guessed else recipe.reference.levels.range_dn
    luminance = luminance and luminance * (wanted.luminance_factor or 1)
    if wanted.has_meter:
        luminance = luminance or wanted.luminance_factor or 1.0
    dn_per_s = None if shot.time_s is None else range_dn / shot.time_s
    units = Units(
        to_dn_per_s=None if dn_per_s is None else np.diag(dn_per_s),
        gain_dn_per_e=noise.gain_dn_per_e if noise else None,
        white_luminance_cd_m2=luminance,
        exposure_value=float(scale.removeprefix("ev:")) if scale.startswith("ev:") else own,
        luminance_source=source,
        ratio_error=max(frame.used.error for frame in recipe.frames),
    )
    factor: float | Array = 1.0
    if scale == "luminance" or wanted.luminance_factor is not None:
        if luminance is None:
            raise InputError(
                f"{reference.name}: luminance needs its time, ISO and f-number. "
                "Give them with --times, --isos and --f-numbers, or use --metered or --illuminance."
            )
        factor = luminance if scale == "luminance" else 1.0
    if scale == "electrons":
        if noise is None or dn_per_s is None:
            raise InputError(
                f"{reference.name}: --scale electrons needs its time and the sensor's gain. "
                "Give --times, or a profile with --noise."
            )
        factor = dn_per_s / noise.gain
    if scale.startswith("ev:"):
        if own is None:
            raise InputError(f"{reference.name}: --scale {scale} needs its exposure time. Give it with --times.")
        if exposure_value(shot) is None:
            journal.warn(
                f"{reference.name}: for --scale {scale}, a missing ISO counts as {BASE_ISO:g} and a missing aperture "
                f"as f/{ASSUMED_F_NUMBER:g}"
            )
        factor = 2 ** (own - float(scale.removeprefix("ev:")))
    factors = np.broadcast_to(factor, reference.cfa.count).astype(float)
    return Scaling(scale, units, recipe.reference.levels.range_dn / range_dn, factors)


def with_meter_factor(image: Radiance, factor: float) -> Radiance:
    """A developed image whose luminance a meter has corrected."""
    luminance = (image.units.white_luminance_cd_m2 or 1) * factor
    image = replace(image, units=replace(image.units, white_luminance_cd_m2=luminance, luminance_source="meter"))
    return rescaled(image, "luminance", np.full(image.cfa.count, factor)) if image.units.scale == "luminance" else image
