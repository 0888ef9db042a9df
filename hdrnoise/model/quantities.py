"""Numbers and times as people write them."""

import math
import re

from hdrnoise.model.limits import LONGEST_TIME_S, SHORTEST_TIME_S

_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,3})?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_TIME = re.compile(r"(.*?)\s*(ms|us|µs|μs|ns|min|seconds?|secs?|s|\"|”|″|'')?")
_CAMERA_DISPLAY = re.compile(r'([0-9]+)"([0-9])')
TIME_UNITS_S = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0}


def parse_number(text: str) -> float:
    """A finite decimal or fraction."""
    match = _NUMBER.fullmatch(text.strip().lower().replace("−", "-")[:100])
    if match and len(text) <= 100 and float(match[2] or 1) != 0:
        value = float(match[1]) / float(match[2] or 1)
        if math.isfinite(value):
            return value
    raise ValueError(f"'{text[:40]}' is not a number")


def parse_time_s(text: str) -> float:
    """Seconds, from ``0.004``, ``1/250``, ``4ms``, ``2s``, ``2"`` or a camera's ``0"5``."""
    match = _TIME.fullmatch(_CAMERA_DISPLAY.sub(r"\1.\2", text.strip().lower()[:120]))
    try:
        time_s = parse_number(match[1]) * TIME_UNITS_S.get(match[2], 1.0) if match else math.nan
    except ValueError:
        time_s = math.nan
    if not SHORTEST_TIME_S <= time_s <= LONGEST_TIME_S:
        raise ValueError(f"'{text[:40]}' is not a positive time such as 0.004, 1/250, 4ms or 2s")
    return time_s


def parse_f_number(text: str) -> float:
    """From ``5.6``, ``f/5.6`` or ``F5.6``."""
    return parse_number(re.sub(r"^[fƒ]/?", "", text.strip().lower()))


def format_time(time_s: float) -> str:
    return f"1/{1 / time_s:.4g}" if 1e-4 < time_s < 0.26 else f"{time_s:.4g}"
