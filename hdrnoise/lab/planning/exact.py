"""Optimal plans. Squared SNR adds up over frames, so each question is an integer program in the frame counts."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import LinearConstraint, milp

from hdrnoise.lab.planning.candidates import Candidates
from hdrnoise.lab.planning.covering import Solution, cover, quick_cover
from hdrnoise.model.arrays import Array

# For each search. One that runs out keeps the best plan found, and says that it is not proven.
_TIME_LIMIT_S = 0.8
_GAP = 1e-3
_OPTIMAL, _INFEASIBLE = 0, 2
# More than the solver's own tolerance.
_MARGIN = 1 + 2e-6


def _improved(start: Array, cost: Array, constraints: list[LinearConstraint]) -> Solution:
    """`constraints` admit only plans that are better than `start`. Unknowns after the counts are continuous."""
    is_count = np.arange(len(cost)) < len(start)
    result = milp(
        cost, constraints=constraints, integrality=is_count, options={"mip_rel_gap": _GAP, "time_limit": _TIME_LIMIT_S}
    )
    return Solution(
        start if result.x is None else np.rint(result.x[is_count]).astype(int), result.status in (_OPTIMAL, _INFEASIBLE)
    )


def _reaching(shares: Array) -> LinearConstraint:
    # One frame can do no more than meet the target; saying so tightens the relaxation a great deal.
    return LinearConstraint(np.minimum(shares / _MARGIN, 1), 1)


class Program:
    def __init__(self, candidates: Candidates, lowest: float, highest: float, overhead_s: float) -> None:
        self._gains = candidates.contributions(candidates.critical_radiances(lowest, highest))
        self._cost_s, self._each = candidates.time_s + overhead_s, np.ones(len(candidates))

    def _least(self, counts: Array) -> float:
        return float((self._gains @ counts).min())

    def fewest_frames(self, squared_snr: float, most_frames: int) -> Solution | None:
        """The fewest frames that reach the target, and of those plans the quickest."""
        shares = self._gains / squared_snr
        fewest = cover(shares, most_frames)
        if not fewest.is_proven:
            fewer = LinearConstraint(self._each, ub=min(fewest.counts.sum() - 1, most_frames))
            fewest = _improved(fewest.counts, self._each, [_reaching(shares), fewer])
        frames = int(fewest.counts.sum())
        if frames > most_frames:
            return None
        start = quick_cover(shares, self._cost_s, frames)
        start = fewest.counts if start is None else start
        cost = self._cost_s / (start @ self._cost_s)
        limits = [LinearConstraint(self._each, ub=frames), LinearConstraint(cost, ub=1 - _GAP)]
        return Solution(
            _improved(start, 1e3 * cost, [_reaching(shares * (cost < 1)), *limits]).counts, fewest.is_proven
        )

    def _bisect(self, plan_for: Callable[[float], Array | None], steps: int) -> tuple[Array | None, float]:
        """The plan for the highest target that `plan_for` can meet, and a target that it cannot."""
        low, high, best = 1e-20, 1e12, None
        for _ in range(steps):
            counts = plan_for(middle := float(np.sqrt(low * high)))
            low, high, best = (
                (low, middle, best) if counts is None else (max(self._least(counts), middle), high, counts)
            )
        return best, high

    def _raised(self, start: Array, ceiling: float, limits: list[tuple[Array, float]]) -> Solution:
        """Searches for a plan with a higher least SNR than that of `start`."""
        least = self._least(start)
        rows = np.column_stack([np.minimum(self._gains, ceiling) / least, -np.ones(len(self._gains))])
        constraints = [LinearConstraint(rows, 0), LinearConstraint(np.append(0 * self._each, 1), 1 + _GAP)]
        constraints += [LinearConstraint(np.append(row, 0), ub=most) for row, most in limits]
        return _improved(start, np.append(0 * self._each, -1e3), constraints)

    def best_for_frames(self, frames: int) -> Solution | None:
        """The highest worst-case SNR for so many frames."""

        def plan_for(squared_snr: float) -> Array | None:
            counts = cover(self._gains / squared_snr, frames).counts
            return counts if counts.sum() <= frames else None

        counts, too_high = self._bisect(plan_for, 24)
        if counts is None:
            return None
        best = Solution(counts, True)
        if not cover(self._gains / too_high, frames).is_proven:
            best = self._raised(counts, 4 * too_high, [(self._each, frames)])
        counts = best.counts.copy()
        while counts.sum() < frames:
            counts[np.argmax(((self._gains @ counts)[:, None] + self._gains).min(axis=0))] += 1
        return Solution(counts, best.is_proven)

    def best_within(self, budget_s: float, most_frames: int) -> Solution | None:
        """The highest worst-case SNR in so much time."""
        gains = self._gains * (self._cost_s <= budget_s)

        def plan_for(squared_snr: float) -> Array | None:
            counts = quick_cover(
                gains / squared_snr, self._cost_s, min(most_frames, int(budget_s / self._cost_s.min()))
            )
            return counts if counts is not None and counts @ self._cost_s <= budget_s else None

        counts, too_high = self._bisect(plan_for, 14)
        if counts is None:
            return None
        return self._raised(counts, 4 * too_high, [(self._each, most_frames), (self._cost_s / budget_s * _MARGIN, 1)])
