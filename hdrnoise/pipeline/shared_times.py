"""Exposure times for the frames of a file that states one time for all of them."""

from dataclasses import replace

import numpy as np

from hdrnoise.formats.exif import SHARED_TIME
from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture

_SAMPLES = 200_000
_HIGHEST_LEVEL = 0.85
# The frames of a stack differ by less, and those of a bracket by more.
_SAME_EXPOSURE = 1.1


def _levels(frame: Capture) -> Array:
    """Some rows, as shares of the range."""
    rows = frame.samples[:: frame.samples.size // _SAMPLES | 1]
    return np.asarray((rows - frame.black_dn.mean()) / (min(*frame.clip_dn, frame.white_dn) - frame.black_dn.mean()))


def _ratio(frame: Capture, first: Capture) -> float | None:
    own, theirs = _levels(frame), _levels(first)
    sound = np.maximum(own, theirs) < _HIGHEST_LEVEL
    sums = float(own[sound].sum()), float(theirs[sound].sum())
    return sums[0] / sums[1] if min(sums) > 0 else None


def with_own_times(frames: list[Capture], files: list[object]) -> list[Capture]:
    """The stated time is that of a file's first frame. `files` has the file of each frame.

    Linear frames get theirs from their brightness beside it. Others need a curve first, so all are left without.
    """
    result = list(frames)
    for number, frame in enumerate(frames):
        first, time_s = frames[files.index(files[number])], frame.shot.time_s
        if frame.shot.sources.get("time_s") != SHARED_TIME or time_s is None:
            continue
        ratio = _ratio(frame, first)
        if ratio is not None and 1 / _SAME_EXPOSURE < ratio < _SAME_EXPOSURE:
            continue
        if ratio is None or not frame.is_linear:
            return [replace(own, shot=replace(own.shot, time_s=None)) for own in frames]
        note = (
            "the file states one exposure time, so the other frames' times come from the pixels; give them with "
            "--times if you know them"
        )
        result[number] = replace(frame, shot=replace(frame.shot, time_s=time_s * ratio), notes=(*frame.notes, note))
    return result
