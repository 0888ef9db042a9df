"""What every estimator works on: each frame's estimate of the radiance, its noise, and its trust."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hdrnoise.correct.linearity import Linearity
from hdrnoise.merging import exclusion_kernels
from hdrnoise.model.arrays import Array
from hdrnoise.model.motion import GhostMasks
from hdrnoise.model.noise import BASE_ISO, NoiseSetting, per_colour
from hdrnoise.model.strip import PLAIN_VARIANCE, Strip, Term, Variance, is_constant
from hdrnoise.numerics.float32 import f32
from hdrnoise.numerics.grids import grid_over
from hdrnoise.numerics.parallel import parallel_map, spans
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import FrameRecipe, Recipe

_SAMPLES_IN_BLOCK = 24_000
# A warp reads a margin around each strip, so its strips are high, as far as memory allows.
_ROWS_A_TASK, _MOST_WARPED_SAMPLES = 96, 4_000_000
# A camera treats a colour otherwise in its dark and its bright pictures.
_PICTURE_TOLERANCE = 0.1
_NOMINAL_FULL_WELL_E = 16_000


@dataclass(frozen=True)
class Samples:
    """A block of rows. Arrays are (frames, N) float32, on the scale where the reference frame's white is 1."""

    rows: slice
    strips: list[Strip]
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
    disagreement: Array | None
    """What `charge_disagreement` found, if the frames have a leftover."""


def _nominal_noise(frame: FrameRecipe, reference: FrameRecipe) -> NoiseSetting:
    """Photon noise alone, for the estimators that can do without a model."""
    gain = reference.levels.range_dn / _NOMINAL_FULL_WELL_E * frame.used.amplification / reference.used.amplification
    return NoiseSetting(frame.shot.iso or BASE_ISO, per_colour(gain), per_colour(gain * 1e-2))


def _rows(term: Term) -> Term:
    """Of a strip of one rectangle."""
    return term[0] if isinstance(term, np.ndarray) and term.ndim == 3 else term


