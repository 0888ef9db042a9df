"""Keeping the frames of a large bracket in temporary files, so that memory does not grow with their number."""

import contextlib
import mmap
import tempfile
import threading
import time
import weakref
from dataclasses import replace

import numpy as np

from hdrnoise.model.capture import Capture

_MOST_BYTES_IN_MEMORY = 1_000_000_000
_RELEASE_EVERY_S = 0.03
_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_lock = threading.Lock()
_releaser: threading.Thread | None = None


def _release_pages() -> bool:
    """False once no frame is left."""
    global _releaser
    with _lock:
        for pages in _maps:
            with contextlib.suppress(OSError):
                pages.madvise(mmap.MADV_DONTNEED)
        _releaser = _releaser if _maps else None
        return bool(_maps)


def _keep_releasing() -> None:
    """Job schedulers count the mapped pages that a process has read. Handed back, they stay in the system's cache."""
    while _release_pages():
        time.sleep(_RELEASE_EVERY_S)


def _watch(pages: mmap.mmap) -> None:
    global _releaser
    with _lock:
        _maps.add(pages)
        if _releaser is None or not _releaser.is_alive():
            _releaser = threading.Thread(target=_keep_releasing, daemon=True)
            _releaser.start()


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
    if hasattr(mmap, "MADV_DONTNEED"):
        _watch(pages)
    return replace(capture, pixels=np.frombuffer(pages, pixels.dtype).reshape(pixels.shape))
