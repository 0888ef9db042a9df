"""EMVA 1288 descriptor files."""

from dataclasses import dataclass, field
from pathlib import Path

from hdrnoise.formats.paths import resolve_written
from hdrnoise.formats.text import numbered_lines, numbers_in
from hdrnoise.model.errors import InputError


@dataclass(frozen=True)
class EmvaSeries:
    is_dark: bool
    time_s: float
    paths: list[Path] = field(default_factory=list)


@dataclass(frozen=True)
class EmvaDescriptor:
    bits: int
    size: tuple[int, int]
    """Height and width."""
    series: list[EmvaSeries]


def read_emva(path: Path) -> EmvaDescriptor:
    sensor: list[float] = []
    series: list[EmvaSeries] = []
    for number, line in numbered_lines(path):
        kind, *words = line.split()
        kind = kind.lower()
        if kind == "n" and len(words) == 3:
            sensor = numbers_in(path, number, words)
        elif kind in ("b", "d") and words and (time_ns := numbers_in(path, number, words)[0]) >= 0:
            series.append(EmvaSeries(kind == "d", time_ns * 1e-9))
        elif kind == "i" and series and words:
            series[-1].paths.append(resolve_written(line[1:].strip().strip('"'), path.parent))
        elif kind not in ("v", "l") and not kind.startswith("#"):
            raise InputError(
                f"{path}, line {number}: this is not an EMVA 1288 record (v, n, b, d, i or l). Correct it."
            )
    if not sensor or sensor[0] not in range(1, 17) or not series:
        raise InputError(f"{path}: a descriptor needs a line `n BITS WIDTH HEIGHT`, and b or d series. Correct it.")
    for entry in series:
        if len(entry.paths) < 2:
            raise InputError(
                f"{path}: the series at {entry.time_s * 1e9:g} ns has fewer than two images. Add or remove it."
            )
    return EmvaDescriptor(int(sensor[0]), (int(sensor[2]), int(sensor[1])), series)
