"""Everything measured or chosen for a bracket."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np

from hdrnoise.correct.correction import Correction
from hdrnoise.correct.levels import Levels
from hdrnoise.geometry.warp import Warp
from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.motion import GhostMasks, Motion
from hdrnoise.model.noise import NoiseProfile, NoiseSetting
from hdrnoise.model.response import ResponseCurve
from hdrnoise.model.shot import Shot
from hdrnoise.model.strip import Area, Strip
from hdrnoise.model.transfer import TransferPoints

Kind = TypeVar("Kind", bound=Correction)


@dataclass(frozen=True)
class Exposure:
    time_s: float = 1.0
    aperture_gain: float = 1.0
    """Light let in each second, relative to the other frames."""
    amplification: float = 1.0
    """DN an electron, relative to the other frames."""

    @property
    def light(self) -> float:
        """Proportional to the electrons collected."""
        return self.time_s * self.aperture_gain

    @property
    def total(self) -> float:
        """Proportional to the DN recorded."""
        return self.light * self.amplification


@dataclass(frozen=True, eq=False)
class FrameRecipe:
    number: int
    """Of its capture, in the order of the inputs."""
    name: str
    shot: Shot
    size: tuple[int, int]
    levels: Levels
    stated: Exposure
    used: Exposure
    corrections: tuple[Correction, ...] = ()
    motion: Motion | None = None
    """None unless it was looked for."""
    warp: Warp | None = None
    noise: NoiseSetting | None = None

    @classmethod
    def stated_by(cls, number: int, capture: Capture, exposure: Exposure) -> Self:
        return cls(number, capture.name, capture.shot, capture.size, Levels.stated_by(capture), exposure, exposure)

    @property
    def exposure(self) -> float:
        return self.used.total

    def strip(self, capture: Capture, area: Area) -> Strip:
        """The one way to read samples. `area` is in the geometry of the reference frame."""
        return self.warp.read(partial(self._corrected, capture), area) if self.warp else self._corrected(capture, area)

    def _corrected(self, capture: Capture, area: Area) -> Strip:
        strip = self.levels.decode(area.cut(capture.samples), area)
        for correction in self.corrections:
            strip = correction.apply(strip)
        return strip

    def correction(self, kind: type[Kind]) -> Kind | None:
        return next((own for own in self.corrections if isinstance(own, kind)), None)

    def without(self, kind: type[Correction]) -> Self:
        if self.correction(kind) is None:
            return self
        return replace(self, corrections=tuple(own for own in self.corrections if not isinstance(own, kind)))

    def corrected_by(self, correction: Correction) -> Self:
        """In place of any other of its kind."""
        others = self.without(type(correction)).corrections
        return replace(self, corrections=tuple(sorted((*others, correction), key=lambda own: own.STAGE)))

    def moved_by(self, motion: Motion) -> Self:
        return replace(self, motion=motion, warp=Warp(motion, self.size) if motion.is_followed else None)


@dataclass(frozen=True)
class Residuals:
    """How far groups of samples depart from the exposure ratio under a fitted curve."""

    level: Array
    """In the longer frame, as a share of the range."""
    stops: Array


@dataclass(frozen=True)
class NoiseModel:
    profile: NoiseProfile
    """The frames' settings, to store and use again."""
    knows_gain: bool = True
    points: TransferPoints | None = None
    shared_relative: float = 0.0
    shared_absolute: float = 0.0
    """Errors that all frames share, so no weighting reduces them; the second where the reference's white is 1."""


@dataclass(frozen=True, eq=False)
class Recipe:
    frames: tuple[FrameRecipe, ...]
    """From least to most exposed."""
    reference_index: int
    """The frame that keeps its stated exposure and its geometry."""
    curve: ResponseCurve | None = None
    """None for linear frames."""
    curve_residuals: tuple[Residuals, ...] = ()
    """For each colour, if the curve was fitted to these frames."""
    noise: NoiseModel | None = None
    ghosts: GhostMasks | None = None
    left_out: tuple[FrameRecipe, ...] = ()
    notes: tuple[str, ...] = field(default=(), repr=False)
    """What the user should be warned of."""

    @classmethod
    def of(cls, frames: Iterable[FrameRecipe]) -> Self:
        # Ties fall to capture time and name, so the order of the inputs changes nothing.
        def rank(frame: FrameRecipe) -> tuple[float, float, str, float, str]:
            shot = frame.shot
            return float(f"{frame.exposure:.9g}"), frame.used.light, shot.captured, shot.captured_fraction_s, frame.name

        ordered = tuple(sorted(frames, key=rank))
        return cls(ordered, len(ordered) // 2)

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def reference(self) -> FrameRecipe:
        return self.frames[self.reference_index]

    @property
    def cfa(self) -> Cfa:
        return self.reference.levels.cfa

    @property
    def size(self) -> tuple[int, int]:
        return self.reference.size

    @property
    def is_linear(self) -> bool:
        return self.curve is None

    @property
    def relative_exposures(self) -> Array:
        """Each frame's exposure over the reference frame's."""
        return np.asarray(np.array([frame.exposure for frame in self.frames]) / self.reference.exposure)

    @property
    def outward(self) -> list[int]:
        """The other frames' indices, each after its neighbour on the way to the reference."""
        middle = self.reference_index
        return sorted(set(range(len(self))) - {middle}, key=lambda index: (abs(index - middle), index))

    def inner(self, index: int) -> int:
        """A frame's neighbour on the way to the reference."""
        return index + (1 if index < self.reference_index else -1)

    def rows(self, rows: slice) -> Area:
        return Area.of_rows(self.cfa, rows, self.size[1])

    def with_frames(self, frames: Iterable[FrameRecipe]) -> Self:
        return replace(self, frames=tuple(frames))

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=self.notes + notes)

    def choosing(self, indices: list[int]) -> Self:
        """Some of the frames, or all in another order, with the same reference."""
        dropped = tuple(frame for index, frame in enumerate(self.frames) if index not in indices)
        frames, middle = tuple(self.frames[index] for index in indices), indices.index(self.reference_index)
        return replace(self, frames=frames, reference_index=middle, left_out=self.left_out + dropped)

    def in_order(self) -> Self:
        """After the exposures have changed. Frames of nearly equal exposure keep their places."""
        exposures = self.relative_exposures
        if np.all(exposures[:-1] <= 1.05 * exposures[1:]):
            return self
        return self.choosing(np.argsort(exposures, kind="stable").tolist())