class Sampler:
    """Puts the frames' strips on one scale, in blocks small enough to stay in the processor's cache."""

    def __init__(self, bracket: Bracket, recipe: Recipe) -> None:
        self.bracket, self.recipe = bracket, recipe
        frames, reference, cfa = recipe.frames, recipe.reference, recipe.cfa
        self.noise = [frame.noise or _nominal_noise(frame, reference) for frame in frames]
        self.width = recipe.size[1] * cfa.channels
        self.cell_px = max(2 * cfa.period_px, 4)
        self.block_rows = self.cell_px * max(1, round(_SAMPLES_IN_BLOCK / (self.width * self.cell_px)))
        self.block_rows = min(self.block_rows, -(-recipe.size[0] // self.cell_px) * self.cell_px)
        self.scale = 1 / (recipe.relative_exposures[:, None] * reference.levels.range_dn)
        """(frames, colours): from a frame's DN to the common scale."""
        self.light = np.array([frame.used.light / reference.used.light for frame in frames], np.float32)
        gain, code_dn2 = (
            np.array([getattr(own, name) for own in self.noise]) for name in ("gain", "code_variance_dn2")
        )
        static_dn2 = [
            np.maximum(own.static_variance_dn2(frame.used.time_s), (1e-9 * frame.levels.range_dn) ** 2)
            for frame, own in zip(frames, self.noise, strict=True)
        ]
        self._scale, self._photon = self.spread(self.scale), self.spread(gain * self.scale)
        self._read, self._code = (self.spread(term * self.scale**2) for term in (static_dn2, code_dn2))
        self._limit = self.spread(np.array([frame.levels.limit_dn for frame in frames]) * self.scale)
        linearity = reference.correction(Linearity)
        self._headroom = 1 + sum(linearity.coefficients) if linearity else 1.0
        self._plain_limit, self._order = (
            self._limit * self._headroom,
            np.array([recipe.reference_index, *recipe.outward]),
        )
        shares = [frame.leftover.detail_share if frame.leftover else 0 for frame in frames]
        self._detail_shares = np.array(shares, np.float32) if any(frame.leftover for frame in frames) else None
        toe_errors_dn = [[own.toe_error_dn(colour) for colour in range(cfa.count)] for own in frames]
        self._toe_variance = np.square(toe_errors_dn * self.scale).max(axis=1).astype(np.float32)

    def spread(self, per_frame_and_colour: Array) -> Array:
        """(frames, rows, W·C) for a whole block."""
        return np.array([self.recipe.cfa.spread(own, self.block_rows, self.width) for own in per_frame_and_colour])

    def for_each_block(self, work: Callable[[Samples], None]) -> None:
        warped = sum(frame.warp is not None for frame in self.recipe.frames)
        rows = min(_ROWS_A_TASK, _MOST_WARPED_SAMPLES // max(warped * self.width, 1))

        def run(task: slice) -> None:
            for samples in self.blocks(task):
                work(samples)

        parallel_map(run, spans(self.recipe.size[0], self.block_rows * max(rows // self.block_rows, 1)))

    def blocks(self, rows: slice) -> Iterator[Samples]:
        """`rows` start at a multiple of `block_rows`. Each block's arrays are overwritten by the next."""
        frames, buffers = self.recipe.frames, np.empty((6, self._scale.size), np.float32)
        warped = [self.bracket.read(frame, self.recipe.rows(rows)) if frame.warp else None for frame in frames]
        for start in range(rows.start, rows.stop, self.block_rows):
            area = self.recipe.rows(block := slice(start, min(start + self.block_rows, rows.stop)))
            strips = [
                ready.band(block) if ready else self.bracket.read(frame, area)
                for frame, ready in zip(frames, warped, strict=True)
            ]
            yield self._on_one_scale(block, strips, buffers)

    def _on_one_scale(self, rows: slice, strips: list[Strip], buffers: Array) -> Samples:
        shape = (len(strips), rows.stop - rows.start, self.width)
        value, trust, weight, photon, static, limit = buffers[:, : math.prod(shape)].reshape(-1, *shape)
        for index, strip in enumerate(strips):
            np.multiply(strip.value[0], self._scale[index, : shape[1]], out=value[index])
            trust[index] = strip.trust[0]
        ghosts, found, is_whole = self.recipe.ghosts, None, shape[1] == self.block_rows
        has_ghosts = ghosts is not None and any(ghosts.touches(index, rows) for index in range(shape[0]))
        # A term that is the camera's own in every frame needs no copy.
        terms, owns = [strip.variance for strip in strips], [np.s_[index, : shape[1]] for index in range(shape[0])]
        if is_whole and all(is_constant(strip.headroom, self._headroom) for strip in strips):
            limit = self._plain_limit
        else:
            for own, strip in zip(owns, strips, strict=True):
                np.multiply(self._limit[own], _rows(strip.headroom), out=limit[own])
        if is_whole and all(is_constant(own.photon, 1) and is_constant(own.share, 1) for own in terms):
            photon = self._photon
        else:
            for own, term in zip(owns, terms, strict=True):
                np.multiply(self._photon[own], _rows(term.photon * term.share), out=photon[own])
        if is_whole and not has_ghosts and self._detail_shares is None and all(own is PLAIN_VARIANCE for own in terms):
            static = self._read
        else:
            for own, term in zip(owns, terms, strict=True):
                self._fill_static(own, term, static[own])
        blocks = value, trust, photon, static
        value, trust, weight, photon, static, limit = (
            plane.reshape(len(strips), -1) for plane in (value, trust, weight, photon, static, limit)
        )
        if not self.recipe.is_linear or self.recipe.reference.levels.mixes_colours:
            exclusion_kernels.distrust_saturated(value, trust, photon, static, limit)
        if ghosts is not None and has_ghosts:
            kept = self._kept(ghosts, rows, weight.reshape(shape)).reshape(weight.shape)
            exclusion_kernels.leave_out(
                kept, self._lift(ghosts, rows), self.recipe.reference_index, value, trust, static
            )
        if self._detail_shares is not None:
            cfa, side = self.recipe.cfa, self.cell_px
            if cfa.channels == 3:
                exclusion_kernels.follow_unsaturated_colours(self.recipe.reference_index, value, trust, photon, static)
            exclusion_kernels.hold_to_reference(self.recipe.reference_index, value, trust, photon, static)
            found = np.empty((shape[0], 6, -(-shape[1] // side), -(-self.recipe.size[1] // side)), np.float32)
            exclusion_kernels.charge_disagreement(
                *blocks,
                self._toe_variance,
                f32(0 if self.recipe.is_linear else _PICTURE_TOLERANCE),
                self._order,
                self._detail_shares,
                cfa.period_px,
                side,
                cfa.channels,
                found,
            )
        return Samples(rows, strips, value, trust, photon, static, limit, self.light, weight, found)

    def _fill_static(self, own: tuple[int, slice], terms: Variance, static: Array) -> None:
        read = self._read[own] if is_constant(terms.read, 1) else self._read[own] * _rows(terms.read)
        if is_constant(terms.code, 0):
            np.multiply(read, _rows(terms.share), out=static)
        else:
            np.multiply(self._code[own], _rows(terms.code), out=static)
            static += read
            if not is_constant(terms.share, 1):
                static *= _rows(terms.share)
        if not is_constant(terms.dark_dn, 0):
            static += self._photon[own] * self._scale[own] * _rows(terms.dark_dn * terms.share)

    def _lift(self, ghosts: GhostMasks, rows: slice) -> Array:
        area, lifts = self.recipe.rows(rows), ghosts.lifts
        if lifts is None or not all(ghosts.touches(index, rows) for index in range(self.recipe.reference_index)):
            return np.ones(math.prod(area.shape), np.float32)
        return np.ravel(np.choose(area.colour, [grid_over(grid, area, ghosts.span_px)[0] for grid in lifts]))

    def _kept(self, ghosts: GhostMasks, rows: slice, kept: Array) -> Array:
        area = self.recipe.rows(rows)
        for index, grid in enumerate(ghosts.kept):
            kept[index] = (
                1 if grid is None or not ghosts.touches(index, rows) else grid_over(grid, area, ghosts.span_px)
            )
        return kept
