"""What every estimator works on: each frame's estimate of the radiance, its noise, and its trust."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from hdrnoise.merging import exclusion_kernels
from hdrnoise.model.arrays import Array
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.frame import Frame
from hdrnoise.model.motion import GhostMasks
from hdrnoise.model.noise import BASE_ISO, NoiseSetting, per_colour
from hdrnoise.numerics.float32 import f32
from hdrnoise.recipe.rows import RowReader

_SAMPLES_IN_BLOCK = 24_000
_TOE_SHARE, _WIDE_STEP = 0.1, 10
_NOMINAL_FULL_WELL_E = 16_000
# A shorter frame that disagrees is still the best there is where the reference is clipped.
_LAST_RESORT_TRUST = 1e-6
_NEXT_RESORT_FACTOR = 1e-2


@dataclass(frozen=True)
class Samples:
    """A block of rows. Arrays are (frames, N) float32, on the scale where the reference frame's white is 1."""

    rows: slice
    value: Array
    """Where `trust` is 0, a lower bound."""
    trust: Array
    photon: Array
    static: Array
    """At radiance φ, a sample's variance is photon·φ + static."""
    limit: Array
    """The radiance at which the sample clips."""
    light: Array
    """(frames,), proportional to the electrons collected."""
    weight: Array
    """Room for the estimator's weights."""


def _nominal_noise(frame: Frame, reference: Frame) -> NoiseSetting:
    """Photon noise alone, for the estimators that can do without a model."""
    gain = reference.range_dn / _NOMINAL_FULL_WELL_E * frame.amplification / reference.amplification
    return NoiseSetting(frame.shot.iso or BASE_ISO, per_colour(gain), per_colour(gain * 1e-2))


