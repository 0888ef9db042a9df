"""The times a camera offers. It aims at powers of two, and prints rounded labels."""

import math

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
STEPS_PER_STOP = {"third": 3, "half": 2, "full": 1}
_LABELS = {"third": _THIRD_LABELS, "half": _HALF_LABELS, "full": _THIRD_LABELS[::3]}


def shutter_label(time_s: float, steps: str) -> str:
    """What the dial shows for a true time."""
    if steps in _LABELS:
        position = (_LONGEST_STOPS - math.log2(time_s)) * STEPS_PER_STOP[steps]
        if abs(position - round(position)) < 1e-6 and 0 <= round(position) < len(_LABELS[steps]):
            return _LABELS[steps][round(position)]
    return f"1/{float(f'{1 / time_s:.3g}'):.0f}" if time_s < 0.01 else f'{float(f"{time_s:.3g}"):g}"'


def true_time_s(stated_s: float, steps: str = "third") -> float:
    """The time that a label stands for; `stated_s` itself if it is no label."""
    for position, label in enumerate(_LABELS.get(steps, [])):
        if math.isclose(parse_time_s(label), stated_s, rel_tol=1e-3):
            return float(2 ** (_LONGEST_STOPS - position / STEPS_PER_STOP[steps]))
    return stated_s
