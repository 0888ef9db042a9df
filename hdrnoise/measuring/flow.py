"""Local motion on top of each frame's global transform: parallax, a rolling shutter, things that moved a little.

The optical flow is OpenCV's DIS. It is used only where it matches clearly better than the global transform, because
on its own it bends straight lines. It depends on nothing but the codes and the global transforms, so a record need not
hold it.
"""

import itertools
from dataclasses import replace

import numpy as np

from hdrnoise.correct.curve import Curve
from hdrnoise.geometry.warp import Warp
from hdrnoise.measuring.response.codes import as_codes
from hdrnoise.model.arrays import Array
from hdrnoise.model.motion import Motion
from hdrnoise.numerics.inpainting import filled, opencv
from hdrnoise.numerics.parallel import parallel_map, spans
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import Patches
from hdrnoise.recipe.recipe import FrameRecipe, Recipe

_MOST_PIXELS, _SMALLEST_PX = 700_000, 48
_HIGHEST_LEVEL = 0.95
_ROWS_A_STRIP = 32
_HALVING = np.array([1, 3, 3, 1]) / 8
_WINDOW_PX, _NODE_PX = 4.0, 2
# Fitting the noise alone lowers the squared difference by less than the first factor.
_BETTER_FROM, _BETTER_AT = 1.4, 2.0
# Of the detail: two frames differ by this much however well they are aligned.
_ALIASED_SHARE = 0.01
_LEAST_SHARE = 0.005
_LARGEST_STRAIN = 0.15
_LIGHT_RADIUS_PX, _LIGHT_OVER_SURROUNDINGS, _LIGHT_OVER_MEAN = 10, 10, 30
_BACKGROUND_NODES, _HALF_KNOWN = 32, 0.1


def _as_recorded(bracket: Bracket, frame: FrameRecipe) -> FrameRecipe:
    if isinstance(frame.levels, Curve):
        return replace(as_codes(frame), warp=None)
    return replace(frame, levels=replace(frame.levels, black_dn=bracket[frame].black_dn), corrections=(), warp=None)


