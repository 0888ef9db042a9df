"""Camera settings from wherever a file keeps them."""

from __future__ import annotations

import contextlib
import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import exifread

from hdrnoise.formats.access import open_input
from hdrnoise.formats.tiff_tags import Tags
from hdrnoise.model.limits import LONGEST_TIME_S, SHORTEST_TIME_S
from hdrnoise.model.quantities import parse_number
from hdrnoise.model.shot import Shot

SHARED_TIME = "the file's first frame"
"""The source of a time that a file of several frames states only once."""
# exifread has no name for the tag 0x8831.
_SENSITIVITY_TAGS = ("StandardOutputSensitivity", "0x8831", "RecommendedExposureIndex", "ISOSpeed")
_HEAD_BYTES = 300_000
_ISO_TOO_HIGH_FOR_TAG = 65535
_PLAUSIBLE = {
    "time_s": (SHORTEST_TIME_S, LONGEST_TIME_S),
    "iso": (1e-3, 1e8),
    "f_number": (0.3, 2000),
    "focal_length_mm": (0.01, 1e6),
}
# Each number's tags, best first. The APEX tags hold logarithms.
_NUMBER_TAGS: dict[str, dict[str, Callable[[float], float]]] = {
    "time_s": {"ExposureTime": float, "ShutterSpeedValue": lambda apex: 2**-apex},
    "iso": {
        **dict.fromkeys(
            ("ISOSpeedRatings", "PhotographicSensitivity"), lambda iso: 0 if iso == _ISO_TOO_HIGH_FOR_TAG else iso
        ),
        **dict.fromkeys((*_SENSITIVITY_TAGS, "ISO", "ISOSetting"), float),
    },
    "f_number": {"FNumber": float, "ApertureValue": lambda apex: 2 ** (apex / 2) if apex else 0},
    "focal_length_mm": {"FocalLength": float},
}
_TEXT_TAGS = {
    "make": ("Make",),
    "model": ("Model",),
    "lens": ("LensModel",),
    "artist": ("Artist",),
    "copyright": ("Copyright",),
    "captured": ("DateTimeOriginal", "DateTime"),
}
_XMP_NUMBER = re.compile(rb'exif(?:EX)?:(\w{3,30})(?:="|>(?:\s{0,40}<rdf:\w+>){0,2})\s{0,40}(-?[0-9][0-9./]{0,30})')


@dataclass(frozen=True)
class Exif:
    shot: Shot
    orientation: int = 1
    colour_space: str = ""
    """``srgb``, ``adobe``, or "" where the tag says neither."""


def plausible(field: str, value: float) -> bool:
    """Zero stands for "unknown" in most cameras' files."""
    low, high = _PLAUSIBLE[field]
    return low <= value <= high


def _exif_blocks(stream: BinaryIO, head: bytes) -> list[BinaryIO]:
    """exifread knows neither of these containers, but each has an ordinary EXIF block inside."""
    if head.startswith(b"FUJIFILM"):
        stream.seek(int.from_bytes(head[84:88], "big"))
        return [io.BytesIO(stream.read(_HEAD_BYTES))]
    if head[4:11] == b"ftypcrx":
        return [io.BytesIO(head[head.index(box) + 4 :]) for box in (b"CMT1", b"CMT2") if box in head]
    return [stream]


def _tags(blocks: list[BinaryIO], maker_note: bool) -> dict[str, tuple[Any, str]]:
    """Each tag's values and its full name. The EXIF directory wins over the others."""
    found: dict[str, Any] = {}
    for block in blocks:
        # Damaged metadata only means that the settings must come from elsewhere.
        with contextlib.suppress(Exception):
            block.seek(0)
            found |= exifread.process_file(block, details=maker_note, extract_thumbnail=False)
    rank = {"EXIF": 0, "Image": 1}
    names = sorted(
        (name for name in found if not name.startswith("Thumbnail")), key=lambda name: -rank.get(name.split()[0], 2)
    )
    return {name.split()[-1]: (getattr(found[name], "values", None), name) for name in names}


def _number(values: Any) -> float:
    """The first entry that is not zero, since Nikon writes ISO as (0, value)."""
    try:
        # exifread wraps each floating-point value in a tuple of its own.
        entries = [
            entry[0] if isinstance(entry, tuple) else entry
            for entry in (values if isinstance(values, list) else [values])
        ]
        return next(number for number in (parse_number(str(entry)) for entry in entries) if number or len(entries) == 1)
    except (ValueError, StopIteration, ZeroDivisionError):
        return math.nan


