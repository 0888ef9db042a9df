"""The times a camera offers. It aims at powers of two, and prints rounded labels."""

import math
from collections.abc import Sequence

import numpy as np

from hdrnoise.model.quantities import parse_time_s

# From 32 s down, at each third or half of a stop.
_THIRD_LABELS = (
    '30" 25" 20" 15" 13" 10" 8" 6" 5" 4" 3.2" 2.5" 2" 1.6" 1.3" 1" 0.8" 0.6" 1/2 0.4" 0.3" 1/4 1/5 1/6 1/8 1/10 1/13 '
    "1/15 1/20 1/25 1/30 1/40 1/50 1/60 1/80 1/100 1/125 1/160 1/200 1/250 1/320 1/400 1/500 1/640 1/800 1/1000 "
    "1/1250 1/1600 1/2000 1/2500 1/3200 1/4000 1/5000 1/6400 1/8000 1/10000 1/12800 1/16000 1/20000 1/25600 1/32000"
).split()
_HALF_LABELS = (
    '30" 20" 15" 10" 8" 6" 4" 3" 2" 1.5" 1" 0.7" 1/2 1/3 1/4 1/6 1/8 1/10 1/15 1/20 1/30 1/45 1/60 1/90 1/125 1/180 '
    "1/250 1/350 1/500 1/750 1/1000 1/1500 1/2000 1/3000 1/4000 1/6000 1/8000 1/12000 1/16000 1/24000 1/32000"
).split()
_LONGEST_STOPS = 5
_LINEAR_RATIO_ERROR, _PICTURE_RATIO_ERROR = 0.005, 0.02
STEPS_PER_STOP = {"third": 3, "half": 2, "full": 1}
_LABELS = {"third": _THIRD_LABELS, "half": _HALF_LABELS, "full": _THIRD_LABELS[::3]}


def shutter_label(time_s: float, steps: str) -> str:
    """What the dial shows for a true time."""
    if steps in _LABELS:
        position = (_LONGEST_STOPS - math.log2(time_s)) * STEPS_PER_STOP[steps]
        if abs(position - round(position)) < 1e-6 and 0 <= round(position) < len(_LABELS[steps]):
            return _LABELS[steps][round(position)]
    return f"1/{float(f'{1 / time_s:.3g}'):.0f}" if time_s < 0.01 else f'{float(f"{time_s:.3g}"):g}"'


def _labelled_time_s(stated_s: float, steps: str) -> float | None:
    for position, label in enumerate(_LABELS.get(steps, [])):
        if math.isclose(parse_time_s(label), stated_s, rel_tol=1e-3):
            return float(2 ** (_LONGEST_STOPS - position / STEPS_PER_STOP[steps]))
    return None


def true_time_s(stated_s: float, steps: str = "third") -> float:
    """The time that a label stands for; `stated_s` itself if it is no label."""
    return _labelled_time_s(stated_s, steps) or stated_s


def likely_times_s(
    stated_s: Sequence[float], measured_s: Sequence[float], has_dial: bool, is_linear: bool
) -> Sequence[float]:
    """A bracket's times: what its labels stand for, or the stated ones where the measured ratios show them exact.

    Where the ratios cannot tell, a camera that `has_dial` is taken to state labels.
    """
    # A label such as 1/10 has one meaning among thirds and another among halves, so each series is tried whole.
    series = [[_labelled_time_s(time_s, steps) or 0.0 for time_s in stated_s] for steps in ("third", "half")]
    labelled = [times_s for times_s in series if all(times_s)]
    candidates = [*labelled, stated_s] if has_dial else [stated_s, *labelled]

    def misfit(times_s: Sequence[float]) -> float:
        # A response curve absorbs any common power of the ratios.
        free = np.vander(np.log(stated_s), 1 if is_linear else 2)
        errors = np.log(np.divide(measured_s, times_s))
        return float(np.ptp(errors - free @ np.linalg.lstsq(free, errors)[0]))

    misfits = [misfit(times_s) for times_s in candidates]
    margin = _LINEAR_RATIO_ERROR if is_linear else _PICTURE_RATIO_ERROR
    return next(times_s for times_s, own in zip(candidates, misfits, strict=True) if own <= min(misfits) + margin)
