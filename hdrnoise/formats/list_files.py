"""Text files that list a bracket's frames and their settings."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hdrnoise.formats.paths import FRAME_SUFFIXES, exists, files_in, resolve_written, without_hdr_images
from hdrnoise.formats.text import numbered_lines
from hdrnoise.model.errors import InputError
from hdrnoise.model.noise import BASE_ISO
from hdrnoise.model.quantities import TIME_UNITS_S, parse_f_number, parse_number, parse_time_s

_SUFFIX = "|".join(re.escape(suffix) for suffix in sorted(FRAME_SUFFIXES))
_FILE_NAME = re.compile(rf"(?:{_SUFFIX})(?=$|[\s,;|\"'])", re.IGNORECASE)
_TIME_WORDS = r"(?:exposure|exp|shutter)?(?:time|speed)?|t|seconds"
# Matched against a heading in lower case, without spaces or punctuation other than "/".
_HEADINGS = {
    "file": r"(?:source|image)?(?:file)?(?:name|path)?|frame|photo",
    "reciprocal": rf"(?:1/|inv|inverse|reciprocal)(?:{_TIME_WORDS})s?",
    "time": rf"(?:{_TIME_WORDS})(?:in)?(?P<unit>(?:m|milli|u|µ|μ|micro|n|nano)?(?:s|secs?|seconds))?",
    "f_number": r"f/?(?:number|stop|num)?|aperture|n",
    "iso": r"iso(?:speed)?(?:ratings)?",
    "gain_db": r"gaindb",
    "filters": r"nd(?:filters?)?",
}
_SHORT_UNITS = {"m": "ms", "milli": "ms", "u": "us", "µ": "us", "μ": "us", "micro": "us", "n": "ns", "nano": "ns"}
_LOGARITHMIC = re.compile(r"value|apex|stops|(?<![a-z])(?:ev|tv)(?![a-z])", re.IGNORECASE)
_SETTING_COLUMNS = {"time", "reciprocal", "iso", "f_number"}


@dataclass(frozen=True)
class ListedFrame:
    path: Path
    time_s: float | None = None
    iso: float | None = None
    f_number: float | None = None


@dataclass(frozen=True)
class FrameList:
    frames: list[ListedFrame]
    maybe_reciprocal: bool
    """The times came from a bare column, so they may be upside down."""
    read_as_reciprocal: bool
    notes: list[str]


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is not None:
        return [
            cell.strip().strip("'") for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    name = _FILE_NAME.search(line)
    if name is None:
        return line.split()
    before = re.match(r"(?:[0-9][0-9./,]*\s+)*", line) if not line[name.end() :].strip("\"' ") else None
    start = before.end() if before else 0
    # A name may hold spaces, so it runs up to its extension.
    after = re.sub(r"\s+(?=(?:ms|us|µs|s|sec)\b)", "", line[name.end() :].lstrip("\"'"))
    return [*line[:start].split(), line[start : name.end()].lstrip("\"'"), *after.split()]


def _delimiter(row: str) -> str | None:
    """Whatever stands next to the file's name."""
    name = _FILE_NAME.search(row)
    assert name is not None
    after = row[name.end() :].lstrip("\"' ")
    if after:
        return after[0] if after[0] in ",;|\t" else None
    return next((mark for mark in "\t;|," if mark in row), None)


def _names_exposure(heading: str) -> bool:
    return re.search("exp|shutter", heading, re.IGNORECASE) is not None


def _columns(headings: list[str]) -> dict[str, tuple[int, str]]:
    """Each known column's position and unit."""
    columns: dict[str, tuple[int, str]] = {}
    for position, heading in enumerate(headings):
        word = re.sub(r"[^\w/]|_", "", heading.lower())
        for kind, pattern in _HEADINGS.items():
            if word and (match := re.fullmatch(pattern, word)):
                # Beside "shutter", a plain "time" is that of the clock.
                if kind not in columns or (
                    kind == "time" and _names_exposure(heading) > _names_exposure(headings[columns[kind][0]])
                ):
                    unit = match.groupdict().get("unit") or ""
                    columns[kind] = (position, _SHORT_UNITS.get(re.sub("s(ecs?|econds)?$", "", unit), ""))
                break
    return columns


def _header(lines: list[str], delimiter: str | None, width: int) -> dict[str, tuple[int, str]]:
    """From the line that names the most columns. A row of units may follow it."""
    best: dict[str, tuple[int, str]] = {}
    for line in lines:
        text = line.lstrip("#%/ ")
        headings = _cells(text, delimiter) if delimiter else re.sub(r"\s+(?=[(\[])", "", text).split()
        columns = _columns(headings)
        fits = delimiter is not None or len(headings) == width
        if fits and len(headings) > 1 and len(columns) >= len(best) and columns.keys() & _SETTING_COLUMNS:
            best = columns
        elif "time" in best and (units := set(re.findall(r"\w+", text.lower())) & TIME_UNITS_S.keys()):
            best["time"] = (best["time"][0], units.pop())
    return best


def _unknown_heading(lines: list[str], delimiter: str | None, name_at: int, position: int) -> str:
    """The heading at `position`, in a line that heads the files' column too."""
    for line in lines:
        headings = _cells(line.lstrip("#%/ "), delimiter)
        if position < len(headings) and _columns(headings).get("file", (-1,))[0] == name_at:
            return headings[position][:60]
    return ""


