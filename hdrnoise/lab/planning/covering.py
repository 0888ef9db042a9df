"""Good plans in milliseconds, which bound the exact search and often make it unnecessary.

`gains` is (radiances, candidates), from dark to bright, as shares of the target. Only frames that do not clip
the brightest radiance still short of it can help there. If one of them is at least as good as the others at all
darker radiances too, then some best plan holds it, and taking it is no guess.
"""

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array


@dataclass(frozen=True)
class Solution:
    counts: Array
    """How often to take each candidate."""
    is_proven: bool


def cover(gains: Array, most_frames: int) -> Solution:
    """Stops as soon as it has more than `most_frames`, which then is a proof that so few cannot do."""
    counts, lacking, is_proven = np.zeros(gains.shape[1], int), np.ones(len(gains)), True
    while (short := np.flatnonzero(lacking > 1e-12)).size and counts.sum() <= most_frames:
        useful = np.minimum(gains[short], lacking[short, None])
        helps = useful[-1] > 0
        if not helps.any():
            return Solution(counts + most_frames + 1, is_proven)
        best = int(
            np.argmax(
                np.where(useful[-1] >= 0.7 * useful[-1].max(), np.log(np.maximum(useful, 1e-30)).sum(axis=0), -np.inf)
            )
        )
        is_proven &= bool(np.all(useful[:, helps] <= useful[:, best, None]))
        repeats = int(min(max(lacking[short[-1]] // gains[short[-1], best] - 1, 1), most_frames + 1))
        counts[best] += repeats
        lacking -= repeats * gains[:, best]
    return Solution(counts, is_proven)


def _shortened(gains: Array, cost: Array, counts: Array) -> Array:
    """Each frame in turn, the longest first, replaced by the quickest that still does."""
    counts = counts.copy()
    for index in sorted(np.flatnonzero(counts), key=lambda candidate: -cost[candidate]):
        while counts[index]:
            counts[index] -= 1
            will_do = np.all(gains >= (1 - 1e-12 - gains @ counts)[:, None], axis=0)
            will_do[index] = True
            quickest = int(np.argmin(np.where(will_do, cost, np.inf)))
            counts[quickest] += 1
            if cost[quickest] >= cost[index]:
                break
    return counts


def quick_cover(gains: Array, cost: Array, most_frames: int) -> Array | None:
    """A cheap plan of at most so many frames, from trying ever lower limits on the longest one."""
    best, ceiling, failures = None, np.inf, 0
    while failures < 4 and (cost < ceiling).any():
        counts = cover(gains * (cost < ceiling), most_frames).counts
        if counts.sum() > most_frames:
            break
        ceiling, counts = cost[counts > 0].max(), _shortened(gains, cost, counts)
        is_better = best is None or counts @ cost < best @ cost
        best, failures = (counts, 0) if is_better else (best, failures + 1)
    return best