class Sampler:
    """Cuts a bracket into blocks of `Samples` small enough to stay in the processor's cache."""

    def __init__(self, bracket: Bracket, noise: list[NoiseSetting] | None, ghosts: GhostMasks | None = None) -> None:
        self.bracket, self.has_noise, self._ghosts = bracket, noise is not None, ghosts
        frames, reference, cfa = bracket.frames, bracket.reference, bracket.cfa
        self.noise = noise or [_nominal_noise(frame, reference) for frame in frames]
        self.width = reference.samples.shape[1]
        self.cell_px = math.lcm(cfa.period_px, 2) * (2 if cfa.period_px < 3 else 1)
        self.block_rows = self.cell_px * max(1, round(_SAMPLES_IN_BLOCK / (self.width * self.cell_px)))
        self.block_rows = min(self.block_rows, -(-reference.size[0] // self.cell_px) * self.cell_px)
        self.scale = 1 / (bracket.relative_exposures[:, None] * reference.range_dn)
        """(frames, colours): from a frame's DN to the common scale."""
        self.light = np.array([frame.light / reference.light for frame in frames], np.float32)
        self._readers = [RowReader(frame, scale) for frame, scale in zip(frames, self.scale, strict=True)]
        gain = np.array([setting.gain for setting in self.noise])
        static_dn2 = np.array([self._static_variance_dn2(index) for index in range(len(frames))])
        self._photon, self._static = self.spread(gain * self.scale), self.spread(static_dn2 * self.scale**2)
        self._limit = self.spread(np.array([frame.limit_dn for frame in frames]) * self.scale)
        self._dark_variance = self.spread(gain * self.scale**2) if any(frame.dark for frame in frames) else None
        self._code_variance = [
            None
            if frame.tables is None
            else (frame.tables.noise_slope**2 * (setting.code_variance_dn2 * scale**2)[:, None]).astype(np.float32)
            for frame, setting, scale in zip(frames, self.noise, self.scale, strict=True)
        ]
        # Frames close together overlap far above the toe, and there a dark sample means that something moved.
        self._toes = {
            index: f32((frame.tables.linear_dn[:, round(_TOE_SHARE * frame.white_dn)] * self.scale[index]).min())
            for index, frame in enumerate(frames[:-1])
            if frame.tables is not None and frames[index + 1].exposure > _WIDE_STEP * frame.exposure
        }
        self._scales_photon = any(frame.coverage is not None or frame.noise_scale is not None for frame in frames)
        self._varies = self._scales_photon or self._dark_variance is not None or reference.tables is not None

    def _static_variance_dn2(self, index: int) -> Array:
        frame, setting = self.bracket.frames[index], self.noise[index]
        if frame.dark is not None:
            variance = setting.read_variance_dn2 * (1 + frame.dark.frame_noise_share)
        else:
            variance = setting.static_variance_dn2(frame.time_s)
        return np.asarray(np.maximum(variance, (1e-9 * frame.range_dn) ** 2))

    def spread(self, per_frame_and_colour: Array) -> Array:
        """(frames, N) for a whole block."""
        cfa = self.bracket.cfa
        return np.array([cfa.spread(values, self.block_rows, self.width).ravel() for values in per_frame_and_colour])

    def new_buffers(self) -> Array:
        return np.empty((5, self._photon.size), np.float32)

    def read(self, rows: slice, buffers: Array) -> Samples:
        """`rows` start at a multiple of `block_rows`. The result lives in `buffers`."""
        shape = (len(self.bracket), rows.stop - rows.start, self.width)
        value, trust, weight, photon, static = (buffer[: math.prod(shape)].reshape(shape) for buffer in buffers)

        def flat(array: Array) -> Array:
            return array.reshape(shape[0], -1)

        def shared(array: Array) -> Array:
            return np.ascontiguousarray(array[:, : shape[1] * shape[2]])

        for index, reader in enumerate(self._readers):
            reader.read(rows, value[index], trust[index])
        if self._scales_photon:
            flat(photon)[:] = shared(self._photon)
        else:
            photon = shared(self._photon)
        if self._varies:
            for index in range(shape[0]):
                self._vary_noise(index, rows, photon[index], static[index])
        else:
            static = shared(self._static)
        if self._ghosts is not None:
            self._leave_out_ghosts(self._ghosts, rows, value, trust, photon, static)
        for index, toe in self._toes.items():
            exclusion_kernels.lift_crushed(flat(value)[index], flat(value)[index + 1], flat(trust)[index + 1], toe)
        return Samples(
            rows, flat(value), flat(trust), flat(photon), flat(static), shared(self._limit), self.light, flat(weight)
        )

    def _vary_noise(self, index: int, rows: slice, photon: Array, static: Array) -> None:
        """The parts of the variance that differ from sample to sample."""
        frame, code_variance = self.bracket.frames[index], self._code_variance[index]
        constant = self._static[index, : static.size].reshape(static.shape)
        if code_variance is None:
            static[:] = constant
        else:
            self._readers[index].look_up(rows, code_variance, static)
            static += constant
        if frame.dark is not None and self._dark_variance is not None:
            shots = np.maximum(frame.dark.level[rows], 0) * np.float32(
                frame.dark.level_to_dn * (1 + frame.dark.frame_noise_share)
            )
            static += shots * self._dark_variance[index, : static.size].reshape(static.shape)
        if frame.noise_scale is not None:
            photon *= frame.noise_scale[rows]
            static *= np.square(frame.noise_scale[rows])
        if frame.coverage is not None:
            coverage = frame.coverage[rows]
            share = np.maximum(
                coverage if frame.cfa.channels == 1 else np.repeat(coverage, frame.cfa.channels, axis=1), 1
            )
            share = share * np.float32(1 / 255)
            photon *= share
            static *= share

    def _leave_out_ghosts(
        self, ghosts: GhostMasks, rows: slice, value: Array, trust: Array, photon: Array, static: Array
    ) -> None:
        middle, channels = self.bracket.reference_index, self.bracket.cfa.channels
        for index, (frame, kept) in enumerate(zip(self.bracket.frames, ghosts.kept, strict=True)):
            if kept is not None and ghosts.touches(index, rows):
                floor = (
                    max(_LAST_RESORT_TRUST * _NEXT_RESORT_FACTOR ** (middle - index - 1), 1e-16)
                    if index < middle
                    else 0
                )
                exclusion_kernels.apply_mask(
                    kept, rows.start, ghosts.cell_px, channels, f32(floor), value, trust, index, middle
                )
            if frame.coverage is not None and frame.cfa.is_mosaic:
                exclusion_kernels.charge_disagreement(
                    value, trust, photon, static, index, middle, self.cell_px, channels
                )

    def codes(self, samples: Samples) -> Array:
        """(frames, N): what the papers' weights are functions of. For linear frames, DN above black."""
        if self.bracket.reference.tables is None:
            return np.asarray(samples.value * self.codes_per_value[:, : samples.value.shape[1]])
        return np.array([frame.samples[samples.rows].ravel() for frame in self.bracket.frames], np.float32)

    def codes_per_dn(self, index: int) -> float:
        """Floats have no codes of their own, and are given 16 bits."""
        frame = self.bracket.frames[index]
        if frame.tables is not None or frame.pixels.dtype.kind == "u":
            return 1.0
        return 65535 / float(self.finite_limit_dn(index).max())

    def finite_limit_dn(self, index: int) -> Array:
        frame = self.bracket.frames[index]
        limit_dn = frame.limit_dn
        if np.isinf(limit_dn).any():
            return np.minimum(limit_dn, 1.1 * float(frame.samples[np.isfinite(frame.samples)].max(initial=1)))
        return limit_dn

    @functools.cached_property
    def codes_per_value(self) -> Array:
        return self.spread(np.array([self.codes_per_dn(index) / scale for index, scale in enumerate(self.scale)]))