def _ceilings_dn(bracket: Bracket, recipe: Recipe) -> Array:
    """(frames, 2, colours): each frame's limit, and its value at the rank of the next longer frame's."""
    patches = Patches.of(bracket, recipe, 60_000)
    ceilings_dn = np.array([[_HIGHEST_LEVEL * frame.levels.limit_dn] * 2 for frame in recipe.frames])
    for colour in range(recipe.cfa.count):
        ranked = np.sort(patches.signal_dn[:, :, patches.colour == colour].reshape(len(recipe), -1), axis=1)
        for index, (shorter, longer) in enumerate(itertools.pairwise(ranked)):
            below = int(np.searchsorted(longer, limit_dn := ceilings_dn[index + 1, 0, colour]))
            ceilings_dn[index, 1, colour] = np.append(shorter, np.inf)[below]
            # Few samples may lie near the limit, which makes its rank vague. Linear frames differ by one factor.
            rises_dn = [np.ptp(own[below // 10 : below * 9 // 10 + 1]) for own in (shorter, longer)]
            if recipe.is_linear and min(rises_dn) > 0:
                factor, top = np.divide(*rises_dn), below * 9 // 10
                ceilings_dn[index, 1, colour] = shorter[top] + (limit_dn - longer[top]) * factor
    return np.asarray(np.minimum(ceilings_dn, ceilings_dn[:, :1]))


def _greys(bracket: Bracket, recipe: Recipe, index: int, ceilings_dn: Array, bin_px: int) -> Array:
    """(2, h, w): a frame in grey, cut off at each of its ceilings, in bins or in half bins."""
    cv2, cfa, (height, width) = opencv(), recipe.cfa, (side // bin_px for side in recipe.size)
    parts = 2 if bin_px >= 2 * cfa.period_px else 1
    greys = np.empty((2, height * parts, width * parts), np.float32)
    for rows in spans(height, cfa.period_px * max(_ROWS_A_STRIP // (cfa.period_px * bin_px), 1)):
        strip = bracket.read(recipe.frames[index], recipe.rows(slice(rows.start * bin_px, rows.stop * bin_px)))
        for grey, ceiling_dn in zip(greys[:, rows.start * parts : rows.stop * parts], ceilings_dn, strict=True):
            pixels = np.minimum(strip.value[0], strip.area.spread(ceiling_dn))
            pixels = pixels.reshape(strip.area.height, -1, cfa.channels)[:, : width * bin_px]
            binned = cv2.resize(pixels, grey.shape[::-1], interpolation=cv2.INTER_AREA)
            grey[:] = binned if binned.ndim == 2 else binned @ np.full(cfa.channels, 1 / cfa.channels, np.float32)
    if bin_px >= cfa.period_px:
        return greys
    # A box as wide as the pattern removes it.
    box = np.convolve(np.ones(cfa.period_px), [0.5, 0.5] if cfa.period_px % 2 == 0 else [1]) / cfa.period_px
    return np.array([cv2.sepFilter2D(grey, -1, box, box) for grey in greys])


def _matched(pair: list[Array], samples: list[Array], longer: int, is_linear: bool) -> list[Array]:
    """Both frames with the tones of `pair[longer]`, from 0 to 255, spread out where the scene has many.

    `samples` are from the same places of the scene in both.
    """
    ranked = [np.sort(own) for own in samples]
    # Even steps of rank alone would pass over the few bright places, such as a lamp's glow.
    of_even_values = np.searchsorted(ranked[longer], np.linspace(ranked[longer][0], ranked[longer][-1], 64)[:-1])
    knots = np.union1d(np.linspace(0, len(ranked[longer]) - 1, 256).astype(int), of_even_values)
    levels = [own[knots] for own in ranked]
    tones = np.sqrt(np.maximum(levels[longer], 0)) if is_linear else levels[longer]
    ranks = np.searchsorted(ranked[longer], levels[longer]).astype(float)
    tones = 170 * (tones - tones[0]) / max(np.ptp(tones), 1e-30) + 85 * ranks / max(ranks[-1], 1)
    results = []
    for side, own in zip(pair, levels, strict=True):
        grid = np.square(np.linspace(0, 1, 2048)) * max(own[-1] - own[0], 1e-30)
        entry = np.sqrt(np.maximum(side - own[0], 0) / np.float32(grid[-1])) * 2047 + 0.5
        results.append(
            np.interp(grid + own[0], own, tones).astype(np.float32).take(entry.astype(np.int32), mode="clip")
        )
    return results


def _dense_flow(anchor: Array, other: Array) -> Array:
    cv2 = opencv()
    search = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(0)
    search.setPatchStride(4)
    search.setGradientDescentIterations(8)
    search.setVariationalRefinementIterations(2)
    return np.asarray(search.calc(*(np.clip(side + 0.5, 0, 255).astype(np.uint8) for side in (anchor, other)), None))


def _squared_length(vectors: Array) -> Array:
    return np.asarray(np.square(vectors[..., 0]) + np.square(vectors[..., 1]))


def _clearly_less(misfit: Array, other: Array) -> Array:
    """From 0 to 1."""
    return np.asarray(np.clip((other / misfit - _BETTER_FROM) / (_BETTER_AT - _BETTER_FROM), 0, 1))


class _Follower:
    def __init__(self, recipe: Recipe, bin_px: int, shape: tuple[int, ...]) -> None:
        self._recipe, self._bin_px = recipe, bin_px
        self._places = np.dstack(list(np.indices(shape, np.float32)[::-1]))

    def binned(self, grey: Array) -> Array:
        """Plain bins alias, and so does a tone curve after them. A sharp edge would then seem to have moved."""
        if grey.shape == self._places.shape[:2]:
            return grey
        return np.ascontiguousarray(opencv().sepFilter2D(grey, -1, _HALVING, _HALVING, anchor=(1, 1))[::2, ::2])

    def _places_in_frame(self, motion: Motion, flow: Array | float) -> Array:
        side = self._bin_px
        to_frame = np.array([[side, 0, (side - 1) / 2], [0, side, (side - 1) / 2], [0, 0, 1]])
        matrix = np.linalg.solve(to_frame, motion.matrix @ to_frame)
        return np.asarray(opencv().perspectiveTransform(self._places + flow, matrix))

    def seen(self, grey: Array, motion: Motion, flow: Array | float = 0.0) -> Array:
        """In the geometry of the reference frame."""
        cv2, places = opencv(), self._places_in_frame(motion, flow)
        return np.asarray(cv2.remap(grey, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))

    def covered(self, motion: Motion) -> Array:
        """Where a frame has data."""
        (xs, ys), (last_x, last_y) = np.moveaxis(self._places_in_frame(motion, 0.0), 2, 0), self._places[-1, -1]
        return np.asarray((xs > -0.25) & (ys > -0.25) & (xs < last_x + 0.25) & (ys < last_y + 0.25))

    def sampled(self, grey: Array, motion: Motion, where: Array) -> Array:
        """A fifth of the values there, not interpolated."""
        places = self._places_in_frame(motion, 0.0).reshape(-1, 2).take(np.flatnonzero(where)[::5], axis=0)
        return np.asarray(self.binned(grey)[*np.rint(places[:, ::-1].T).astype(int)])

    def away_from_lights(self, shortest: Array) -> Array:
        """0 around small lights. A flow could swell or shrink one, which would change its energy."""
        cv2, grey = opencv(), np.maximum(self.seen(self.binned(shortest), self._recipe.frames[0].motion or Motion()), 0)
        grey = grey if self._recipe.is_linear else np.square(grey)
        square = np.ones((2 * _LIGHT_RADIUS_PX + 1,) * 2, np.uint8)
        surroundings = cv2.morphologyEx(grey, cv2.MORPH_OPEN, square)
        is_light = grey > np.maximum(_LIGHT_OVER_SURROUNDINGS * surroundings, _LIGHT_OVER_MEAN * grey.mean())
        return np.asarray(1 - cv2.GaussianBlur(cv2.dilate(is_light.astype(np.float32), square), (0, 0), 2))

    def flow(self, anchor: Array, own: Array, motion: Motion, is_shared: Array, is_free: Array) -> Array | None:
        """(h, w, 2), x then y, in bins. `is_shared` is where both frames have data."""
        cv2, aligned = opencv(), self.seen(own, motion)

        def nearby(image: Array) -> Array:
            return np.asarray(cv2.GaussianBlur(image, (0, 0), _WINDOW_PX))

        detail = nearby(anchor * anchor) - np.square(nearby(anchor))
        floor = 0.25 + _ALIASED_SHARE * np.maximum(detail, 0)

        def misfit(other: Array) -> Array:
            return np.asarray(nearby(np.square(anchor - other) * is_shared) + floor)

        flow = _dense_flow(anchor, aligned)
        after = misfit(self.seen(own, motion, flow))
        is_better = _clearly_less(after, misfit(aligned))
        # Without detail that matches, a place says nothing of its motion, and follows its surroundings.
        is_known = np.clip(detail / after / 2 - 1, 0, 1) * is_free * is_shared
        # A flow that tears or squeezes the image is hiding something that one frame sees and the other does not.
        strain = np.sqrt(sum(map(_squared_length, np.gradient(flow, axis=(0, 1)))))
        is_known *= np.clip(2 - nearby(np.asarray(strain)) / _LARGEST_STRAIN, 0, 1)
        if np.mean(is_better * is_known) < _LEAST_SHARE:
            return None
        background = np.zeros_like(flow)
        # Before a camera that stood still, clouds drift and the sun among them does not.
        if motion.is_followed:
            background = self._background(flow * np.minimum(2 * is_better, 1)[..., None], is_known)
        is_better = _clearly_less(after, misfit(self.seen(own, motion, background)))
        return np.asarray(
            background + (flow - background) * cv2.GaussianBlur(is_better * is_known, (0, 0), 1.5)[..., None]
        )

    def _background(self, flow: Array, is_known: Array) -> Array:
        """The motion that most of the surroundings share. A thing that moves by itself has no say in it."""
        cv2, shape = opencv(), is_known.shape
        coarse = tuple(side * _BACKGROUND_NODES // max(shape) + 2 for side in shape[::-1])
        background = np.zeros_like(flow)
        for tolerance_px in (4.0, 2.0, 1.0):
            weights = is_known / (1 + _squared_length(flow - background) / tolerance_px**2) ** 2
            totals, known = (
                cv2.resize(side, coarse, interpolation=cv2.INTER_AREA) for side in (flow * weights[..., None], weights)
            )
            nodes = filled(totals / (known[..., None] + 1e-9), known / (known + _HALF_KNOWN))
            background = cv2.resize(nodes, shape[::-1], interpolation=cv2.INTER_CUBIC)
        return background

    def grids_px(self, flow: Array) -> Array:
        cv2, side = opencv(), self._bin_px
        rows, columns = (
            (np.linspace(0, length - 1, length // side // _NODE_PX + 2, dtype=np.float32) - (side - 1) / 2) / side
            for length in self._recipe.size
        )
        nodes = cv2.remap(
            cv2.GaussianBlur(flow, (0, 0), _NODE_PX / 2),
            *np.meshgrid(columns, rows),
            cv2.INTER_LINEAR,
            borderMode=cv2.BORDER_REPLICATE,
        )
        return np.ascontiguousarray(np.moveaxis(nodes[..., ::-1], 2, 0) * np.float32(side))


def follow_flow(bracket: Bracket, recipe: Recipe) -> Recipe:
    if len(recipe) == 1 or min(recipe.size) < _SMALLEST_PX:
        return recipe
    period, frames = recipe.cfa.period_px, list(recipe.frames)
    bin_px = int(np.ceil(np.sqrt(np.prod(recipe.size) / _MOST_PIXELS)))
    bin_px = bin_px if bin_px == 1 else -(-bin_px // period) * period
    recorded = recipe.with_frames(_as_recorded(bracket, frame) for frame in frames)
    ceilings_dn = _ceilings_dn(bracket, recorded)
    follower = _Follower(recipe, bin_px, tuple(side // bin_px for side in recipe.size))

    def greys(index: int) -> Array:
        return _greys(bracket, recorded, index, ceilings_dn[index], bin_px)

    def follow(side: range) -> None:
        inner, inner_greys, inner_flow = recipe.reference_index, known[recipe.reference_index], None
        for index in side:
            own_greys, is_longer, motion = (
                known[index] if index in known else greys(index),
                index > inner,
                frames[index].motion or Motion(),
            )
            inner_motion = frames[inner].motion or Motion()
            if not (is_shared := follower.covered(inner_motion) & follower.covered(motion)).any():
                return
            pair = [inner_greys[int(is_longer)], own_greys[int(not is_longer)]]
            samples = [follower.sampled(*own, is_shared) for own in zip(pair, (inner_motion, motion), strict=True)]
            anchor, own = map(follower.binned, _matched(pair, samples, int(is_longer), recipe.is_linear))
            anchor = follower.seen(anchor, inner_motion, 0.0 if inner_flow is None else inner_flow)
            inner, inner_greys, inner_flow = index, own_greys, follower.flow(anchor, own, motion, is_shared, is_free)
            if inner_flow is not None:
                frames[index] = replace(frames[index], warp=Warp(motion, recipe.size, follower.grids_px(inner_flow)))

    threads = opencv().getNumThreads()
    # OpenCV cuts its work by the number of threads, and that would change the result.
    opencv().setNumThreads(1)
    try:
        middle = recipe.reference_index
        known = dict(zip((0, middle), parallel_map(greys, (0, middle)), strict=True))
        is_free = follower.away_from_lights(known[0][0])
        parallel_map(follow, (range(middle - 1, -1, -1), range(middle + 1, len(recipe))))
    finally:
        opencv().setNumThreads(threads)
    return recipe.with_frames(frames)
