"""Frames of one scene."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.frame import Frame


@dataclass(frozen=True)
class Bracket:
    frames: tuple[Frame, ...]
    """From least to most exposed."""
    reference_index: int
    """The frame that keeps its stated exposure and its geometry."""

    @classmethod
    def of(cls, frames: Iterable[Frame]) -> Bracket:
        # Ties fall to capture time and name, so the order of the inputs changes nothing.
        def rank(frame: Frame) -> tuple[float, float, str, float, str]:
            shot = frame.shot
            return (float(f"{frame.exposure:.9g}"), frame.light, shot.captured, shot.captured_fraction_s, frame.name)

        ordered = tuple(sorted(frames, key=rank))
        return cls(ordered, len(ordered) // 2)

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def reference(self) -> Frame:
        return self.frames[self.reference_index]

    @property
    def cfa(self) -> Cfa:
        return self.reference.cfa

    @property
    def relative_exposures(self) -> Array:
        """Each frame's exposure over the reference frame's."""
        return np.asarray(np.array([frame.exposure for frame in self.frames]) / self.reference.exposure)

    @property
    def outward(self) -> list[int]:
        """The other frames' numbers, each after its neighbour on the way to the reference."""
        middle = self.reference_index
        others = (index for index in range(len(self)) if index != middle)
        return sorted(others, key=lambda index: abs(index - middle))

    def inner(self, index: int) -> int:
        """A frame's neighbour on the way to the reference."""
        return index + (1 if index < self.reference_index else -1)

    def with_frames(self, frames: Iterable[Frame]) -> Bracket:
        return replace(self, frames=tuple(frames))

    def without(self, indices: Iterable[int]) -> Bracket:
        """The bracket less some frames, with the same reference."""
        kept = sorted(set(range(len(self))) - set(indices))
        return Bracket(tuple(self.frames[index] for index in kept), kept.index(self.reference_index))
