"""The types of option values. Each parser takes text, or the value a Python caller would pass."""

import difflib
import math
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.formats.paths import resolve_written
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.limits import MAX_PIXELS, MAX_SIDE_PX
from hdrnoise.model.quantities import parse_f_number, parse_number, parse_time_s

Parse = Callable[[Any, Path | None], Any]
"""The path is the folder of the config that the value comes from."""
_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")


@dataclass(frozen=True)
class Kind:
    parse: Parse
    metavar: str
    choices: tuple[str, ...] = ()
    is_repeatable: bool = False
    names_files: bool = False
    annotation: str = "object"
    """The type of its Python keyword, in the terms of `keywords.py`."""


def nearest(word: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(word, list(known), 1, 0)[0]


def _text(value: Any) -> str:
    if isinstance(value, list | tuple | dict | np.ndarray):
        raise ValueError("give one value, not a list")
    return str(value).strip()


def _items(value: Any) -> list[Any]:
    """Where semicolons separate the items, a comma is a decimal one."""
    if isinstance(value, list | tuple | np.ndarray | range):
        return list(value)
    text = str(value).strip().strip("[]")
    return [item.replace(",", ".") for item in text.split(";")] if ";" in text else text.split(",")


def _flag(value: Any, folder: Path | None) -> bool:
    if (word := _text(value).lower()) not in _TRUE + _FALSE:
        raise ValueError(f"'{word[:40]}' is neither true nor false")
    return word in _TRUE


def choice(*choices: str) -> Kind:
    def parse(value: Any, folder: Path | None) -> str:
        word = _text(value).lower().replace("_", "-")
        if word in _FALSE and "off" in choices:
            return "off"
        if word in _TRUE and "off" in choices and "auto" in choices:
            return "auto"
        if word not in choices:
            raise ValueError(
                f"'{word[:40]}' is not one of {', '.join(choices)}. Did you mean {nearest(word, choices)}?"
            )
        return word

    return Kind(
        parse,
        "|".join(choices) if len("".join(choices)) < 28 else "NAME",
        choices,
        annotation="Switch" if "off" in choices else "Word",
    )


def number(low: float, high: float, metavar: str = "N", read: Callable[[str], float] = parse_number) -> Kind:
    def parse(value: Any, folder: Path | None) -> float:
        if not low <= (result := read(_text(value))) <= high:
            raise ValueError(f"{result:g} is not between {low:g} and {high:g}")
        return result

    return Kind(parse, metavar, annotation="Number")


def integer(low: int, high: int) -> Kind:
    def parse(value: Any, folder: Path | None) -> int:
        if (result := number(low, high).parse(value, folder)) % 1:
            raise ValueError(f"{result:g} is not a whole number")
        return int(result)

    return Kind(parse, "N", annotation="Number")


def listed(kind: Kind, metavar: str = "", counts: tuple[int, ...] = ()) -> Kind:
    def parse(value: Any, folder: Path | None) -> tuple[Any, ...]:
        items = tuple(kind.parse(item, folder) for item in _items(value))
        if not items or (counts and len(items) not in counts):
            raise ValueError(f"write {metavar or 'at least one value'}")
        return items

    return Kind(parse, metavar or f"{kind.metavar},...", annotation="Values")


def rising_pair(kind: Kind) -> Kind:
    def parse(value: Any, folder: Path | None) -> tuple[float, float]:
        low, high = listed(kind, "MIN,MAX", (2,)).parse(value, folder)
        if low > high:
            raise ValueError("write the lower value first")
        return low, high

    return Kind(parse, "MIN,MAX", annotation="Values")


def _path(value: Any, folder: Path | None) -> Path:
    if folder is None and not isinstance(value, str | bytes | os.PathLike):
        raise ValueError(f"a {type(value).__name__} cannot stand for this file")
    name = os.fsdecode(value) if isinstance(value, str | bytes | os.PathLike) else ""
    if not name or re.search(r"[\0]", name) or (folder is not None and re.search(r"[\a\b\t\n\v\f\r\x1b]", name)):
        raise ValueError("this is not a file's name. In YAML, put single quotes around a path with backslashes")
    return Path(name) if folder is None else resolve_written(name, folder)


def output_path(*suffixes: str) -> Kind:
    """With no suffixes, any name."""

    def parse(value: Any, folder: Path | None) -> Path:
        path = _path(value, folder)
        if folder is not None:
            # An existing file in other letter case is a different file, and must not be replaced.
            path = path.parent / Path(value.replace("\\", "/")).name if Path(value).name not in ("", "..") else path
        if suffixes and path.suffix.lower() not in suffixes:
            raise ValueError(f"the name '{path.name}' must end in {' or '.join(suffixes)}")
        return path

    return Kind(
        parse,
        f"FILE{suffixes[0]}" if len(suffixes) == 1 else "FILE" if suffixes else "DIR",
        names_files=True,
        annotation="File",
    )


def file_or(words: Iterable[str], metavar: str, *types: type) -> Kind:
    """A keyword, a file, or an object that stands for one."""
    known = tuple(words)

    def parse(value: Any, folder: Path | None) -> Any:
        if isinstance(value, types):
            return value
        if isinstance(value, str) and value.strip().lower() in known:
            return value.strip().lower()
        path = _path(value, folder)
        if known and not path.suffix and not os.path.lexists(path):
            raise ValueError(
                f"'{path.name[:40]}' is neither a file nor one of {', '.join(known)}. "
                f"Did you mean {nearest(path.name, known)}?"
            )
        return path

    return Kind(parse, metavar, names_files=True, annotation="object" if types else "File")


def sources(*types: type) -> Kind:
    """Files, folders and globs; from Python also arrays."""

    def parse(value: Any, folder: Path | None) -> tuple[Any, ...]:
        is_stack = isinstance(value, np.ndarray) and (value.ndim == 4 or (value.ndim == 3 and value.shape[2] > 4))
        is_one = not is_stack and isinstance(value, (str, bytes, os.PathLike, np.ndarray, *types))
        if not is_one and not isinstance(value, Iterable):
            raise ValueError("give files, folders or arrays")
        items = [
            np.asarray(item) if hasattr(item, "__array_interface__") else item
            for item in ([value] if is_one else value)
        ]
        return tuple(item if isinstance(item, (np.ndarray, *types)) else _path(item, folder) for item in items)

    return Kind(parse, "FILES", is_repeatable=True, names_files=True)


def _size(value: Any, folder: Path | None) -> tuple[int, int]:
    text = value if isinstance(value, list | tuple) else re.sub("[x×X]", ",", str(value))
    width, height = listed(integer(2, MAX_SIDE_PX), "WIDTHxHEIGHT", (2,)).parse(text, folder)
    if math.prod((width, height)) > MAX_PIXELS:
        raise ValueError(f"this is over the limit of {MAX_PIXELS:,} pixels")
    return width, height


FLAG = Kind(_flag, "", annotation="Switch")
TEXT = Kind(lambda value, folder: _text(value), "TEXT")
TIME = Kind(lambda value, folder: parse_time_s(_text(value)), "TIME", annotation="Number")
ISO = number(1e-3, 1e8, "ISO")
F_NUMBER = number(0.3, 2000, "N", parse_f_number)
SEED = integer(0, 2**53)
SIZE = Kind(_size, "WIDTHxHEIGHT")
PATTERN = Kind(lambda value, folder: value if isinstance(value, Cfa) else Cfa.parse(_text(value)), "PATTERN")
