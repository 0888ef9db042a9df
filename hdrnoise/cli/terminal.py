"""Progress, warnings and tables on standard error. File names and tags are shown as text, whatever is in them."""

import contextlib
import sys
from typing import Any, Self

from hdrnoise.model.text import Table, printable
from hdrnoise.pipeline.journal import Journal


def _print(text: str) -> None:
    # With nobody listening, the work can still be done.
    with contextlib.suppress(OSError, AttributeError):
        sys.stderr.write(text + "\n")
        sys.stderr.flush()


def print_error(message: str) -> None:
    _print(f"hdrnoise: error: {printable(message)}")


def _layout(table: Table) -> str:
    rows = [[printable(cell) for cell in row] for row in (table.headings, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    ]
    return "\n".join([printable(table.title), *lines])


class TerminalJournal(Journal):
    def __init__(self, quiet: bool) -> None:
        super().__init__()
        self._quiet = quiet
        self._progress: Any = None
        self._task: Any = None

    def __enter__(self) -> Self:
        if not self._quiet and sys.stderr is not None and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

            columns = ("{task.description:24}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
            self._progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._progress.start()
        return self

    def __exit__(self, *failure: object) -> None:
        if self._progress is not None:
            self._progress.stop()

    def note_compilation(self) -> None:
        if not self._quiet:
            _print(
                "hdrnoise: compiling for this processor; this takes some seconds, and happens once for each kind of "
                "work"
            )

    def show_warning(self, message: str) -> None:
        if not self._quiet:
            _print(f"hdrnoise: warning: {printable(message)}")

    def show_error(self, message: str) -> None:
        print_error(message)

    def stage(self, label: str, total: int | None = None) -> None:
        if self._progress is not None:
            if self._task is not None:
                self._progress.remove_task(self._task)
            self._task = self._progress.add_task(label, total=total)

    def advance(self) -> None:
        if self._progress is not None:
            self._progress.advance(self._task)

    def show_summary(self, parts: list[Table | str]) -> None:
        for part in [] if self._quiet else parts:
            _print(printable(part) if isinstance(part, str) else _layout(part))
