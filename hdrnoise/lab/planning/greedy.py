"""Plans made by rule: Granados' greedy search, and ordinary bracketing."""

from collections.abc import Callable

import numpy as np

from hdrnoise.correct.levels import HANDOVER_WIDTH
from hdrnoise.lab.planning.candidates import Candidates
from hdrnoise.model.arrays import Array


def longest_unclipped(candidates: Candidates, highest: float) -> int:
    """Of the longest exposures that clip nothing, the least noisy; or the one that comes nearest."""
    limit = candidates.limit_e_per_s * (1 - HANDOVER_WIDTH / 2)
    order = np.lexsort(
        (candidates.static_variance_e2, -candidates.time_s * (limit >= highest), -np.minimum(limit, highest))
    )
    return int(order[0])


def granados_plan(
    candidates: Candidates,
    radiance: Array,
    share: Array,
    is_done: Callable[[list[int]], bool],
    may_add: Callable[[list[int]], Array],
) -> list[int]:
    """Granados et al. 2010, Eq. 18: each new frame is the one that most lowers Σ exp(−SNR) over the scene's pixels.

    `radiance` runs over the scene's range, and `share` is how many pixels have each value.
    """
    gains = candidates.contributions(radiance)
    log_share = np.log(np.maximum(share, 1e-300))[:, None]
    affordable = np.flatnonzero(may_add([]))
    if not affordable.size:
        return []
    chosen = [int(affordable[longest_unclipped(candidates.take(affordable), float(radiance.max()))])]
    while not is_done(chosen) and (allowed := may_add(chosen)).any():
        penalty = np.logaddexp.reduce(log_share - np.sqrt(gains[:, chosen].sum(axis=1, keepdims=True) + gains), axis=0)
        chosen.append(int(np.argmin(np.where(allowed, penalty, np.inf))))
    return chosen


def ordinary_bracket(candidates: Candidates, highest: float, frames: int) -> list[int]:
    """Steps of 2 EV at the lowest ISO, placed as well as they can be: the first frame just holds the highlights."""
    at_base = np.flatnonzero(candidates.iso == candidates.iso.min())
    base = candidates.take(at_base)
    wanted = np.log(base.time_s[longest_unclipped(base, highest)]) + np.log(4) * np.arange(frames)
    return [int(at_base[np.argmin(np.abs(np.log(base.time_s) - time))]) for time in wanted]
