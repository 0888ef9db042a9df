"""From what the user named to a list of frames to read, each with the settings given for it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hdrnoise.formats.list_files import read_list
from hdrnoise.formats.paths import LIST_SUFFIXES, expand
from hdrnoise.model.errors import UsageError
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

    def applied_to(self, shot: Shot) -> Shot:
        values: dict[str, Any] = {name: value for name, (value, _) in self.settings.items()}
        origins = {name: origin for name, (_, origin) in self.settings.items()}
        return replace(shot, **values, sources=shot.sources | origins)


def files_of(sources: list[Source]) -> list[Path]:
    return [path for source in sources for path in (source.item, source.list_path) if isinstance(path, Path)]


def find_sources(items: tuple[Any, ...], journal: Journal, label: str = "array") -> list[Source]:
    sources: list[Source] = []
    for item in items:
        if not isinstance(item, Path):
            sources.append(Source(item, getattr(item, "name", f"{label} {len(sources) + 1}")))
        elif item.suffix.lower() in LIST_SUFFIXES and not item.is_dir():
            listed = read_list(item)
            for note in listed.notes:
                journal.warn(note)
            for entry in listed.frames:
                settings = {name: (value, item.name) for name in SETTINGS.values() if (value := getattr(entry, name))}
                sources.append(
                    Source(
                        entry.path, str(entry.path), settings, item, listed.maybe_reciprocal, listed.read_as_reciprocal
                    )
                )
        else:
            sources += [Source(path, str(path)) for path in expand(item)]
    return sources


def with_given_settings(sources: list[Source], overrides: Overrides) -> list[Source]:
    for option, name in SETTINGS.items():
        values = getattr(overrides, option)
        if values is None:
            continue
        if len(values) not in (1, len(sources)):
            raise UsageError(
                f"{flag(option)} has {len(values)} values for {len(sources)} file{'s' * (len(sources) != 1)}. "
                "Give one a file, with points as decimal marks; each frame needs a file of its own."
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
