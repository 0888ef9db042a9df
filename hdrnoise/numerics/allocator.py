"""Telling glibc when to keep freed memory, and when to give it back. Other C libraries are left as they are."""

import contextlib
import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            getattr(ctypes.CDLL(None), name)(*arguments)


def keep_freed_memory() -> None:
    """Otherwise each freed temporary array goes back to the system, and the next one pays for its pages again."""
    _call("mallopt", _TRIM_THRESHOLD, 64 << 20)
    _call("mallopt", _MMAP_THRESHOLD, 16 << 20)


def return_freed_memory() -> None:
    """For when many small arrays have gone, and large ones are to come, which cannot take their places."""
    _call("malloc_trim", 0)
