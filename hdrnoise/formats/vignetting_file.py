"""A lens's measured vignetting, as a profile and a record hold it."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from hdrnoise.formats import json_file
from hdrnoise.formats.json_file import Document, number, numbers
from hdrnoise.model.errors import InputError
from hdrnoise.model.lens import Vignetting


def vignetting_document(vignetting: Vignetting) -> Document:
    document: Document = json_file.plain(asdict(vignetting))
    return document


def vignetting_in(path: Path, entry: Any) -> Vignetting:
    if not isinstance(entry, dict):
        raise InputError(f"{path}: it holds no vignetting. Make a profile with `hdrnoise calibrate --flat`.")
    centre = numbers(path, "centre", entry.get("centre", [0.5, 0.5]), 0, 1)
    if len(centre) != 2:
        raise InputError(f'{path}: "centre" must be two numbers, as shares of the width and the height.')
    f_number, focal_mm = (
        entry.get(key) and number(path, key, entry[key], 0) for key in ("f_number", "focal_length_mm")
    )
    return Vignetting(
        numbers(path, "coefficients", entry.get("coefficients"), -1e3, 1e3),
        (centre[0], centre[1]),
        number(path, "radius", entry.get("radius", 1), 0.01, 10),
        str(entry.get("lens") or ""),
        f_number or None,
        focal_mm or None,
        number(path, "rms_error", entry.get("rms_error", 0), 0),
    )


def read_vignetting(path: Path) -> Vignetting:
    return vignetting_in(path, json_file.read_document(path, "noise").get("vignetting"))
