"""How the camera moved between the frames of a bracket.

Each frame is matched to its neighbour in exposure. Standing still is tried first and wins ties, so a tripod set
is recognised in one step, and a repeating pattern cannot lead it astray. A motion is followed only if it makes the
frames agree better, and if no part of the scene agrees better without it.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from hdrnoise.geometry.consensus import Consensus, find_consensus
from hdrnoise.geometry.matching import corner_strength, match, misfits, share_a_corner
from hdrnoise.measuring.pyramid import Level, Tones, binned_levels, cell_image, full_size_level
from hdrnoise.model.arrays import Array
from hdrnoise.model.motion import Motion, transform_points
from hdrnoise.model.strip import windows
from hdrnoise.numerics.evidence import is_established
from hdrnoise.numerics.filters import block_mean
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.cells import Cells, bracket_cells
from hdrnoise.recipe.recipe import Recipe

_SHAKE_PX = 2.0
# Aliasing and a change of tones shift a match by about this much.
_LEAST_ERROR_PX = 0.025
_CLEARLY_BETTER, _LEAST_MISFIT, _WORST_MISFIT = 1.3, 2e-4, 0.25
_FEWEST_VOTES, _STILL_SHARE, _MOVED_SHARE = 4, 0.15, 0.25
_MOVED_LANDMARKS, _SUBJECT_OVER_SKY = 0.7, 3
# Half a cell, and some more for the error of either match.
_CELL_ROUNDING = 0.75
_SMALLEST_PX = 48
_KINDS = ("still", "shift", "similarity", "perspective")
_LARGEST_SHIFT = 0.08
_GRID = 9
_CANDIDATES_A_SIDE = 3
_REACH_PX = 3
_FEWEST_CORNERS = 12


class _Pair:
    """Finds the motion from an anchor frame to another."""

    def __init__(self, bracket: Bracket, recipe: Recipe, cells: list[Cells], anchor: int, other: int) -> None:
        brighter = max(anchor, other)
        self._size, self._cells = recipe.reference.size, (cells[anchor], cells[other])
        self._tones = [Tones(side, cells[brighter], recipe.frames[brighter]) for side in self._cells]
        self._full = [
            full_size_level(bracket, recipe.frames[index], tones)
            for index, tones in zip((anchor, other), self._tones, strict=True)
        ]
        self.landmarks = np.empty((0, 2), int)
        """The corners of squares that stood still while most of the scene moved."""

    @functools.cached_property
    def _anchor_image(self) -> Array:
        return cell_image(self._tones[0])

    @functools.cached_property
    def _images(self) -> list[Array]:
        return [self._anchor_image, cell_image(self._tones[1])]

    def _corners(self, level: Level, side: int) -> Array:
        """The most detailed square in each part of the picture."""
        room = np.array(level.size) - side
        parts = np.clip(room // (side * 2 // 3), 1, _GRID)
        if level is self._full[0] and min(self._size) > 8 * side:
            return self._corners_from_cells(side, parts, room)
        rows, columns = (
            np.linspace(0, extent, count * _CANDIDATES_A_SIDE).astype(int)
            for extent, count in zip(room, parts, strict=True)
        )
        grid = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(
            parts[0], _CANDIDATES_A_SIDE, parts[1], -1, 2
        )
        grid = grid.transpose(0, 2, 1, 3, 4).reshape(parts.prod(), -1, 2)
        strength = corner_strength(level.cut(grid.reshape(-1, 2), side)).reshape(len(grid), -1)
        return np.unique(grid[np.arange(len(grid)), strength.argmax(axis=1)], axis=0)

    def _corners_from_cells(self, side: int, parts: Array, room: Array) -> Array:
        """The cells show every small light, which a few squares at full size would miss."""
        cell_px, image = self._cells[0].side_px, self._anchor_image
        across, down = image[1:-1, 2:] - image[1:-1, :-2], image[2:, 1:-1] - image[:-2, 1:-1]
        xx, yy, xy = (block_mean(product, 3) for product in (across * across, down * down, across * down))
        strength = xx + yy - np.hypot(xx - yy, 2 * xy)
        corners = []
        for rows in np.array_split(np.arange(len(strength)), parts[0]):
            for columns in np.array_split(np.arange(strength.shape[1]), parts[1]):
                part = strength[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
                corners.append(np.add(np.unravel_index(part.argmax(), part.shape), (rows[0], columns[0])))
        return np.asarray(np.clip((np.array(corners) * 3 + 2.5) * cell_px - side / 2, 0, room).astype(int))

    def _refine(self, levels: list[Level], expected: Motion, reach: int) -> tuple[Consensus | None, int]:
        """Also returns how many squares were tried."""
        anchor, other = levels
        side = int(np.clip(min(anchor.size) // 5, 10, 32 if anchor.pixel_px == 1 else 16))
        extent = side + 2 * reach
        if min(anchor.size) < extent:
            return None, 0
        inner = replace(
            anchor,
            size=(anchor.size[0] - 2 * reach, anchor.size[1] - 2 * reach),
            cut=lambda corners, span: anchor.cut(corners + reach, span),
        )
        corners = self._corners(anchor, side) if anchor.pixel_px == 1 else self._corners(inner, side) + reach
        centre_px = anchor.origin_px + (side - 1) / 2 * anchor.pixel_px
        points = corners[:, ::-1] * anchor.pixel_px + centre_px
        wanted = (
            np.rint((transform_points(expected.matrix, points) - centre_px) / anchor.pixel_px).astype(int)[:, ::-1]
            - reach
        )
        inside = np.all((wanted >= 0) & (wanted <= np.array(other.size) - extent), axis=1)
        if not inside.any():
            return None, 0
        matches = match(anchor.cut(corners[inside], side), other.cut(wanted[inside], extent))
        targets = (wanted[inside, ::-1] + reach + matches.shift_px) * anchor.pixel_px + centre_px
        found = matches.found
        if not found.any():
            return None, len(found)
        sigma_px = matches.sigma_px[found] * anchor.pixel_px
        consensus = find_consensus(
            points[inside][found], targets[found], sigma_px, expected, self._size, anchor.pixel_px
        )
        return consensus if consensus.inliers > 0.25 * found.sum() else None, len(found)

    def _search(self, near: Consensus | None) -> tuple[Consensus | None, int]:
        """From the thumbnail down. Also returns how many squares agree at full size.

        It ends as soon as the broad view confirms `near`, the match at full size.
        """
        best = None
        for levels in reversed(
            list(zip(*(binned_levels(image, self._cells[0].side_px) for image in self._images), strict=True))
        ):
            wide = min(math.ceil(_LARGEST_SHIFT * max(levels[0].size)) + 1, 14, min(levels[0].size) // 4)
            is_sure = best is not None and best.inliers > 2
            found, _ = self._refine(
                list(levels),
                best.motion if best and is_sure else Motion(),
                _REACH_PX if is_sure else max(wide, _REACH_PX),
            )
            best = _finer(best, found)
            if near and best and near.is_spread and best.is_spread and _apart_px(near, best) < levels[0].pixel_px / 2:
                return near, near.inliers
        reach = (
            _REACH_PX + self._cells[0].side_px // 4 if best else min(math.ceil(_LARGEST_SHIFT * max(self._size)), 12)
        )
        found, _ = self._refine(self._full, best.motion if best else Motion(), max(reach, _REACH_PX))
        return _finer(best, found), found.inliers if found else 0

    def _are_unrelated(self) -> bool:
        """Both frames have detail, and it is not the same."""
        for image in self._images:
            even = image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2]
            halves = even[::2, ::2] + even[1::2, 1::2], even[::2, 1::2] + even[1::2, ::2]
            corners = np.mgrid[0 : len(halves[0]) - 11 : 8, 0 : halves[0].shape[1] - 11 : 8].reshape(2, -1).T
            if len(corners) < _FEWEST_CORNERS:
                return False
            if share_a_corner(*(windows(half, corners, 12) for half in halves)).sum() < max(
                _FEWEST_CORNERS, 0.15 * len(corners)
            ):
                return False
        return bool(np.corrcoef([block_mean(image, 2).ravel() for image in self._images])[0, 1] < 0.85)

    @property
    def _voter_px(self) -> int:
        return int(np.clip(min(self._full[0].size) // 5, 10, 32))

    def votes(self, motion: Motion, corners: Array) -> tuple[int, Array, int]:
        """How many squares match clearly better with the motion, which do without it, and how many match at all."""
        (anchor, other), side = self._full, self._voter_px
        points = corners[:, ::-1] + anchor.origin_px + (side + 1) / 2
        shifts_px = transform_points(motion.matrix, points) - points
        wanted = corners + np.rint(shifts_px).astype(int)[:, ::-1]
        inside = np.all((wanted >= 0) & (wanted <= np.array(other.size) - side - 2), axis=1)
        if not inside.any():
            return 0, corners[:0], 0
        corners, half = corners[inside], (shifts_px - np.rint(shifts_px))[inside] / 2
        own, still, moved = (
            anchor.cut(corners, side + 2),
            other.cut(corners, side + 2),
            other.cut(wanted[inside], side + 2),
        )
        # Both squares are interpolated in both trials, so that neither trial gains by smoothing the noise.
        with_it, without = (
            misfits(own, moved, np.array([-half, half]), side),
            misfits(own, still, np.array([-half, -half]), side),
        )
        for_motion, for_still = (
            share_a_corner(own, side_squares)
            & (better < _WORST_MISFIT)
            & (_CLEARLY_BETTER * better + _LEAST_MISFIT < worse)
            for side_squares, better, worse in ((moved, with_it, without), (still, without, with_it))
        )
        return int(for_motion.sum()), corners[for_still], int((share_a_corner(own, moved) | for_still).sum())

    def _subject_shifts_px(self) -> Array:
        """Where one small subject holds most of the light, as the moon does: the shifts that fit it, in whole cells.

        They are (K, 2), x then y, with the likeliest first. A ramp or an edge fits all along itself, and gives none.
        """
        light = np.maximum(self._tones[0].cells_dn.sum(axis=0), 0)
        if not np.median(light[::3, ::3]) < light.mean() / _SUBJECT_OVER_SKY:
            return np.empty((0, 2))
        first, second = (image - image.mean() for image in self._images)
        shape = np.array(first.shape)
        products = np.fft.irfft2(np.fft.rfft2(second) * np.fft.rfft2(first).conj(), first.shape)
        unlike = 1 - products / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30)
        fits = unlike < _CLEARLY_BETTER * unlike.min() + _LEAST_MISFIT
        if unlike.min() > _WORST_MISFIT or max(fits.any(axis=axis).mean() for axis in (0, 1)) > 0.5:
            return np.empty((0, 2))
        unlike[0, 0] = -1
        peaks = np.argwhere(fits)[np.argsort(unlike[fits])]
        return np.asarray(((peaks + shape // 2) % shape - shape // 2)[:, ::-1] * float(self._cells[0].side_px))

    def _follow_subject(self, shifts_px: Array, earlier: Consensus | None) -> Consensus:
        """A match of a few squares is finer, but may be chance. It counts if the whole subject agrees with it."""
        cell_px, (across, down) = self._cells[0].side_px, shifts_px[0]
        rough = Motion(np.array([[1, 0, across], [0, 1, down], [0, 0, 1]]), "shift") if across or down else Motion()
        for found in filter(None, (self._refine(self._full, rough, _REACH_PX + cell_px)[0], earlier)):
            centre = np.mean(found.area, axis=0, keepdims=True)
            apart_px = np.abs(transform_points(found.motion.matrix, centre) - centre - shifts_px).max(axis=1)
            if apart_px.min() < _CELL_ROUNDING * cell_px:
                return found
        return Consensus(rough, 0, False, cell_px / 2, (np.zeros(2), np.ones(2)))

    def _candidate(self) -> Consensus | None:
        near, tried = self._refine(self._full, Motion(), _REACH_PX)
        if near is not None and near.is_spread and near.inliers >= 0.4 * tried:
            return near
        far, agreeing = self._search(near)
        if near is not None and (far is None or near.is_spread >= far.is_spread) and agreeing <= 1.5 * near.inliers + 2:
            return near
        return far

    def solve(self) -> Consensus | None:
        """None if the frames hold no evidence either way."""
        found, is_believed = self._candidate(), True
        if found is None or not found.is_spread:
            if len(shifts_px := self._subject_shifts_px()):
                found = self._follow_subject(shifts_px, found)
            elif self._are_unrelated():
                return Consensus(Motion(kind="failed"), 0, False, 0.0)
            else:
                is_believed = False
        if found is None:
            return None
        still = replace(found, motion=Motion())
        if not is_established(
            found.motion.largest_shift_px(*found.area), np.hypot(found.error_px, _LEAST_ERROR_PX), _SHAKE_PX, 0.5
        ):
            return still
        for_motion, for_still, matching = self.votes(found.motion, self._corners(self._full[0], self._voter_px + 2))
        # Whatever part of the scene says that the camera stood still is right: the rest is what moved.
        if len(for_still) >= max(_FEWEST_VOTES, _STILL_SHARE * for_motion):
            self.landmarks = for_still
            return still
        if for_motion < _MOVED_SHARE * matching and found.motion.largest_shift_px(*found.area) < 2 * _SHAKE_PX:
            return still if found.is_spread else replace(found, is_spread=False)
        return replace(found, is_spread=is_believed)


def _finer(coarse: Consensus | None, fine: Consensus | None) -> Consensus | None:
    """A few chance matches at a finer level must not replace a broad agreement."""
    if coarse is None or fine is None:
        return fine or coarse
    return fine if fine.is_spread >= coarse.is_spread and fine.inliers >= min(coarse.inliers / 3, 8) else coarse


def _apart_px(one: Consensus, other: Consensus) -> float:
    return Motion(np.linalg.solve(one.motion.matrix, other.motion.matrix)).largest_shift_px(*other.area)


def _solve_all(bracket: Bracket, recipe: Recipe, cells: list[Cells]) -> list[Consensus | None]:
    """A dark pair may show only the clouds. So where one pair has found landmarks, the others must see those move."""

    def solve(index: int) -> tuple[Consensus | None, Array]:
        pair = _Pair(bracket, recipe, cells, recipe.inner(index), index)
        return pair.solve(), pair.landmarks

    solved, landmarks = map(list, zip(*parallel_map(solve, recipe.outward), strict=True))
    if len(corners := np.concatenate(landmarks)):
        for at, (index, found) in enumerate(zip(recipe.outward, solved, strict=True)):
            if found is not None and found.motion.is_followed:
                pair = _Pair(bracket, recipe, cells, recipe.inner(index), index)
                if pair.votes(found.motion, corners)[0] < _MOVED_LANDMARKS * len(corners):
                    solved[at] = replace(found, motion=Motion())
    return solved


def _find_motions(bracket: Bracket, recipe: Recipe) -> list[Motion]:
    """For each frame, its motion from the reference frame."""
    motions = [Motion() for _ in recipe.frames]
    if min(recipe.reference.size) < _SMALLEST_PX:
        return motions

    cells = bracket_cells(bracket, recipe)
    solved = _solve_all(bracket, recipe, cells)
    # Only on a set that clearly shakes is a frame believed to have moved on the evidence of one part of it.
    is_shaky = any(own.is_spread and own.motion.largest_shift_px(*own.area) > _SHAKE_PX for own in solved if own)
    for index, found in zip(recipe.outward, solved, strict=True):
        anchor = recipe.inner(index)
        if motions[anchor].kind == "failed":
            while motions[anchor].kind == "failed":
                anchor = recipe.inner(anchor)
            found = _Pair(bracket, recipe, cells, anchor, index).solve()
        if (found is None and is_shaky) or (found is not None and found.motion.kind == "failed"):
            motions[index] = Motion(kind="failed")
        elif found is not None and found.motion.is_followed and (is_shaky or found.is_spread):
            kind = max(found.motion.kind, motions[anchor].kind, key=_KINDS.index)
            motions[index] = Motion(found.motion.matrix @ motions[anchor].matrix, kind)
        else:
            motions[index] = motions[anchor]
    return motions


def align(bracket: Bracket, recipe: Recipe) -> Recipe:
    """Each frame gets its motion. One that cannot be aligned is left out."""
    if len(recipe) == 1:
        return recipe
    motions = _find_motions(bracket, recipe)
    recipe = recipe.with_frames(frame.moved_by(motion) for frame, motion in zip(recipe.frames, motions, strict=True))
    return recipe.choosing([index for index, motion in enumerate(motions) if motion.kind != "failed"])
