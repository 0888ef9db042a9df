"""`denoise`: an HDR image with less noise."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.commands.options.denoising import DenoiseOptions
from hdrnoise.finish.denoising.denoise import denoise, without_bad_values
from hdrnoise.formats.images import as_image
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.paths import one_file
from hdrnoise.model.errors import UsageError
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import Rendering
from hdrnoise.pipeline import saving
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.record import run_entries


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
    item = one_file(item, "denoise") if isinstance(item, Path) else item
    name = str(item) if isinstance(item, Path) else "array"
    with Outputs((delivery := options.delivery).paths) as outputs:
        saving.protect_inputs(outputs, delivery, [item] if isinstance(item, Path) else [])
        journal.stage("Reading")
        noisy, bad_pixels = without_bad_values(as_image(item))
        if bad_pixels:
            journal.warn(f"{name}: {bad_pixels} pixels are NaN or infinite, and are filled from their neighbours")
        if noisy.sigma is not None and not noisy.sigma.max() > 0:
            noisy = replace(noisy, sigma=None)
        source, space = _to_develop(noisy, name, options)
        if space is not None:
            saving.check_form(source, name, space, delivery, journal)
        journal.stage("Denoising")
        residual = None if options.report is None else np.empty(noisy.value.shape, np.float32)
        clean = denoise(
            replace(source, depth=saving.depth_before_denoising(source)), options.method, options.strength, residual
        )
        record: dict[str, Any] = run_entries("denoise", [name], options.recorded()) | {
            "method": "dct" if options.method == "auto" else options.method,
            "noise_source": "estimated from the image" if noisy.sigma is None else "sigma channels",
            "non_finite_pixels": bad_pixels,
        }
        if options.report is not None and residual is not None:
            from hdrnoise.report.contents import denoise_report

            outputs.write_bytes(options.report, denoise_report(noisy, clean.value, residual, record, journal.warnings))
        del noisy, source
        image = saving.finished(clean, space, delivery, journal)
        image = saving.save(outputs, delivery, image, record, journal)
    return Outcome(
        image,
        image.record,
        [
            f"{options.output}: {record['method']}, with the noise "
            f"{record['noise_source'].replace('sigma', 'from the sigma')}"
        ],
    )
