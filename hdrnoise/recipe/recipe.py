"""Everything measured or chosen for a bracket."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np

from hdrnoise.correct.alpha import Alpha
from hdrnoise.correct.correction import Correction
from hdrnoise.correct.crushed_toe import CrushedToe
from hdrnoise.correct.curve import Curve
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
_CODE_ERROR, _TOE_ERROR_FACTOR = 1.3 / 255, 3
# With less noise than this, averaging leaves some of the rounding.
_DITHERING_VARIANCE_DN2, _ROUNDING_ERROR_DN = 0.5, 0.3


@dataclass(frozen=True)
class Exposure:
    time_s: float = 1.0
    aperture_gain: float = 1.0
    """Light let in each second, relative to the other frames."""
    amplification: float = 1.0
    """DN an electron, relative to the other frames."""
    error: float = 0.0
    """The relative standard error of a measured exposure; 0 for one that is taken as stated."""

    @property
    def light(self) -> float:
        """Proportional to the electrons collected."""
        return self.time_s * self.aperture_gain

    @property
    def total(self) -> float:
        """Proportional to the DN recorded."""
        return self.light * self.amplification


@dataclass(frozen=True)
class Leftover:
    """How a frame differs from the reference after all corrections, beyond its noise."""

    detail_share: float = 0.0
    """As a share of the variance of the local detail: from resampling, blur and slight movement."""
    relative: float = 0.0
    """As a standard deviation over the value."""
    sharpness: float = 1.0
    """The contrast of its fine detail over that of the reference frame."""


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
    leftover: Leftover | None = None

    @classmethod
    def stated_by(cls, number: int, capture: Capture, exposure: Exposure) -> Self:
        frame = cls(number, capture.name, capture.shot, capture.size, Levels.stated_by(capture), exposure, exposure)
        return frame if capture.has_data is None else frame.corrected_by(Alpha(capture.name, capture.has_data))

    @property
    def exposure(self) -> float:
        return self.used.total

    @property
    def has_flow(self) -> bool:
        return self.warp is not None and self.warp.flow_px is not None

    def variance_dn2(self, colour: int, signal_dn: Array) -> Array:
        """Of one sample by the noise model, near enough for judging differences."""
        assert self.noise is not None
        noise, step_dn = self.noise, self.levels.code_step_dn(colour, signal_dn)
        variance = float(noise.gain[colour]) * np.maximum(signal_dn, 0) + float(
            noise.static_variance_dn2(self.used.time_s)[colour]
        )
        return np.asarray(
            variance if self.levels.IS_LINEAR else variance + float(noise.code_variance_dn2[colour]) * step_dn**2
        )

    def offset_error_dn(self, colour: int, signal_dn: Array) -> Array | float:
        """How far the rounding or the curve may be off there. No averaging reduces that."""
        levels = self.levels
        if not levels.IS_LINEAR:
            lost_dn = toe.lost_dn if (toe := self.correction(CrushedToe)) else 0.0
            return levels.code_step_dn(colour, signal_dn) * (_CODE_ERROR * float(levels.range_dn[colour])) + lost_dn
        is_dithered = self.noise is None or self.noise.read_variance_dn2[colour] >= _DITHERING_VARIANCE_DN2
        return _ROUNDING_ERROR_DN * (levels.is_integer and not is_dithered)

    def toe_error_dn(self, colour: int) -> float:
        """How wrong the darkest values may be. A camera's processing crushes and tints them."""
        if not isinstance(self.levels, Curve):
            return _TOE_ERROR_FACTOR * float(np.max(self.offset_error_dn(colour, np.zeros(1, np.float32))))
        lost_dn = toe.lost_dn if (toe := self.correction(CrushedToe)) else 0.0
        return _TOE_ERROR_FACTOR * _CODE_ERROR * self.levels.toe_range_dn(colour) + lost_dn

    def strip(self, capture: Capture, area: Area) -> Strip:
        """The one way to read samples. `area` is in the geometry of the reference frame."""
        read = partial(self._of_sensor, capture)
        strip = self.warp.read(read, area, self.levels.span_dn) if self.warp else read(area)
        return self._corrected(strip, follows_warp=True)

    def _of_sensor(self, capture: Capture, area: Area) -> Strip:
        return self._corrected(self.levels.decode(area.cut(capture.samples), area), follows_warp=False)

    def _corrected(self, strip: Strip, follows_warp: bool) -> Strip:
        for correction in self.corrections:
            strip = correction.apply(strip) if follows_warp == correction.FOLLOWS_WARP else strip
        return strip

    def correction(self, kind: type[Kind]) -> Kind | None:
        return next((own for own in self.corrections if isinstance(own, kind)), None)

    def without(self, kinds: type[Correction] | tuple[type[Correction], ...]) -> Self:
        return replace(self, corrections=tuple(own for own in self.corrections if not isinstance(own, kinds)))

    def corrected_by(self, correction: Correction) -> Self:
        """In place of any other of its kind."""
        others = self.without(type(correction)).corrections
        return replace(self, corrections=tuple(sorted((*others, correction), key=lambda own: own.STAGE)))

    def moved_by(self, motion: Motion) -> Self:
        return replace(self, motion=motion, warp=Warp(motion, self.size) if motion.is_followed else None)


@dataclass(frozen=True)
class Residuals:
    """How far groups of samples depart from the exposure ratio under a fitted curve."""

    pair: Array
    """(groups, 2): the numbers of the two frames' captures."""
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
    curve_error: float = 0.0
    """The relative error of the tones under the curve. It is no noise: frames and neighbouring pixels share it."""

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

    def has(self, kind: type[Correction]) -> bool:
        return any(frame.correction(kind) for frame in self.frames)

    def without(self, *kinds: type[Correction]) -> Self:
        return self.with_frames(frame.without(kinds) for frame in self.frames)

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
