"""The `hdrnoise` program: signals, errors and exit statuses."""

import contextlib
import gc
import os
import signal
import sys
import warnings
from types import FrameType
from typing import NoReturn

from hdrnoise.model.errors import HdrnoiseError
from hdrnoise.numerics.allocator import keep_freed_memory

_INTERRUPTED = 130


def _interrupt(number: int, frame: FrameType | None) -> NoReturn:
    # A second signal must not cut the cleaning up short.
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, signal.SIG_IGN)
    raise KeyboardInterrupt


def _report_fault(error: Exception) -> int:
    from hdrnoise.cli.terminal import print_error

    if os.environ.get("HDRNOISE_DEBUG"):
        raise error
    print_error(
        f"an internal fault stopped the run ({type(error).__name__}: {error}). "
        "Set HDRNOISE_DEBUG=1 to see where, and report it."
    )
    return 1


def run(arguments: list[str]) -> int:
    """Returns the exit status."""
    import click

    from hdrnoise.cli.commands import program
    from hdrnoise.cli.terminal import print_error

    try:
        return int(program.main(arguments, "hdrnoise", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.UsageError as error:
        print_error(f"{error.format_message()} See `{error.ctx.command_path if error.ctx else 'hdrnoise'} --help`.")
        return error.exit_code
    except (click.Abort, KeyboardInterrupt) as error:
        # Click takes the end of any file for the user's Ctrl-D.
        if isinstance(error.__cause__, EOFError):
            return _report_fault(error.__cause__)
        print_error("interrupted; no output was changed by the unfinished work.")
        return _INTERRUPTED
    except HdrnoiseError as error:
        print_error(str(error))
        return error.exit_status
    except MemoryError:
        print_error("there is not enough memory for these files. Use fewer frames or --jobs, or a larger machine.")
    except OSError as error:
        print_error(
            f"{error.filename or 'the system'}: {error.strerror or error}. "
            "Check the name, the permissions and the free space."
        )
    except Exception as error:
        return _report_fault(error)
    return 1


def _silence_libraries() -> None:
    """Libraries print fragments such as "unknown file: data corrupted" about what we then explain or do not need."""
    if sys.stderr is not None and not os.environ.get("HDRNOISE_DEBUG"):
        warnings.simplefilter("ignore")
        with contextlib.suppress(OSError):
            sys.stderr = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, "backslashreplace")
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def main() -> NoReturn:
    _silence_libraries()
    keep_freed_memory()
    # Imports make many objects and no garbage, and searching them again and again takes a tenth of a small merge.
    gc.set_threshold(200_000)
    # The work is spread over threads here, and a second pool inside each would only compete with them.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, _interrupt)
    try:
        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = _INTERRUPTED
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except (OSError, AttributeError):
            status = status or int(stream is sys.stdout and stream is not None)
    # Every file is closed, and unloading the compiler would take longer than some merges.
    os._exit(status)
