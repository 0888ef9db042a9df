"""`denoise`: an HDR image with less noise."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.commands.options.denoising import DenoiseOptions
from hdrnoise.finish.denoising.denoise import denoise, without_bad_values
from hdrnoise.formats.images import read_image
from hdrnoise.formats.json_file import plain
from hdrnoise.model.cfa import GREY, RGB
from hdrnoise.model.errors import InputError, UsageError
from hdrnoise.model.limits import check_image_size
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import Rendering
from hdrnoise.pipeline import saving
from hdrnoise.pipeline.journal import Journal, Outcome


def as_image(item: Any) -> Radiance:
    """From a file, an array or an image."""
    if isinstance(item, Path):
        return read_image(item)
    if isinstance(item, Radiance):
        return item
    if (
        not isinstance(item, np.ndarray)
        or item.dtype.kind not in "uif"
        or item.shape[2:] not in ((), (3,))
        or item.ndim < 2
    ):
        raise InputError("an image is an array of numbers of shape (H, W) or (H, W, 3).")
    check_image_size("array", *item.shape[:2])
    return Radiance(item.astype(np.float32), RGB if item.ndim == 3 else GREY, space="unknown")


def _to_develop(image: Radiance, name: str, options: DenoiseOptions) -> tuple[Radiance, str | None]:
    """The image as development takes it, and the space to develop it into, if any."""
    space = options.space
    if space is None or (space == image.space and options.white_balance == "camera"):
        return image, None if space != "mosaic" else space
    if image.space == "mosaic" or (image.space == "camera" and space != "mosaic"):
        return image, space
    if space in ("camera", "mosaic"):
        raise UsageError(
            f"{name}: the image is developed already, and cannot go back to --space {space}. "
            f"Merge with --space {space}."
        )
    attributes = {
        key: value for key, value in image.other_attributes.items() if key not in ("chromaticities", "colorInteropID")
    }
    matrix = image.primaries.from_xyz() if image.primaries and image.cfa.count == 3 else None
    rendering = Rendering(matrix, (1.0,) * image.cfa.count)
    return replace(image, rendering=rendering, other_attributes=attributes), space


def run(options: DenoiseOptions, journal: Journal) -> Outcome:
    (item,) = options.inputs
    name = str(item) if isinstance(item, Path) else "array"
    with saving.image_outputs(options) as outputs:
        saving.protect_inputs(outputs, options, [item] if isinstance(item, Path) else [])
        journal.stage("Reading")
        noisy, bad_pixels = without_bad_values(as_image(item))
        if bad_pixels:
            journal.warn(f"{name}: {bad_pixels} pixels are NaN or infinite, and are filled from their neighbours")
        if noisy.sigma is not None and not noisy.sigma.max() > 0:
            noisy = replace(noisy, sigma=None)
        source, space = _to_develop(noisy, name, options)
        if space is not None:
            saving.check_form(source, name, space, options, journal)
        journal.stage("Denoising")
        residual = None if options.report is None else np.empty(noisy.value.shape, np.float32)
        clean = denoise(
            replace(source, depth=saving.depth_before_denoising(source)), options.method, options.strength, residual
        )
        record: dict[str, Any] = saving.new_record("denoise", [name], options.recorded()) | {
            "method": "dct" if options.method == "auto" else options.method,
            "noise_source": "estimated from the image" if noisy.sigma is None else "sigma channels",
            "non_finite_pixels": bad_pixels,
        }
        if options.report is not None and residual is not None:
            from hdrnoise.report.contents import denoise_report

            outputs.write_bytes(options.report, denoise_report(noisy, clean.value, residual, record, journal.warnings))
        del noisy, source
        image = saving.finished(clean, space, options, journal)
        record |= {
            "width": image.size[1],
            "height": image.size[0],
            "space": image.space,
            "depth": image.depth,
            "warnings": journal.warnings,
        }
        image = replace(image, record=plain(record))
        saving.write_results(outputs, options, image, journal)
    return Outcome(
        image,
        image.record,
        [
            f"{options.output}: {record['method']}, with the noise "
            f"{record['noise_source'].replace('sigma', 'from the sigma')}"
        ],
    )
