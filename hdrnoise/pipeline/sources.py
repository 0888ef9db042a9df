"""From what the user named to a list of frames to read, each with the settings given for it."""

import contextlib
import itertools
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hdrnoise.formats.frames import frame_count, read_shot
from hdrnoise.formats.list_files import read_list
from hdrnoise.formats.paths import LIST_SUFFIXES, exists, expand, files_in
from hdrnoise.model.errors import InputError, UsageError
from hdrnoise.model.shot import Shot
from hdrnoise.model.text import flag
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.settings import Overrides

SETTINGS = {"times": "time_s", "isos": "iso", "f_numbers": "f_number"}


@dataclass(frozen=True)
class Source:
    item: Any
    """A path, an array or a frame."""
    name: str
    settings: dict[str, tuple[float, str]] = field(default_factory=dict)
    """Fields of a `Shot`, each with where it was given."""
    list_path: Path | None = None
    may_be_reciprocal: bool = False
    """The time is from a list's bare column, which may hold t or 1/t."""
    read_as_reciprocal: bool = False
    index: int | None = None
    """Which frame of a file that holds several."""

    def applied_to(self, shot: Shot) -> Shot:
        values: dict[str, Any] = {name: value for name, (value, _) in self.settings.items()}
        origins = {name: origin for name, (_, origin) in self.settings.items()}
        return replace(shot, **values, sources=shot.sources | origins)


def files_of(sources: list[Source]) -> list[Path]:
    return [path for source in sources for path in (source.item, source.list_path) if isinstance(path, Path)]


def _listed(list_path: Path) -> tuple[list[Source], list[str]]:
    listed, sources = read_list(list_path), []
    for entry in listed.frames:
        settings = {name: (value, list_path.name) for name in SETTINGS.values() if (value := getattr(entry, name))}
        reciprocal = listed.maybe_reciprocal, listed.read_as_reciprocal
        sources.append(Source(entry.path, str(entry.path), settings, list_path, *reciprocal))
    return sources, list(listed.notes)


def _from_list_beside(folder: Path, paths: list[Path]) -> list[Source] | None:
    """Frames that state no times take them from a list in their folder that names them all."""
    for list_path in files_in(folder, LIST_SUFFIXES):
        with contextlib.suppress(InputError):  # any other text file
            named = {source.item: source for source in _listed(list_path)[0] if "time_s" in source.settings}
            if named.keys() == set(paths) and read_shot(paths[0]).time_s is None:
                return [named[path] for path in paths]
    return None


def _frames_of(source: Source) -> list[Source]:
    count = frame_count(source.item) if isinstance(source.item, Path) else 1
    if count == 1:
        return [source]
    return [replace(source, name=f"{source.name}#{index + 1}", index=index) for index in range(count)]


def find_sources(items: tuple[Any, ...], journal: Journal, label: str = "array") -> list[Source]:
    sources: list[Source] = []
    for item in items:
        if not isinstance(item, Path):
            sources.append(Source(item, getattr(item, "name", f"{label} {len(sources) + 1}")))
        elif item.suffix.lower() in LIST_SUFFIXES and not item.is_dir():
            listed, notes = _listed(item)
            sources += listed
            for note in notes:
                journal.warn(note)
        else:
            paths = expand(item)
            beside = _from_list_beside(item, paths) if exists(item) and item.is_dir() else None
            sources += beside or [Source(path, str(path)) for path in paths]
    return [frame for source in sources for frame in _frames_of(source)]


def with_given_settings(sources: list[Source], overrides: Overrides) -> list[Source]:
    for option, name in SETTINGS.items():
        values = getattr(overrides, option)
        if values is None:
            continue
        # One value a file serves all of its frames.
        files = list(itertools.accumulate(not source.index for source in sources))
        if files and 1 < len(values) == files[-1]:
            values = tuple(values[number - 1] for number in files)
        if len(values) not in (1, len(sources)):
            raise UsageError(
                f"{flag(option)} has {len(values)} values for {len(sources)} file{'s' * (len(sources) != 1)}. Give "
                "one per file, or one per frame where a file holds several, with points as decimal marks."
            )
        sources = [
            replace(
                source,
                settings=source.settings | {name: (value, flag(option))},
                may_be_reciprocal=source.may_be_reciprocal and option != "times",
            )
            for source, value in zip(sources, values * len(sources), strict=False)
        ]
    return sources
