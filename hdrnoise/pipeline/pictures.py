"""Pictures to look at, written beside an image."""

from pathlib import Path

from hdrnoise.finish.development.preview import tone_mapped
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.picture_out import encode_picture
from hdrnoise.model.radiance import Radiance


def write_preview(outputs: Outputs, path: Path, image: Radiance) -> None:
    outputs.write_bytes(path, encode_picture(tone_mapped(image), path.suffix))


def write_hdr_picture(outputs: Outputs, path: Path, image: Radiance) -> None:
    write_preview(outputs, path, image)
