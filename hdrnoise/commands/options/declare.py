"""Declaring options, and resolving them from a config and the caller's values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from hdrnoise.commands.options import kinds
from hdrnoise.commands.options.kinds import Kind
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.errors import UsageError
from hdrnoise.model.text import flag

Entry = tuple[str, Any, str, Path | None]
"""An option's name and value, where it was given, and the folder that its paths start from."""


@dataclass(frozen=True)
class Option:
    name: str
    kind: Kind
    help: str
    default: Any
    """What applies when the option is not given."""

    @property
    def flag(self) -> str:
        return flag(self.name)

    @property
    def description(self) -> str:
        listing = (
            f" One of: {', '.join(self.kind.choices)}." if self.kind.metavar == "NAME" and self.kind.choices else ""
        )
        default = f"{self.default:g}" if isinstance(self.default, float) else self.default
        return (
            self.help
            + listing
            + ("" if self.default is None or self.default in ((), False) else f" Default: {default}.")
        )


def option(kind: Kind, help: str, default: Any = None, *, implied: Any = None) -> Any:
    """A field of an options class. With `implied`, the field stays None until given, so that a stray one is noticed."""
    return field(
        default=default, metadata={"kind": kind, "help": help, "default": default if implied is None else implied}
    )


def _described(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_described(item) for item in value]
    if isinstance(value, Cfa):
        return value.name
    if isinstance(value, np.ndarray):
        return f"<array {'×'.join(map(str, value.shape))}>"
    return value if value is None or isinstance(value, str | int | float | Path) else f"<{type(value).__name__}>"


@dataclass(frozen=True, kw_only=True)
class Options:
    """Those of every command."""

    LISTED_FIRST: ClassVar[tuple[str, ...]] = ("inputs", "output")

    ALTERNATIVES: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups in which one option, given by the caller, replaces the config's choice of another."""

    given_order: tuple[str, ...] = ()
    files_only: bool = False
    """The caller takes no result but the files."""
    report: Path | None = option(
        kinds.output_path(".html", ".htm"), "Also write one page with the plots that explain the result."
    )
    json: bool = option(kinds.FLAG, "Print the record, or the result, on standard output.", False)
    quiet: bool = option(kinds.FLAG, "Print nothing but errors.", False)
    threads: int | None = option(
        kinds.integer(1, 4096), "How many threads to use; all cores by default. The result is the same."
    )

    @classmethod
    def declared(cls) -> dict[str, Option]:
        shared = {entry.name for entry in fields(Options)}
        ordered = sorted(fields(cls), key=lambda entry: (entry.name not in cls.LISTED_FIRST, entry.name in shared))
        return {entry.name: Option(entry.name, **entry.metadata) for entry in ordered if entry.metadata}

    @classmethod
    def resolve(cls, given: Mapping[str, Any], config: Path | None = None) -> Self:
        """`given` wins over the config. None means not given."""
        entries: list[Entry] = [(name, value, "", None) for name, value in given.items()]
        if config is not None:
            from hdrnoise.formats.config import read_config

            replaced = {
                name for group in cls.ALTERNATIVES if any(given.get(own) is not None for own in group) for name in group
            }
            entries[:0] = [
                (name, entry.value, f"{config}, line {entry.line}: ", config.parent)
                for name, entry in read_config(config).items()
                if name not in replaced
            ]
        values = cls._parsed(entries)
        inherited = cls._parsed(cls.inherited(values))
        while True:
            options = cls(**(inherited | values), given_order=tuple(values))
            try:
                options.check()
                return options
            except IgnoredOptionError as error:
                if error.name in values:
                    places = [place for name, value, place, _ in entries if name == error.name and value is not None]
                    raise UsageError(f"{places[-1]}{error}") from None
                del inherited[error.name]

    @classmethod
    def inherited(cls, values: dict[str, Any]) -> list[Entry]:
        """Options that apply unless they are given, or would be ignored beside those that are."""
        return []

    @classmethod
    def _parsed(cls, entries: list[Entry]) -> dict[str, Any]:
        declared, values = cls.declared(), {}
        for name, value, place, folder in entries:
            if name not in declared:
                nearest = kinds.nearest(name, declared)
                raise UsageError(f"{place}unknown option '{name[:60]}'. Did you mean '{nearest}'?")
            if value is not None:
                try:
                    values[name] = declared[name].kind.parse(value, folder)
                except (ValueError, OSError, RuntimeError) as error:
                    message = f"{place}{name if place else flag(name)}: {error}".rstrip(".")
                    raise UsageError(message + "." * (not message.endswith("?"))) from None
        return values

    def check(self) -> None:
        """Raises UsageError for options that do not go together."""

    def value(self, name: str) -> Any:
        """As given, or else as implied."""
        given = getattr(self, name)
        return self.declared()[name].default if given is None else given

    def parsed(self, name: str) -> Any:
        """The same, for an option whose implied value is written as text."""
        return self.declared()[name].kind.parse(self.value(name), None)

    def has(self, name: str) -> bool:
        value = getattr(self, name)
        return not (value is None or value is False or (isinstance(value, tuple) and not value))

    def refuse(self, names: Iterable[str], reason: str) -> None:
        for name in filter(self.has, names):
            raise IgnoredOptionError(name, reason)

    def exactly_one(self, names: Iterable[str], purpose: str) -> str:
        given = [name for name in names if self.has(name)]
        if len(given) != 1:
            found = f", not {' and '.join(map(flag, given))}" if given else ""
            raise UsageError(f"{purpose}: give one of {', '.join(map(flag, names))}{found}.")
        return given[0]

    def recorded(self, **resolved: Any) -> dict[str, Any]:
        """Everything that can change the result."""
        names = [name for name in self.declared() if name not in ("inputs", "json", "quiet", "threads")]
        return {name: _described(resolved.get(name, getattr(self, name))) for name in names}


class IgnoredOptionError(UsageError):
    def __init__(self, name: str, reason: str) -> None:
        super().__init__(f"{flag(name)} would be ignored {reason}. Remove it.")
        self.name = name
