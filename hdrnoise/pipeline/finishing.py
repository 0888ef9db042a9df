"""From a merge's undeveloped radiance to the image that is saved: the lens, development, and the meters."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from hdrnoise.finish.development.develop import develop
from hdrnoise.formats.json_file import Document
from hdrnoise.formats.vignetting_file import read_vignetting
from hdrnoise.model.radiance import Radiance
from hdrnoise.pipeline import metering, saving
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.merge import MOSTLY_CLIPPED, Merged
from hdrnoise.pipeline.precedent import Precedent
from hdrnoise.pipeline.settings import Optics


def resolved_optics(optics: Optics, precedent: Precedent) -> Optics:
    """A file is read before the merge, so that a wrong one costs no time."""
    vignetting = read_vignetting(optics.vignetting) if isinstance(optics.vignetting, Path) else optics.vignetting
    return replace(optics, vignetting=vignetting, earlier_circle=precedent.circle)


def finish(image: Radiance, merged: Merged, with_sigma: bool, journal: Journal) -> tuple[Radiance, Document]:
    """Also returns the record's entries on these steps. `image` may be changed in place."""
    request, name = merged.request, merged.recipe.reference.name
    delivery, scale, developer = request.delivery, request.scale, develop
    entries: Document = {}
    is_photometric = delivery.optics.fisheye or scale.name == "luminance" or scale.has_meter or scale.luminance_factor
    # A large saturated area has had its warning already, and a lux meter's step gives its own.
    if 0 < merged.facts.clipped_share <= (1 if is_photometric else MOSTLY_CLIPPED) and scale.illuminance_lx is None:
        metering.warn_of_saturated_light(image, bool(is_photometric), merged.recipe.frames[0].name, journal)
    if delivery.optics.is_used:
        from hdrnoise.finish.optics.straighten import straightened
        from hdrnoise.pipeline.optics import correct_lens

        journal.stage("Correcting the lens")
        corrected = correct_lens(image, request.space, delivery, name, journal)
        image, entries["lens"] = corrected.image, corrected.facts
        if corrected.geometry is not None:
            developer = partial(straightened, geometry=corrected.geometry)
    # A meter needs the mask of saturated pixels, and values that are not yet rounded.
    image = saving.finished(
        image, request.space, delivery, journal, with_sigma or scale.has_meter, not scale.has_meter, developer
    )
    if scale.has_meter:
        image, of_meters = metering.metered(image, scale, name, journal)
        image = saving.finished(image, None, replace(delivery, white_balance="camera"), journal, with_sigma)
        entries |= of_meters
    if image.view:
        entries["view"] = image.view
        if image.units.white_luminance_cd_m2 is None:
            journal.warn(
                f"{name}: its time, ISO or f-number is unknown, so the image is not in cd/m²; "
                "--illuminance or --metered fixes the scale"
            )
    return image, entries
