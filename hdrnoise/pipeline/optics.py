"""Deciding what to undo of a lens, from the options, the file and the lens database."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np

from hdrnoise.finish.development.canvas import Area, Canvas, crop_area
from hdrnoise.finish.optics.circle import find_circle
from hdrnoise.finish.optics.straighten import Geometry
from hdrnoise.finish.optics.vignetting import without_vignetting
from hdrnoise.formats import dng_lens, lens_database
from hdrnoise.formats.json_file import Document
from hdrnoise.formats.vignetting_file import vignetting_document
from hdrnoise.model.errors import InputError
from hdrnoise.model.lens import LEAST_TRANSMISSION, Circle, Falloff, Fisheye, LensData, Vignetting
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import VIGNETTING_OPCODE
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.settings import Delivery, Optics

# A fisheye whose circle passes through the corners of a 16:9 frame still has more than this in the frame.
_LEAST_SHARE_IN_FRAME = 0.5
_SMALLEST_RADIUS_SHARE = 0.1


@dataclass(frozen=True)
class LensCorrection:
    image: Radiance
    """Undeveloped, and without its vignetting."""
    geometry: Geometry | None
    """What is left for development to do."""
    facts: Document
    """For the record."""


def _share_in_frame(circle: Circle, size: tuple[int, int]) -> float:
    offsets = np.linspace(-1, 1, 2001)
    half_chords = circle.radius * np.sqrt(1 - offsets**2)
    chords = np.clip(circle.x + half_chords, 0, size[1]) - np.clip(circle.x - half_chords, 0, size[1])
    rows = circle.y + offsets * circle.radius
    return float(chords[(rows >= 0) & (rows <= size[0])].sum() / (2 * half_chords.sum()))


def _given_circle(given: Circle, canvas: Canvas, name: str) -> Circle:
    size, stated = canvas.size, f"--circle {given.x:g},{given.y:g},{given.radius:g}"
    remedy = "Give its centre and radius in pixels of the upright image, or leave it out to have it found."
    if given.radius < _SMALLEST_RADIUS_SHARE * min(size):
        raise InputError(f"{name}: {stated} is too small for an image of {size[1]}×{size[0]} pixels. {remedy}")
    if _share_in_frame(given, size) < _LEAST_SHARE_IN_FRAME:
        raise InputError(f"{name}: most of {stated} lies outside the image of {size[1]}×{size[0]} pixels. {remedy}")
    return Circle(*canvas.on_sensor(given.x, given.y), given.radius)


def _circle(image: Radiance, canvas: Canvas, optics: Optics, name: str, journal: Journal) -> tuple[Circle, str]:
    """On the sensor, and where it comes from."""
    if optics.circle is not None:
        return _given_circle(optics.circle, canvas, name), "--circle"
    if optics.earlier_circle is not None and optics.earlier_circle[1] == image.size:
        return optics.earlier_circle[0], "--like"
    if (found := find_circle(image.value, image.cfa)) is not None:
        return found, "frames"
    height, width = canvas.size
    if height != width:
        raise InputError(
            f"{name}: no image circle is found, because the lit area has no round edge. Give it with --circle X,Y,R, "
            "or leave out --fisheye."
        )
    journal.warn(
        f"{name}: no image circle is found, so it is assumed to touch the image's edges; give it with --circle"
    )
    return Circle(*canvas.on_sensor(width / 2, height / 2), width / 2), "edges"


def _lens_data(image: Radiance, optics: Optics, name: str, journal: Journal) -> LensData:
    if optics.lens == "off":
        return LensData()
    if optics.lens == "auto" and image.rendering.lens_opcodes:
        try:
            return replace(dng_lens.lens_data(image.rendering.lens_opcodes, image.size), name=image.shot.lens)
        except ValueError as error:
            raise InputError(f"{name}: {error}. Name the lens with --lens, or leave that out.") from None
    try:
        wanted = None if optics.lens == "auto" else optics.lens
        data = lens_database.look_up(wanted, image.shot, image.size, with_distortion=optics.fisheye is None)
    except lens_database.UnknownLensError as error:
        if optics.lens != "auto":
            raise InputError(f"{name}: {error}. Give --lens another name, or use --vignetting.") from None
        journal.warn(f"{name}: the lens is not corrected, because {error}. Name it with --lens, or use --vignetting")
        return LensData()
    for note in data.notes:
        journal.warn(f"{name}: {note}")
    # A DNG's gain maps hold its vignetting, and development applies them.
    return replace(data, falloffs=()) if image.rendering.gain_maps else data


def _measured_falloff(image: Radiance, measured: Vignetting, name: str, journal: Journal) -> Falloff:
    shot = image.shot
    pairs = (("f/{:g}", measured.f_number, shot.f_number), ("{:g} mm", measured.focal_length_mm, shot.focal_length_mm))
    differing = [
        (form.format(then), form.format(now))
        for form, then, now in pairs
        if then and now and not math.isclose(then, now, rel_tol=0.05)
    ]
    differing += [(measured.lens, shot.lens)] if measured.lens and shot.lens and measured.lens != shot.lens else []
    for then, now in differing:
        journal.warn(f"{name}: the vignetting was measured with {then}, and this bracket was shot with {now}")
    return measured.falloff(image.size)


def _used_part(falloff: Falloff, area: Area, circle: Circle | None, name: str) -> Falloff:
    """A fisheye's curve means nothing outside its circle."""
    top, left, height, width = area
    x, y = falloff.centre
    reach_px = math.hypot(max(x - left, left + width - x), max(y - top, top + height - y))
    used = falloff.up_to(reach_px if circle is None else circle.radius + math.hypot(circle.x - x, circle.y - y))
    if (is_dark := used.transmission < LEAST_TRANSMISSION).any():
        raise InputError(
            f"{name}: the vignetting curve reaches zero {used.radii_px[is_dark.argmax()]:.0f} pixels from the centre, "
            "inside the image. Check --vignetting and --lens; a circular fisheye also needs --fisheye."
        )
    return used


