"""Reading a file of any kind that hdrnoise knows."""

from pathlib import Path

from hdrnoise.formats import json_file
from hdrnoise.formats.access import hdr_format
from hdrnoise.formats.curve_files import CURVE_SUFFIXES, read_curve
from hdrnoise.formats.frames import read_frame
from hdrnoise.formats.images import read_image
from hdrnoise.formats.plan_file import read_plan
from hdrnoise.formats.profile_file import read_profile
from hdrnoise.model.capture import Capture
from hdrnoise.model.noise import NoiseProfile
from hdrnoise.model.plan import Plan
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.response import ResponseCurve


def read_any(path: Path) -> Radiance | Capture | NoiseProfile | ResponseCurve | Plan | json_file.Document:
    if path.suffix.lower() == ".json":
        document = json_file.read_document(path)
        if document["format"] == "hdrnoise-noise":
            return read_profile(path)[0]
        if document["format"] == "hdrnoise-plan":
            return read_plan(path)
        return read_curve(path) if document["format"] == "hdrnoise-crf" else document
    if path.suffix.lower() in CURVE_SUFFIXES:
        return read_curve(path)
    if hdr_format(path):
        return read_image(path)
    frame = read_frame(path)
    return read_image(path) if frame.pixels.dtype.kind == "f" and not frame.is_raw else frame
