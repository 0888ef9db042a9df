"""How a command tells its caller what is going on, without printing anything itself."""

import logging
from dataclasses import dataclass, field
from typing import Any

from hdrnoise.model.text import Table


class Journal:
    """Keeps the warnings for the record, and logs them. The command line shows them, and progress too."""

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.show_warning(message)

    def show_warning(self, message: str) -> None:
        logging.getLogger("hdrnoise").warning(message)

    def show_error(self, message: str) -> None:
        """One that the command survives."""
        logging.getLogger("hdrnoise").error(message)

    def stage(self, label: str, total: int | None = None) -> None:
        """A new part of the work begins, with `total` steps if that is known."""

    def advance(self) -> None:
        """One step is done. Any thread may call this."""


class SilentJournal(Journal):
    """For a merge inside another command, which passes the warnings on."""

    def show_warning(self, message: str) -> None:
        pass


@dataclass(frozen=True)
class Outcome:
    result: Any
    """What the Python API returns."""
    document: dict[str, Any]
    """What `--json` prints."""
    summary: list[Table | str] = field(default_factory=list)
    has_failures: bool = False
