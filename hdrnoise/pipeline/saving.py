"""Developing an image as the options ask, and writing it with its record and preview."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from hdrnoise.finish.development import depth
from hdrnoise.finish.development.balance import shading_gains, with_neutral_highlights
from hdrnoise.finish.development.colours import balance_gains, colour_matrix, has_camera_balance, with_balance
from hdrnoise.finish.development.develop import Development, develop
from hdrnoise.finish.development.preview import tone_mapped
from hdrnoise.formats import json_file
from hdrnoise.formats.images import IMAGE_WRITERS
from hdrnoise.formats.json_file import Document
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.radiance_exr import own_description
from hdrnoise.model.errors import InputError, UsageError
from hdrnoise.model.grain import OVERLAP_CHANNEL
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import LENS_OPCODE_NAMES
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.record import image_entries
from hdrnoise.pipeline.settings import SCREEN_SUFFIXES, Delivery

_DNG_PREVIEW_PX = 1024
# How far interpolation can overshoot the brightest sample.
_OVERSHOOT = 4


def protect_inputs(outputs: Outputs, delivery: Delivery, inputs: list[Path]) -> None:
    outputs.protect(inputs)
    json_file.refuse_to_replace_other_kind(delivery.record_path, "record")


def check_form(image: Radiance, name: str, space: str, delivery: Delivery, journal: Journal) -> None:
    """`image` is undeveloped. Its pixels are not looked at, so this can run before the work."""
    cfa, rendering, choice = image.cfa, image.rendering, delivery.white_balance
    if space == "mosaic" and cfa.interleaved and delivery.suffix != ".dng":
        raise UsageError(f"{name}: it has three colours per pixel, so there is no mosaic. Use --space camera.")
    if not isinstance(choice, str) and len(choice) != cfa.count:
        raise UsageError(
            f"--white-balance has {len(choice)} gains, and {name} has {cfa.count} colour{'s' * (cfa.count > 1)}."
        )
    if cfa.count == 4 and (
        (space == "camera" and delivery.suffix != ".exr")
        or (space not in ("camera", "mosaic") and rendering.xyz_to_camera is None)
    ):
        raise InputError(
            f"{name}: its four colours cannot be stored in that form. Write an EXR with --space camera or mosaic."
        )
    if space == "mosaic" and rendering.gain_maps and delivery.suffix != ".dng":
        journal.warn(
            f"{name}: its gain map is not applied to a mosaic; an EXR carries it for `denoise --space` to apply"
        )
    if delivery.suffix != ".dng" and not delivery.optics.is_used:
        for kind in (LENS_OPCODE_NAMES[own.number] for own in rendering.lens_opcodes):
            journal.warn(f"{name}: the DNG's {kind} opcode is not applied; `merge --lens auto` applies it")
    if cfa.count == 1 or space in ("camera", "mosaic"):
        return
    if rendering.xyz_to_camera is None and cfa.is_mosaic:
        journal.warn(
            f"{name}: the file states no colour matrix, so the sensor's colours are taken as sRGB and will look pale; "
            "--space camera labels them as the sensor's own"
        )
    elif rendering.xyz_to_camera is not None and choice == "camera" and not has_camera_balance(image):
        journal.warn(
            f"{name}: the file states no usable white balance, so daylight is used; choose another with --white-balance"
        )


def _wants_half(image: Radiance, delivery: Delivery) -> bool:
    wanted = image.depth if delivery.depth == "auto" else delivery.depth
    return delivery.suffix == ".exr" and (wanted == "half" or (wanted == "auto" and depth.half_loses_nothing(image)))


def exact_depth(image: Radiance) -> str:
    """Half only if that changes no value."""
    planes = [plane for plane in (image.value, image.sigma) if plane is not None]
    is_exact = depth.largest_magnitude(image) <= depth.HALF_MAX and all(
        np.array_equal(plane.astype(np.float16), plane) for plane in planes
    )
    return "half" if is_exact else "float"


def depth_before_denoising(image: Radiance) -> str:
    """Sigma does not outlive denoising, so the depth is judged while it is there."""
    return image.depth if image.depth != "auto" else "half" if depth.half_loses_nothing(image) else "float"


def _largest_gain(image: Radiance, space: str, delivery: Delivery) -> float:
    """A bound on what development multiplies a value by."""
    choice = delivery.white_balance
    matrix = np.eye(1) if space == "camera" else colour_matrix(image, space, choice) * balance_gains(image, choice)
    shading = np.prod([max(float(gain_map.gains.max()), 1) for gain_map in image.rendering.gain_maps])
    return float(np.abs(matrix).sum(axis=1).max() * shading * _OVERSHOOT)


def finished(
    image: Radiance,
    space: str | None,
    delivery: Delivery,
    journal: Journal,
    with_sigma: bool = True,
    may_round: bool = True,
    developer: Callable[[Radiance, Development], Radiance] = develop,
) -> Radiance:
    """Developed into `space`, unless that is None or mosaic, and with its depth settled."""
    image = replace(image, depth="half" if _wants_half(image, delivery) else "float")
    if space is not None and space != "mosaic":
        journal.stage("Developing")
        as_half = image.depth == "half" and may_round and delivery.files_only
        as_half = as_half and depth.largest_magnitude(image) * _largest_gain(image, space, delivery) <= depth.HALF_MAX
        image = developer(image, Development(space, delivery.white_balance, delivery.crop, with_sigma, as_half))
    elif delivery.white_balance != "camera":
        image = with_balance(image, delivery.white_balance)
    return within_half(image if with_sigma else without_sigma(image), delivery, journal)


def without_sigma(image: Radiance) -> Radiance:
    others = {name: plane for name, plane in image.other_channels.items() if name != OVERLAP_CHANNEL}
    return replace(image, sigma=None, clipped=None, moved=None, other_channels=others)


def within_half(image: Radiance, delivery: Delivery, journal: Journal) -> Radiance:
    """Promoted to float if its values do not fit."""
    if image.depth != "half" or image.value.dtype == np.float16 or depth.largest_magnitude(image) <= depth.HALF_MAX:
        return image
    if delivery.depth == "half":
        journal.warn(
            f"values reach {depth.largest_magnitude(image):.3g}, and half floats end at {depth.HALF_MAX:g}, so the "
            "image is stored as float"
        )
    return replace(image, depth="float")


def write_image(outputs: Outputs, path: Path, image: Radiance) -> None:
    suffix = path.suffix.lower()
    if suffix in SCREEN_SUFFIXES:
        from hdrnoise.pipeline.pictures import write_hdr_picture

        write_hdr_picture(outputs, path, image)
        return
    if suffix != ".dng":
        outputs.write(path, lambda stream: IMAGE_WRITERS[suffix](stream, image))
        return
    from hdrnoise.formats.dng_out import write_radiance_dng

    if image.space != "mosaic":
        raise UsageError(f"{path}: a DNG holds undeveloped sensor data, and this image is developed. Write an EXR.")
    # Editors turn the preview as they turn the image.
    preview = tone_mapped(replace(image, rendering=replace(image.rendering, orientation=1)), _DNG_PREVIEW_PX)
    if image.rendering.gain_maps:
        value = image.value * shading_gains(image, slice(0, image.size[0])).reshape(image.value.shape)
        image = replace(image, value=value, rendering=replace(image.rendering, gain_maps=()))
    neutral = with_neutral_highlights(image, balance_gains(image, "camera"))
    outputs.write(path, lambda stream: write_radiance_dng(stream, image, neutral, preview))


def _warn_of_losses(image: Radiance, delivery: Delivery, journal: Journal) -> None:
    kept = {OVERLAP_CHANNEL, "A"} if delivery.suffix in (".tif", ".tiff") else {OVERLAP_CHANNEL}
    if delivery.suffix != ".exr" and (lost := sorted(image.other_channels.keys() - kept)):
        journal.warn(f"{delivery.output}: this format cannot hold {', '.join(lost)[:200]}; an EXR does")
    if delivery.suffix == ".exr" and image.has_straight_alpha:
        journal.warn(f"{delivery.output}: the colours are not multiplied by alpha, which readers of EXR expect")


def save(outputs: Outputs, delivery: Delivery, image: Radiance, entries: Document, journal: Journal) -> Radiance:
    """Writes the image, its preview and its record, and returns it with that record. `entries` tell how it was made."""
    journal.stage("Writing")
    of_file: Document = {}
    if delivery.output is not None:
        write_image(outputs, delivery.output, image)
        _warn_of_losses(image, delivery, journal)
        of_file = {} if delivery.suffix in (".exr", *SCREEN_SUFFIXES) else {"image": own_description(image)}
        of_file["output_bytes"] = outputs.size_bytes(delivery.output)
    if delivery.preview is not None:
        from hdrnoise.pipeline.pictures import write_preview

        write_preview(outputs, delivery.preview, image)
    record = json_file.plain(entries | image_entries(image) | {"warnings": journal.warnings} | of_file)
    if delivery.record_path is not None:
        outputs.write_bytes(delivery.record_path, json_file.to_text(record).encode())
    return replace(image, record=record)
