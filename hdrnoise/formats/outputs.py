"""Writing files so that a failed run leaves nothing half done."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from types import TracebackType
from typing import BinaryIO

from hdrnoise.model.errors import OutputError, UsageError

_REMEDIES = {
    errno.ENOSPC: "Free some space, or write elsewhere.",
    errno.EDQUOT: "Free some space, or write elsewhere.",
    errno.EACCES: "Close any program that has it open, check the folder's permissions, or write elsewhere.",
    errno.ENOENT: "Create the folder first.",
}
_TEMPORARY = re.compile(r"\.hdrnoise-([0-9a-f]{8})-([0-9]{1,9})-[0-9a-f]{8}\.tmp")


def unwritable(path: Path, error: OSError) -> OutputError:
    remedy = _REMEDIES.get(error.errno or 0, "Check the folder and its permissions, or write elsewhere.")
    return OutputError(f"{path}: cannot be written ({error.strerror or error}). {remedy}")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error) from None


def _identity(path: Path) -> object:
    """Equal for two names of one file, through links too."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return os.path.realpath(str(path).replace("\0", ""))
    return status.st_dev, status.st_ino


def _tag(path: Path) -> str:
    return f"{zlib.crc32(os.fsencode(path.name)):08x}"


def _temporary_name(path: Path) -> Path:
    return Path(os.path.realpath(path)).with_name(f".hdrnoise-{_tag(path)}-{os.getpid()}-{os.urandom(4).hex()}.tmp")


def _set_aside(target: Path, spare: Path) -> None:
    """A second name leaves the file in place meanwhile. Memory cards and some network drives have no such links."""
    try:
        os.link(target, spare)
    except OSError:
        target.replace(spare)


def _is_running(process_id: int) -> bool:
    """Assumed on Windows, where this signal would end the process."""
    if sys.platform != "win32":
        try:
            os.kill(process_id, 0)
        except OSError as error:
            return not isinstance(error, ProcessLookupError)
    return True


def remove_leftovers(paths: Iterable[Path], is_alone: bool = True) -> None:
    """Delete the temporary files that a killed run left for these outputs. `is_alone`: no other run is writing them."""
    tags: dict[Path, set[str]] = {}
    for path in paths:
        tags.setdefault(path.parent, set()).add(_tag(path))
    for folder, wanted in tags.items():
        for entry in folder.glob(".hdrnoise-*.tmp"):
            match = _TEMPORARY.fullmatch(entry.name)
            if match and match[1] in wanted and (is_alone or not _is_running(int(match[2]))):
                with contextlib.suppress(OSError):
                    entry.unlink()


class Outputs:
    """A run's output files. All are written under temporary names, and renamed only when all are whole.

    The first of `paths` is the main output. It is renamed last, so `make` never sees it without the rest.
    """

    def __init__(self, paths: Iterable[Path | None]) -> None:
        self._paths: list[Path] = []
        self._temporary: dict[Path, Path] = {}
        for path in filter(None, paths):
            self.add(path)

    def add(self, path: Path) -> None:
        if _identity(path) in map(_identity, self._paths):
            raise UsageError(f"{path}: two outputs of this run have this name. Rename one.")
        self._check_writable(path)
        self._paths.append(path)

    @staticmethod
    def _check_writable(path: Path) -> None:
        """Before the work, so that a typing error costs no time."""
        try:
            if path.exists() and not path.is_file():
                raise OutputError(f"{path}: this is a folder or a device. Name a file to write.")
            if not path.parent.is_dir():
                raise OSError(errno.ENOENT, f"there is no folder {path.parent}")
            if not os.access(path.parent, os.W_OK | os.X_OK):
                raise OSError(errno.EACCES, "the folder is not writable")
        except OSError as error:
            raise unwritable(path, error) from None

    def protect(self, inputs: Iterable[Path]) -> None:
        """Refuse to go on if an output would replace one of `inputs`."""
        read = {_identity(path) for path in inputs}
        for path in self._paths:
            if _identity(path) in read:
                raise UsageError(f"{path}: this output would replace an input of the same run. Choose another name.")

    def write(self, path: Path, writer: Callable[[BinaryIO], object]) -> None:
        temporary = self._temporary[path] = _temporary_name(path)
        try:
            with temporary.open("xb") as stream:
                writer(stream)
        except OSError as error:
            raise unwritable(path, error) from None

    def size_bytes(self, path: Path) -> int:
        """Of an output that has been written."""
        return self._temporary[path].stat().st_size

    def write_bytes(self, path: Path, data: bytes) -> None:
        self.write(path, lambda stream: stream.write(data))

    def _rename_all(self) -> None:
        """If one rename is refused, as on Windows for a file that is open, the earlier ones are undone."""
        order = sorted(self._temporary, key=self._paths.index, reverse=True)
        spares: dict[Path, Path | None] = {}
        try:
            for path in order:
                target = Path(os.path.realpath(path))
                if path != order[-1]:
                    spare = spares[target] = _temporary_name(path) if target.exists() else None
                    if spare is not None:
                        _set_aside(target, spare)
                self._temporary[path].replace(target)
        except BaseException as failure:
            # An interruption may come just after the last rename, when there is nothing to undo.
            for target, spare in spares.items() if self._temporary[order[-1]].exists() else ():
                with contextlib.suppress(OSError):
                    target.unlink() if spare is None else spare.replace(target)
            if isinstance(failure, OSError):
                raise unwritable(path, failure) from None
            raise
        finally:
            for spare in filter(None, spares.values()):
                with contextlib.suppress(OSError):
                    spare.unlink()

    def __enter__(self) -> Outputs:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                self._rename_all()
                remove_leftovers(self._temporary, is_alone=False)
        finally:
            for temporary in self._temporary.values():
                with contextlib.suppress(OSError):
                    temporary.unlink()
