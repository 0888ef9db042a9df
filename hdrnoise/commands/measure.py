"""`measure`: luminance, colour and illuminance in a merged image, with their uncertainty."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hdrnoise.commands.options.light import MeasureOptions
from hdrnoise.finish.denoising.denoise import without_bad_values
from hdrnoise.finish.development.develop import Development, develop
from hdrnoise.formats import json_file
from hdrnoise.formats.images import as_image
from hdrnoise.formats.measure_file import measure_csv
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.paths import one_file
from hdrnoise.formats.records import record_naming
from hdrnoise.model.errors import InputError
from hdrnoise.model.radiance import Radiance
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.measurement import measurement
from hdrnoise.report.light import measure_report, measure_summary


def _developed(item: object, name: str, journal: Journal) -> Radiance:
    image, bad_pixels = without_bad_values(as_image(item))
    if bad_pixels:
        journal.warn(f"{name}: {bad_pixels} pixels are NaN or infinite, and are filled from their neighbours")
    if image.cfa.count > 3 and image.rendering.xyz_to_camera is None:
        raise InputError(f"{name}: its four colours have no matrix, so its luminance is unknown. Merge a DNG of it.")
    image = develop(image, Development()) if image.space == "mosaic" else image
    # A file without the mask cannot say which pixels were saturated, but its record says whether any were.
    if image.clipped is None and isinstance(item, Path) and "clipped_share" in (record := record_naming(item) or {}):
        if not record["clipped_share"]:
            return replace(image, clipped=np.zeros(image.size, bool))
        if not image.units.restored_lx:
            journal.warn(
                f"{name}: some pixels were saturated in every frame; to know which, merge into an EXR with sigma"
            )
    return image


def run(options: MeasureOptions, journal: Journal) -> Outcome:
    (item,), output = options.inputs, options.output
    item = one_file(item, "measure") if isinstance(item, Path) else item
    name = str(item) if isinstance(item, Path) else "array"
    with Outputs([output, options.report]) as outputs:
        outputs.protect([item] if isinstance(item, Path) else [])
        json_file.refuse_to_replace_other_kind(output, "measure")
        journal.stage("Reading")
        image = _developed(item, name, journal)
        journal.stage("Measuring")
        found = measurement(image, options.region, name, journal)
        document = json_file.plain(
            json_file.header("measure") | {"image": name} | found | {"warnings": journal.warnings}
        )
        summary = measure_summary(document)
        if output is not None:
            text = measure_csv(document) if output.suffix.lower() == ".csv" else json_file.to_text(document)
            outputs.write_bytes(output, text.encode(errors="backslashreplace"))
        if options.report is not None:
            outputs.write_bytes(options.report, measure_report(image, document, summary))
    return Outcome(document, document, summary)
