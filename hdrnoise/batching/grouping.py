"""Finding the brackets in a run of photographs, from their settings and the pauses between them.

Every way of cutting the run has a cost: for each group that does not look like a bracket, and for each long pause
inside a group. Dynamic programming finds the cheapest.
"""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from hdrnoise.model.noise import BASE_ISO
from hdrnoise.model.shot import Shot

_LARGEST_GROUP = 64
_SAME_STOPS = 0.12
_LONGEST_PAUSE_S = 300
_GROUP_COST, _LONE_FRAME_COST, _REPEAT_COST, _DISORDER_COST = 1.0, 0.6, 0.1, 2.5


def capture_time_s(shot: Shot) -> float | None:
    try:
        moment = datetime.strptime(shot.captured[:19].replace("-", ":").replace("T", " "), "%Y:%m:%d %H:%M:%S")
    except ValueError:
        return None
    return (moment - datetime(2000, 1, 1)).total_seconds() + shot.captured_fraction_s


def exposure_stops(shot: Shot) -> float:
    return math.log2((shot.time_s or 1) * (shot.iso or BASE_ISO) / (shot.f_number or 1) ** 2)


def _pattern_cost(stops: list[float]) -> float:
    if len(stops) == 1:
        return _GROUP_COST + _LONE_FRAME_COST
    distinct = [
        value for value, before in zip(stops, [math.inf, *stops], strict=False) if abs(value - before) > _SAME_STOPS
    ]
    cost = _GROUP_COST + _REPEAT_COST * min(len(stops) - len(distinct), 3)
    steps, gaps = np.diff(distinct), np.diff(sorted(distinct))
    if len(distinct) < 3:
        return cost + 0.2
    unevenness = 0.3 * (np.ptp(gaps) > 0.45)
    if np.all(steps > 0) or np.all(steps < 0):
        return float(cost + unevenness)
    if gaps.min() <= _SAME_STOPS:
        return cost + _DISORDER_COST * np.count_nonzero(gaps <= _SAME_STOPS)
    # Cameras that do not shoot in order start from the middle. That costs next to nothing, or a long run of
    # (0, −, +) would be cheaper as (+, 0, −) with two odd ends.
    starts_in_middle = abs(sorted(distinct).index(distinct[0]) - (len(distinct) - 1) / 2) < 1
    return float(cost + 2 * unevenness + (1e-4 if starts_in_middle else 1.0))


def _pause_costs(shots: list[Shot]) -> list[float]:
    """Of keeping each frame in one group with the next. The pause counts from the end of the exposure."""
    starts = [time for shot in shots if (time := capture_time_s(shot)) is not None]
    if len(starts) < len(shots) or len(shots) < 2:
        return [0.0] * len(shots)
    times_s = np.array([shot.time_s or 0 for shot in shots])
    pauses_s = np.diff(starts) - times_s[:-1]
    # Clocks count whole seconds.
    usual_s = max(float(np.quantile(pauses_s, 0.35)), 0)
    long_s = 1.9 + 3 * usual_s
    costs = np.where(pauses_s > long_s, 1.25 + 0.5 * np.log2(np.maximum(pauses_s / long_s, 1)), 0)
    # Some cameras stamp the end of an exposure, or follow it with a dark one as long.
    costs[pauses_s - times_s[1:] - times_s[:-1] < long_s] *= 0.4
    is_repeat = np.abs(np.diff([exposure_stops(shot) for shot in shots])) <= _SAME_STOPS
    if is_repeat.mean() > 0.8 and usual_s > 2:
        # A time-lapse of single frames.
        costs += 2
    return list(np.where(pauses_s > _LONGEST_PAUSE_S + 2 * times_s[1:], math.inf, costs))


def find_brackets(shots: list[Shot]) -> list[range]:
    """`shots` are in the order they were taken."""
    stops, pauses = [exposure_stops(shot) for shot in shots], _pause_costs(shots)
    best: list[tuple[float, int]] = [(0.0, 0)]
    for end in range(1, len(shots) + 1):
        options, inside = [], 0.0
        for start in range(end - 1, max(end - _LARGEST_GROUP, 0) - 1, -1):
            inside += pauses[start] if start < end - 1 else 0
            cost = _pattern_cost(stops[start:end]) + inside
            # Brackets mostly repeat the size of the one before.
            options.append((best[start][0] + cost + 0.05 * (0 < start != end - start + best[start][1]), start))
            if cost > 4 * _DISORDER_COST:
                break
        best.append(min(options))
    groups, end = [], len(shots)
    while end:
        groups.append(range(best[end][1], end))
        end = best[end][1]
    return groups[::-1]


def with_guesses(shots: list[Shot | None]) -> list[Shot]:
    """Each gap filled from a neighbouring bracket, so that a damaged file spoils its own bracket and no other."""
    known = {index: shot for index, shot in enumerate(shots) if shot is not None}
    if not known or len(known) == len(shots):
        return [shot or Shot() for shot in shots]

    def agreement(lag: int) -> float:
        same = [
            abs(exposure_stops(shot) - exposure_stops(known[index + lag])) <= _SAME_STOPS
            for index, shot in known.items()
            if index + lag in known
        ]
        return sum(same) / (len(same) + 0.5)

    period = max(range(1, 21), key=agreement)

    def guess(index: int) -> Shot:
        nearest = sorted(known, key=lambda other: abs(other - index))
        twin = next(
            (other for other in nearest if (other - index) % period == 0 and agreement(period) > 0.4), nearest[0]
        )
        before, own, after = (capture_time_s(known.get(twin + step, Shot())) for step in (-1, 0, 1))
        # The twin's place in its own bracket says whether this frame follows its neighbour or leads the next.
        leads = twin == 0 or (
            before is not None and own is not None and after is not None and own - before > after - own
        )
        beside = known[min(nearest, key=lambda other: abs(other - index - (0.4 if leads else -0.4)))]
        return replace(known[twin], captured=beside.captured, captured_fraction_s=beside.captured_fraction_s)

    return [shot or guess(index) for index, shot in enumerate(shots)]
