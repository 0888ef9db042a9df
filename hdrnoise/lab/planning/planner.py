"""Answering one question about one scene, or saying which limit stands in the way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hdrnoise.lab.planning.candidates import Candidates, snr_db
from hdrnoise.lab.planning.covering import Solution
from hdrnoise.lab.planning.exact import Program
from hdrnoise.lab.planning.greedy import granados_plan
from hdrnoise.model.arrays import Array
from hdrnoise.model.errors import InputError
from hdrnoise.model.quantities import format_time

_BINS = 240
_SAMPLES = 2_000_000


@dataclass(frozen=True)
class SceneRange:
    """The radiances to plan for, in e⁻/s."""

    radiance: Array
    """Rising in equal ratios."""
    share: Array
    """Of the pixels, at each."""

    @property
    def lowest(self) -> float:
        return float(self.radiance[0])

    @property
    def highest(self) -> float:
        return float(self.radiance[-1])

    @classmethod
    def even(cls, lowest: float, highest: float) -> SceneRange:
        return cls(np.geomspace(lowest, highest, _BINS), np.full(_BINS, 1 / _BINS))

    @classmethod
    def of_image(cls, image: Array, coverage: float) -> tuple[SceneRange, bool]:
        """Also says whether the dark end had to be raised out of the noise."""
        values = image[:: image.size // _SAMPLES | 1].ravel()
        lowest, highest = map(float, np.quantile(values, [(1 - coverage) / 2, (1 + coverage) / 2]))
        if highest <= 0:
            raise InputError("the scene is black, so there is nothing to plan for. Use a longer test shot.")
        # Negative values are noise, and their size says how dark a value can be believed.
        noise = float(np.sqrt(np.mean(np.square(values[values < 0], dtype=float)))) if (values < 0).any() else 0.0
        floor = min(noise or float(np.quantile(values[values > 0], (1 - coverage) / 2)), highest)
        radiance = np.geomspace(lowest if lowest > 0 else floor, highest, _BINS)
        inside = values[(values >= radiance[0]) & (values <= highest)]
        counts = np.bincount(np.searchsorted(radiance, inside).clip(max=_BINS - 1), minlength=_BINS) + 1.0
        return cls(radiance, counts / counts.sum()), lowest <= 0


@dataclass(frozen=True)
class Goal:
    """Exactly one of the first three is set."""

    target_snr_db: float | None
    frames: int | None
    budget_s: float | None
    overhead_s: float
    most_frames: int


class Planner:
    def __init__(self, candidates: Candidates, scene: SceneRange, goal: Goal) -> None:
        self._candidates, self._scene, self._goal = candidates, scene, goal
        self._program = Program(candidates, scene.lowest, scene.highest, goal.overhead_s)

    def _frames(self, counts: Array) -> Candidates:
        chosen = self._candidates.take(np.repeat(np.arange(len(counts)), counts))
        return chosen.take(np.argsort(chosen.time_s * chosen.iso, kind="stable"))

    def _least(self, counts: Array) -> float:
        return self._frames(counts).least_squared_snr(self._scene.lowest, self._scene.highest)

    def _exact(self) -> Solution | None:
        goal = self._goal
        if goal.frames is not None:
            return self._program.best_for_frames(goal.frames)
        if goal.budget_s is not None:
            return self._program.best_within(goal.budget_s, goal.most_frames)
        assert goal.target_snr_db is not None
        target = asked = 10 ** (goal.target_snr_db / 10)
        # In the middle of a handover, a long plan can fall a hair below what its clipping points promise.
        while (found := self._program.fewest_frames(asked, goal.most_frames)) and (
            least := self._least(found.counts)
        ) < target:
            asked *= 1.001 * target / least
        return found

    def _greedy(self) -> Solution | None:
        goal, cost_s = self._goal, self._candidates.time_s + self._goal.overhead_s
        target = np.inf if goal.target_snr_db is None else 10 ** (goal.target_snr_db / 10)

        def counts(chosen: list[int]) -> Array:
            return np.bincount(chosen, minlength=len(cost_s))

        def may_add(chosen: list[int]) -> Array:
            return np.asarray(
                (cost_s + cost_s[chosen].sum() <= (goal.budget_s or np.inf))
                & (len(chosen) < (goal.frames or goal.most_frames))
            )

        chosen = granados_plan(
            self._candidates,
            self._scene.radiance,
            self._scene.share,
            lambda so_far: self._least(counts(so_far)) >= target,
            may_add,
        )
        return (
            Solution(counts(chosen), False)
            if chosen and (np.isinf(target) or self._least(counts(chosen)) >= target)
            else None
        )

    def _unreachable(self) -> InputError:
        goal, times_s = self._goal, self._candidates.time_s
        if goal.target_snr_db is None:
            return InputError(
                f"the time budget is shorter than the shortest frame, {format_time(times_s.min() + goal.overhead_s)} s "
                "with its overhead. Raise --time-budget-s, or lower --min-time."
            )
        best = self._program.best_for_frames(goal.most_frames)
        assert best is not None
        frames = self._frames(best.counts)
        at_longest = np.mean(frames.time_s == times_s.max()) > 0.5
        limit = (
            f"The shadows need longer than --max-time {format_time(times_s.max())}: raise it"
            if at_longest
            else "The sensor's full well binds: use a lower ISO"
        )
        return InputError(
            f"{goal.target_snr_db:g} dB cannot be reached. The best is {snr_db(self._least(best.counts)):.1f} dB, with "
            f"the {goal.most_frames} frames "
            f"that --max-frames allows. {limit}, allow more frames, or lower the target or --coverage."
        )

    def plan(self, method: str) -> tuple[Candidates, bool]:
        """The frames from least to most exposed, and whether no better plan exists."""
        reach = float(self._candidates.limit_e_per_s.max())
        if reach <= self._scene.highest * 1.0001:
            raise InputError(
                f"the highlights at {self._scene.highest:.3g} e⁻/s clip even at --min-time "
                f"{format_time(self._candidates.time_s.min())}; the best reaches "
                f"{reach:.3g} e⁻/s. Lower --min-time or the ISO, close the aperture, or lower --coverage."
            )
        found = self._greedy() if method == "granados" else self._exact()
        if found is None:
            raise self._unreachable()
        return self._frames(found.counts), found.is_proven