def correct_lens(image: Radiance, space: str, delivery: Delivery, name: str, journal: Journal) -> LensCorrection:
    """`image` is undeveloped, and its pixels are changed in place."""
    optics, rendering, area = delivery.optics, image.rendering, crop_area(image, delivery.crop)
    canvas, data = Canvas(area, rendering.orientation), _lens_data(image, optics, name, journal)
    facts: Document = {"name": data.name or None, "source": data.source or None}
    fisheye, warps, given = None, data.warps, optics.vignetting
    if optics.fisheye is not None:
        circle, source = _circle(image, canvas, optics, name, journal)
        fisheye = Fisheye(optics.fisheye, circle, optics.field_of_view_deg)
        # The stated projection is the lens's geometry, so only the colours' differences are left to undo.
        warps = tuple(warp.lateral_colour() for warp in warps if warp.has_lateral_colour)
        facts |= {
            "fisheye": optics.fisheye,
            "field_of_view_deg": optics.field_of_view_deg,
            "circle": [*canvas.upright(circle.x, circle.y), circle.radius],
            "circle_source": source,
            "circle_on_sensor": astuple(circle),
            "sensor_size": image.size[::-1],
        }
        if (missing := 1 - _share_in_frame(circle, image.size)) > 0.01:
            journal.warn(f"{name}: {missing:.0%} of the image circle lies outside the frame, and is left black")

    falloffs = data.falloffs
    if isinstance(given, Vignetting):
        falloffs, facts["flats"] = (_measured_falloff(image, given, name, journal),), vignetting_document(given)
    elif isinstance(given, tuple):
        falloffs = (Falloff.of(given, Circle.around(*area) if fisheye is None else fisheye.circle),)
    if given is not None and rendering.gain_maps:
        journal.warn(f"{name}: the DNG's gain map corrects vignetting too, and --vignetting is applied on top of it")
    if data.source and not falloffs and not rendering.gain_maps:
        cause = "states no f-number" if data.source == "lensfun" and not image.shot.f_number else "has no data for it"
        journal.warn(f"{name}: vignetting is not corrected, because the lens {cause}; give a curve with --vignetting")
    falloffs = tuple(_used_part(own, area, None if fisheye is None else fisheye.circle, name) for own in falloffs)
    for falloff in falloffs:
        image = without_vignetting(image, falloff)

    if space == "mosaic" and warps:
        if not (data.source == "DNG opcodes" and delivery.suffix == ".dng"):
            journal.warn(f"{name}: distortion and lateral colour are not corrected in undeveloped sensor data")
        warps = ()
    if falloffs:
        # An editor must not correct it a second time.
        kept = tuple(own for own in rendering.lens_opcodes if own.number != VIGNETTING_OPCODE)
        image = replace(image, rendering=replace(rendering, lens_opcodes=kept))
    facts |= {
        "edge_transmission": math.prod(own.transmission[-1] for own in falloffs) if falloffs else None,
        "distortion": any(np.ptp(warp.green_ratios) > 0 for warp in warps),
        "lateral_colour": any(warp.has_lateral_colour for warp in warps),
    }
    return LensCorrection(image, Geometry(warps, fisheye) if warps or fisheye else None, facts)
