"""Keeping the frames of a large bracket in temporary files, so that memory does not grow with their number."""

import contextlib
import mmap
import tempfile
import threading
import weakref
from dataclasses import replace
from functools import partial

import numpy as np

from hdrnoise.model.capture import Capture

_MOST_BYTES_IN_MEMORY = 1_000_000_000
_MOST_FRAMES_MAPPED = 3
_lately_read: list[weakref.ref[mmap.mmap]] = []
_lock = threading.Lock()


def _note_reading(pages: mmap.mmap) -> None:
    """Job schedulers count the mapped pages that a process has read. Handed back, they stay in the system's cache."""
    with _lock:
        _lately_read[:] = [*(own for own in _lately_read if own() is not pages), weakref.ref(pages)]
        oldest = _lately_read.pop(0)() if len(_lately_read) > _MOST_FRAMES_MAPPED else None
    if oldest is not None and hasattr(mmap, "MADV_DONTNEED"):
        with contextlib.suppress(OSError):
            oldest.madvise(mmap.MADV_DONTNEED)


def spilled(capture: Capture, frames: int) -> Capture:
    """The same capture if `frames` like it fit in memory, or if the temporary folder has no room."""
    pixels = capture.pixels
    if frames * pixels.nbytes <= _MOST_BYTES_IN_MEMORY:
        return capture
    try:
        with tempfile.TemporaryFile() as stream:
            stream.write(np.ascontiguousarray(pixels).data)
            stream.flush()
            pages = mmap.mmap(stream.fileno(), pixels.nbytes)
    except OSError:
        return capture
    mapped = np.frombuffer(pages, pixels.dtype).reshape(pixels.shape)
    return replace(capture, pixels=mapped, on_reading=partial(_note_reading, pages))
