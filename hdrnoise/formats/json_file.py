"""What all of hdrnoise's JSON files share: a format name, a version, and checked values."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.formats.text import read_text
from hdrnoise.model.errors import HdrnoiseError, InputError, OutputError

Document = dict[str, Any]
FORMAT_VERSION = 1


def header(kind: str) -> Document:
    return {"format": f"hdrnoise-{kind}", "version": FORMAT_VERSION}


def plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _layout(value: Any, indent: str) -> str:
    """Lists of numbers stay on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        entries = [f"{inner}{json.dumps(key)}: {_layout(entry, inner)}" for key, entry in value.items()]
        return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(entry, dict | list | str) for entry in value):
        return "[\n" + ",\n".join(inner + _layout(entry, inner) for entry in value) + f"\n{indent}]"
    return json.dumps(value)


def to_text(document: Any) -> str:
    return _layout(plain(document), "") + "\n"


def _no_repeats(pairs: list[tuple[str, Any]]) -> Document:
    document: Document = {}
    for key, value in pairs:
        if key.strip().lower() in document:
            raise ValueError(f"the key '{key}' is given twice")
        document[key.strip().lower()] = value
    return document


def read_document(path: Path, *kinds: str) -> Document:
    """The JSON object in `path`, which must be one of `kinds`, in a version that this release knows."""
    try:
        document = json.loads(read_text(path), object_pairs_hook=_no_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON ({error}). Correct it, or make the file again.") from None
    found = document.get("format") if isinstance(document, dict) else None
    if kinds and found not in [header(kind)["format"] for kind in kinds]:
        raise InputError(
            f'{path}: "format" should be "hdrnoise-{kinds[0]}", and is {json.dumps(found)[:60]}. '
            "Name a file of that kind."
        )
    if not isinstance(found, str):
        raise InputError(f'{path}: there is no "format" key, so this is not one of hdrnoise\'s files.')
    check_version(path, document.get("version"))
    return dict(document)


def check_version(path: Path, version: Any) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f'{path}: "version" is missing or wrong. Write "version": {FORMAT_VERSION}.')
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this release reads ({FORMAT_VERSION}). Upgrade hdrnoise."
        )


def refuse_to_replace_other_kind(path: Path | None, kind: str) -> None:
    """`scene.exr` implies `scene.json`, which must not silently destroy a profile of that name."""
    try:
        found = read_document(path)["format"] if path is not None and path.is_file() else ""
    except HdrnoiseError:
        return
    if found.startswith("hdrnoise-") and found != header(kind)["format"]:
        raise OutputError(
            f"{path}: this run would replace that {found} file. Choose another output name, or delete it."
        )


def numbers(path: Path, key: str, value: Any, low: float = -1e15, high: float = 1e15) -> tuple[float, ...]:
    """One number or a list of them, all between `low` and `high`."""
    values = value if isinstance(value, list) else [value]
    if not values or not all(type(entry) in (int, float) and low <= entry <= high for entry in values):
        found = "is missing" if value is None else f"is {json.dumps(value)[:60]}"
        raise InputError(f'{path}: "{key}" {found}. Write numbers from {low:g} to {high:g}, without quotes.')
    return tuple(float(entry) for entry in values)


def number(path: Path, key: str, value: Any, low: float = -1e15, high: float = 1e15) -> float:
    values = numbers(path, key, value, low, high)
    if len(values) > 1:
        raise InputError(f'{path}: "{key}" is a list. Write one number.')
    return values[0]


def objects(path: Path, key: str, value: Any) -> list[Document]:
    if not isinstance(value, list) or not value or not all(isinstance(entry, dict) for entry in value):
        raise InputError(f'{path}: "{key}" must be a list with at least one {{...}} in it. Correct the file.')
    return value
