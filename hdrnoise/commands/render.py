"""`render`: a picture to look at, from an HDR image."""

from pathlib import Path

from hdrnoise.commands.options.rendering import RenderOptions
from hdrnoise.finish.development.preview import tone_mapped
from hdrnoise.formats.images import as_image
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.picture_out import encode_picture
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.record import run_entries


def run(options: RenderOptions, journal: Journal) -> Outcome:
    (item,) = options.inputs
    with Outputs([options.output]) as outputs:
        outputs.protect([item] if isinstance(item, Path) else [])
        picture = tone_mapped(as_image(item), options.size)
        if options.output is not None:
            outputs.write_bytes(options.output, encode_picture(picture, options.output.suffix))
    record = run_entries("render", [str(item) if isinstance(item, Path) else "array"], options.recorded())
    return Outcome(picture, record, [f"{options.output}: {picture.shape[1]}×{picture.shape[0]}"])