def _locate(name: str, list_path: Path, number: int, notes: list[str]) -> Path:
    """Beside the list; else from the working folder, as pfstools has it; else under another extension."""
    beside = resolve_written(name, list_path.parent)
    for candidate in (beside, resolve_written(name, Path()), resolve_written(beside.name, list_path.parent)):
        if exists(candidate):
            return candidate
    folder = beside.parent if exists(beside.parent) and beside.parent.is_dir() else list_path.parent
    converted = without_hdr_images([path for path in files_in(folder) if path.stem.lower() == beside.stem.lower()])
    if len(converted) != 1:
        raise InputError(
            f"{list_path}, line {number}: there is no file {beside}. Correct the name, and save the list as UTF-8."
        )
    notes.append(f"{list_path} names {beside.suffix} files; the {converted[0].suffix} files of the same names are used")
    return converted[0]


def _settings(cells: list[str], columns: dict[str, tuple[int, str]]) -> dict[str, float | None]:
    def read(kind: str, parse: Callable[[str], float] = parse_number) -> float | None:
        if kind not in columns:
            return None
        position, unit = columns[kind]
        text = cells[position] if position < len(cells) else ""
        if not text and kind in ("time", "reciprocal"):
            raise ValueError("the time is missing")
        marks = ",' ." if kind == "iso" or text.startswith("1/") else ",' "
        if re.fullmatch(rf"(?:1/)?[1-9][0-9]{{0,2}}[{marks}][0-9]{{3}}", text) and (kind != "time" or "/" in text):
            raise ValueError(f"'{text}' may have a decimal mark or a thousands mark; write it without either")
        value = (
            parse(text.replace(",", ".") + (unit if unit in TIME_UNITS_S and text[-1:].isdigit() else ""))
            if text
            else None
        )
        if value is not None and value < 0 and kind != "gain_db":
            raise ValueError(f"'{text}' is negative")
        return value

    time_s = read("time", parse_time_s)
    if time_s is None and (reciprocal := read("reciprocal", parse_time_s)):
        time_s = 1 / reciprocal
    if read("filters"):
        raise ValueError("ND filters are not supported; fold them into the time")
    iso, gain_db = (read("iso", lambda text: parse_number(text.lower().removeprefix("iso"))) or None, read("gain_db"))
    if gain_db is not None and iso is None:
        # The lists that have this column define 3 dB as one stop.
        iso = BASE_ISO * 2 ** (min(max(gain_db, -60), 60) / 3)
    return {"time_s": time_s, "iso": iso, "f_number": read("f_number", parse_f_number) or None}


def read_list(path: Path) -> FrameList:
    lines = numbered_lines(path)
    rows = [(number, line) for number, line in lines if not line.startswith("#") and _FILE_NAME.search(line)]
    if not rows:
        raise InputError(f"{path}: no line names an image file. Write one frame a line: its name, then its time.")
    for number, line in lines:
        if number > rows[0][0] and (number, line) not in rows and re.match(r"[^#].*[0-9]", line):
            raise InputError(f"{path}, line {number}: this names no image file. Correct the line, or start it with #.")
    delimiter, above = _delimiter(rows[0][1]), [line for number, line in lines if number < rows[0][0]]
    notes: list[str] = []
    try:
        table = [(number, _cells(line, delimiter)) for number, line in rows]
        columns = _header(above, delimiter, len(table[0][1]))
    except csv.Error as error:
        raise InputError(f"{path}: this is not a table ({error}). Write one frame a line.") from None
    is_hdrgen, bare = path.suffix.lower() == ".hdrgen", False
    first = table[0][1]
    name_at = next((at for at, cell in enumerate(first) if _FILE_NAME.search(cell)), 0)
    if not columns:
        others = [
            at for at in range(len(first)) if at != name_at and any(at < len(row) and row[at] for _, row in table)
        ]
        bare = bool(others) and all(
            re.fullmatch(r"[0-9.,eE+-]*", "".join(row[others[0] : others[0] + 1])) for _, row in table
        )
        reciprocal = is_hdrgen or (bare and (path.suffix.lower() == ".txt" or len(others) == 4))
        kinds = ["reciprocal" if reciprocal else "time", "f_number", "iso"]
        if len(others) > 1 and not is_hdrgen and not (len(others) == 4 and delimiter is None):
            raise InputError(f"{path}: the columns have no header. Add one such as: file, exposure_s, iso, f_number.")
        columns = {kind: (at, "") for kind, at in zip(kinds, others, strict=False)}
        if bare and (heading := _unknown_heading(above, delimiter, name_at, others[0])):
            if _LOGARITHMIC.search(heading):
                raise InputError(f"{path}: '{heading}' is in stops. Write the times in seconds, under exposure_s.")
            notes.append(
                f"{path}: the heading '{heading}' is not known, and its column is taken as seconds or 1/seconds"
            )
    frames = []
    for number, cells in table:
        try:
            if any(cells[len(first) :]) or name_at >= len(cells):
                raise ValueError(f"it has {len(cells)} columns, and the first row has {len(first)}")
            settings = _settings(cells, columns)
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}. Correct the line.") from None
        frames.append(ListedFrame(_locate(cells[name_at], path, number, notes), **settings))
    is_reciprocal = "reciprocal" in columns and "time" not in columns
    return FrameList(frames, bare and not is_hdrgen, is_reciprocal, list(dict.fromkeys(notes)))
