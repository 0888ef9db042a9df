"""The readings of a spot meter and a lux meter, and saturated light that the image may lack."""

import numpy as np

from hdrnoise.finish.light.sums import illuminance_sums, luminance_weights, region_sums
from hdrnoise.finish.light.sun import Sun, find_sun, with_light_added
from hdrnoise.formats.json_file import Document
from hdrnoise.model.errors import InputError
from hdrnoise.model.radiance import SCALE_UNCERTAINTY, Radiance
from hdrnoise.model.view import FisheyeView
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.photometry import with_meter_factor
from hdrnoise.pipeline.settings import Scale

SHORTER_FRAME = "a shorter frame or a neutral-density filter is needed"
# For an image that is only to be looked at. In photometry any saturated pixel counts, as it may be the sun.
_NOTABLE_SHARE = 0.01
# Within 12° of its plane, a meter's cosine correction is too poor to say how strong a source is.
_GRAZING_COSINE = 0.2
_MAIN_SOURCE_SHARE = 0.8


def warn_of_saturated_light(image: Radiance, is_photometric: bool, name: str, journal: Journal) -> None:
    """`image` is undeveloped."""
    if image.clipped is None or not (total := float(image.value.sum())) > 0:
        return
    share = float(image.value[image.clipped].sum(dtype=float)) / total
    if share > (0 if is_photometric else _NOTABLE_SHARE):
        journal.warn(
            f"{name}: pixels that are saturated in every frame hold at least {100 * min(share, 1):.2g}% of the light, "
            f"and may hold most of it; {SHORTER_FRAME}"
        )


def with_metered_patch(image: Radiance, metered: tuple[float, ...], name: str) -> tuple[Radiance, float]:
    """A developed image with its luminance corrected, and the factor that did it."""
    left, top, width, height = (round(value) for value in metered[:4])
    if top + height > image.size[0] or left + width > image.size[1] or min(width, height) < 1:
        raise InputError(
            f"{name}: the --metered patch lies outside the image of {image.size[1]}×{image.size[0]} pixels. "
            "Check X,Y,W,H."
        )
    sums = region_sums(image, (slice(top, top + height), slice(left, left + width)), with_noise=False)
    if (light := float(sums.value @ luminance_weights(image))) <= 0 or sums.saturated_weight:
        raise InputError(f"{name}: the --metered patch is clipped or black. Meter another patch.")
    factor = float(metered[4] * sums.weight / light)
    return with_meter_factor(image, factor), factor


def _with_sun_restored(image: Radiance, sun: Sun, missing_lx: float, name: str, journal: Journal) -> Radiance:
    place = f"the saturated source at {sun.place[0]},{sun.place[1]}"
    if image.units.luminance_source != "meter":
        journal.warn(
            f"{name}: the meter read far more than the image holds, so {place} gets the missing {missing_lx:.4g} lx "
            "and the rest keeps the approximate scale of the camera's settings; --luminance-factor fixes that scale, "
            f"and to measure the source itself {SHORTER_FRAME}"
        )
    if sun.share < _MAIN_SOURCE_SHARE:
        journal.warn(f"{name}: several sources are saturated, and {place} gets all the missing light; {SHORTER_FRAME}")
    if sun.cosine < _GRAZING_COSINE:
        journal.warn(
            f"{name}: {place} barely lights the meter, so its restored light is uncertain; aim the camera and the "
            "meter closer to it"
        )
    return with_light_added(image, sun, missing_lx)


def with_illuminance(image: Radiance, wanted: Scale, name: str, journal: Journal) -> tuple[Radiance, float, Document]:
    """A developed fisheye image that agrees with the meter, the factor on its scale, and what the record says.

    The reading corrects the scale, unless it exceeds the image's by more than the scale can be off. The excess then
    belongs to a saturated source, if there is one.
    """
    view, meter_lx = FisheyeView.parse(image.view), wanted.illuminance_lx
    assert view is not None and meter_lx is not None
    sums = illuminance_sums(image, view, with_noise=False)
    if not (image_lx := float(sums.value @ luminance_weights(image))) > 0:
        raise InputError(f"{name}: the image is black, so --illuminance cannot be matched. Check --circle.")
    if (unseen := 1 - sums.weight / np.pi) > 0.01:
        journal.warn(
            f"{name}: the image lacks {unseen:.0%} of the meter's view; light from that part is attributed to the "
            "rest of the image"
        )
    factor = meter_lx / image_lx
    facts: Document = {"meter_lx": meter_lx, "image_lx": image_lx}
    doubt = 0.0 if wanted.is_fixed else SCALE_UNCERTAINTY.get(image.units.luminance_source, np.inf)
    if factor > 1 + 2 * doubt and (sun := find_sun(image, view)) is not None:
        restored = _with_sun_restored(image, sun, meter_lx - image_lx, name, journal)
        return restored, 1.0, facts | {"used_for": "sun", "sun_at": sun.place}
    if sums.saturated_weight:
        effect = (
            "are only a lower bound"
            if wanted.is_fixed
            else "would make the scale too high, because their missing light is attributed to the rest"
        )
        journal.warn(f"{name}: pixels that are saturated in every frame {effect}; {SHORTER_FRAME}")
    if not wanted.is_fixed:
        return with_meter_factor(image, factor), factor, facts | {"used_for": "scale"}
    if abs(factor - 1) > SCALE_UNCERTAINTY["meter"]:
        journal.warn(
            f"{name}: the meter read {meter_lx:.4g} lx and the image holds {image_lx:.4g} lx, which saturation does "
            "not explain; the given scale is kept, so check it and the vignetting"
        )
    return image, 1.0, facts | {"used_for": "check"}


def metered(image: Radiance, wanted: Scale, name: str, journal: Journal) -> tuple[Radiance, Document]:
    """A developed image with the meters' readings applied, and the record's entries on them."""
    factor, entries = wanted.luminance_factor or 1.0, {}
    if wanted.metered is not None:
        image, factor = with_metered_patch(image, wanted.metered, name)
    if wanted.illuminance_lx is not None:
        image, further, entries["illuminance"] = with_illuminance(image, wanted, name, journal)
        factor *= further
    return image, entries | ({"luminance_factor": factor} if image.units.luminance_source == "meter" else {})