def _text(values: Any) -> str:
    text = values.decode("utf-8", "replace") if isinstance(values, bytes) else values
    return text.split("\0")[0].strip()[:500] if isinstance(text, str) else ""


def _shot(tags: dict[str, tuple[Any, str]]) -> Shot:
    values: dict[str, Any] = {}
    sources = {}
    # A writer that fills ExposureTime with zero has filled the APEX tag with zero too, and does not mean 1 s.
    if "ExposureTime" in tags and _number(tags.get("ShutterSpeedValue", (None,))[0]) == 0:
        tags = {tag: entry for tag, entry in tags.items() if tag != "ShutterSpeedValue"}
    # These types say that the ISO is not the standard output sensitivity.
    if _number(tags.get("SensitivityType", (None,))[0]) in (2, 3, 6):
        tags = {tag: entry for tag, entry in tags.items() if tag not in _SENSITIVITY_TAGS[:2]}
    for field, candidates in _NUMBER_TAGS.items():
        for tag, convert in candidates.items():
            with contextlib.suppress(OverflowError):
                if field not in values and tag in tags and plausible(field, value := convert(_number(tags[tag][0]))):
                    values[field], sources[field] = value, tags[tag][1]
    for field, names in _TEXT_TAGS.items():
        for tag in names:
            if field not in values and tag in tags and (text := _text(tags[tag][0])):
                values[field], sources[field] = text, tags[tag][1]
    fraction = re.fullmatch(r"[0-9]{1,9}", _text(tags.get("SubSecTimeOriginal", ("",))[0]))
    return Shot(**values, captured_fraction_s=float(f"0.{fraction[0]}") if fraction else 0.0, sources=sources)


def read_exif(path: Path, embedded: bytes = b"") -> Exif:
    """`embedded` is an EXIF block that the caller found where exifread does not look."""
    with open_input(path) as stream:
        head = stream.read(_HEAD_BYTES)
        blocks = _exif_blocks(stream, head) + ([io.BytesIO(embedded)] if embedded else [])
        tags = _tags(blocks, maker_note=False)
        if tags and _shot(tags).iso is None:
            tags = _tags(blocks, maker_note=True) | tags
    for name, value in _XMP_NUMBER.findall(head):
        tags.setdefault(name.decode(), (value.decode(), f"XMP {name.decode()}"))
    orientation, colour_space = (_number(tags.get(tag, (None,))[0]) for tag in ("Orientation", "ColorSpace"))
    adobe = colour_space == 2 or _text(tags.get("InteroperabilityIndex", ("",))[0]) == "R03"
    return Exif(
        _shot(tags),
        int(orientation) if orientation in range(1, 9) else 1,
        "adobe" if adobe else "srgb" if colour_space == 1 else "",
    )


def _page_settings(page: Any) -> dict[str, float]:
    tags = Tags(page)
    nested = tags.raw("ExifTag", {})
    found = {}
    for field, name in (("time_s", "ExposureTime"), ("iso", "ISOSpeedRatings"), ("f_number", "FNumber")):
        value = nested.get(name, math.nan)
        is_ratio = isinstance(value, tuple) and field != "iso"
        number = _number(f"{value[0]}/{value[1]}" if is_ratio else list(value) if isinstance(value, tuple) else value)
        if plausible(field, number := float(tags.numbers(name, number)[0])):
            found[field] = number
    return found


def with_page_settings(shot: Shot, pages: list[Any], index: int) -> Shot:
    """`shot` is that of a TIFF as a whole, and `pages` are its frames, which may state settings of their own."""
    own: dict[str, Any] = _page_settings(pages[index])
    sources = shot.sources | dict.fromkeys(own, "the frame's own tags")
    # Some writers repeat the first frame's tags on every page.
    if index and shot.time_s and own.get("time_s", shot.time_s) == shot.time_s and own.get("iso", shot.iso) == shot.iso:
        sources["time_s"] = SHARED_TIME
    return replace(shot, **own, sources=sources)


def filled(shot: Shot, source: str, **values: Any) -> Shot:
    """`shot`, with `values` in the fields that it leaves empty."""
    new = {
        field: value
        for field, value in values.items()
        if value and not getattr(shot, field) and (field not in _PLAUSIBLE or plausible(field, value))
    }
    return replace(shot, **new, sources=shot.sources | dict.fromkeys(new, source))
