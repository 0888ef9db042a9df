"""`render`: a picture to look at, from an HDR image."""

from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.commands.options.rendering import RenderOptions
from hdrnoise.finish.denoising.denoise import without_bad_values
from hdrnoise.finish.rendering.scene import Scene, as_scene
from hdrnoise.formats.images import as_image
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.paths import one_file
from hdrnoise.model.errors import InputError
from hdrnoise.model.shot import Shot
from hdrnoise.numerics.float32 import warm_up
from hdrnoise.numerics.parallel import meanwhile
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.pictures import write_picture
from hdrnoise.pipeline.record import run_entries

_REPORT_PX = 1100


def _read(item: object, name: str, options: RenderOptions, journal: Journal) -> tuple[Scene, Shot]:
    with meanwhile(warm_up):
        image, bad_pixels = without_bad_values(as_image(item))
    if bad_pixels:
        journal.warn(f"{name}: {bad_pixels} pixels are NaN or infinite, and are filled from their neighbours")
    scene = as_scene(image, options.size)
    if options.look == "snr" and scene.sigma is None:
        raise InputError(f"{name}: it has no sigma channels for --look snr. Use an EXR merged without --no-sigma.")
    for mark in options.mark or ():
        if mark not in scene.masks:
            journal.warn(f"{name}: the file does not say which pixels are {mark}, so none are marked")
    return scene, image.shot


def run(options: RenderOptions, journal: Journal) -> Outcome:
    """No record is written, since that of scene.jpg would replace that of scene.exr."""
    (item,), style = options.inputs, options.style
    item = one_file(item, "render") if isinstance(item, Path) else item
    name = str(item) if isinstance(item, Path) else "array"
    with Outputs([options.output, options.report]) as outputs:
        outputs.protect([item] if isinstance(item, Path) else [])
        journal.stage("Reading")
        scene, shot = _read(item, name, options, journal)
        journal.stage("Rendering")
        picture, legend = write_picture(outputs, options.output, scene, shot, style)
        codes = picture.codes if picture.codes.dtype == np.uint8 else (picture.codes >> 8).astype(np.uint8)
        height, width = codes.shape[:2]
        record: dict[str, Any] = run_entries("render", [name], options.recorded()) | {
            "width": width,
            "height": height,
            "legend": legend and {"title": legend.title, "low": legend.low, "high": legend.high},
            "warnings": journal.warnings,
        }
        summary = f"{width}×{height}, {style.look}" + ", with highlights for HDR screens" * style.is_hdr
        if options.report is not None:
            from PIL import Image

            from hdrnoise.report.page import Picture, page

            (small := Image.fromarray(codes)).thumbnail((_REPORT_PX, _REPORT_PX))
            part = Picture(f"{name}: {summary}", [np.asarray(small)])
            outputs.write_bytes(options.report, page("Render", [part], journal.warnings))
    return Outcome(codes, record, [f"{options.output}: {summary}"])
