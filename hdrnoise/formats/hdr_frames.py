"""EXR, Radiance and PFM files as the frames of a bracket."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hdrnoise.formats.declared import Declared, as_capture
from hdrnoise.formats.netpbm import read_pfm
from hdrnoise.formats.radiance_exr import read_radiance_exr
from hdrnoise.formats.records import record_naming
from hdrnoise.formats.rgbe import read_rgbe
from hdrnoise.model.capture import Capture
from hdrnoise.model.colour import SRGB
from hdrnoise.model.errors import InputError

HDR_READERS = {"EXR": read_radiance_exr, "a Radiance picture": read_rgbe, "PFM": read_pfm}


def read_hdr_frame(path: Path, kind: str) -> Capture:
    if len((record_naming(path, ("output",)) or {}).get("frames", ())) > 1:
        raise InputError(f"{path}: this is an HDR image already, merged from a whole bracket. Leave it out.")
    image = HDR_READERS[kind](path)
    if image.cfa.count > 3:
        raise InputError(f"{path}: it has four colours, and a frame has one or three. Merge its RAW file.")
    pixels, alpha = image.value / np.float32(image.units.reference_white), image.other_channels.get("A")
    # EXR prescribes sRGB's primaries where none are stated.
    declared = Declared(1, primaries=image.primaries or (SRGB if kind == "EXR" else None))
    frame = as_capture(path, pixels if alpha is None else np.dstack([pixels, alpha]), declared)
    if image.space in ("mosaic", "camera"):
        frame = replace(frame, cfa=image.cfa, clip_dn=frame.clip_dn[:1] * image.cfa.count, rendering=image.rendering)
    return replace(frame, shot=image.shot)
