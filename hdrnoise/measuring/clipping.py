"""Where the sensor really clips, for each colour and frame. The declared white level is often too high.

Other frames tell clipping from a bright subject: the level stays put when the exposure changes, and a shorter frame
says what a sample should have read.
"""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.correct.levels import HANDOVER_WIDTH
from hdrnoise.measuring.plateaus import Plateau, Top, histogram_top, sampled_planes
from hdrnoise.model.arrays import Array, tile_at
from hdrnoise.model.capture import Capture
from hdrnoise.model.noise import per_colour
from hdrnoise.numerics.parallel import parallel_map, spans
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Exposure, FrameRecipe, Recipe

# Photon noise is never this small, so only clipping makes a plateau this narrow.
_EXACT_SPREAD = 0.0012
# That of 110,000 electrons: enough beside another sign.
_NARROW_SPREAD = 0.003
_SAME_LEVEL = 0.04
_CLEARLY_LONGER = 1.3
# As shares of the height of the clipping level.
_BRIGHTEST, _DEEPEST_LEAK, _LEAK_BAND, _LEAK_MARGIN = 0.03, 0.15, 0.01, 0.01
_ROWS_A_TASK = 64


@dataclass(frozen=True, kw_only=True)
class _Frame(Capture):
    """Saturation happens to the codes, before any correction, so this step alone looks at them directly."""

    exposure: float
    amplification: float


def _frames(bracket: Bracket, recipe: Recipe) -> list[_Frame]:
    return [
        _Frame(
            **replace(bracket[frame], clip_dn=frame.levels.clip_dn).fields,
            exposure=frame.exposure,
            amplification=frame.used.amplification,
        )
        for frame in recipe.frames
    ]


def _shorter(frames: list[_Frame], frame: _Frame) -> _Frame | None:
    """The nearest frame that is clearly less exposed."""
    return next((other for other in frames[::-1] if other.exposure * _CLEARLY_LONGER < frame.exposure), None)


def _excess_in_shorter(frame: _Frame, shorter: _Frame, colour: int, plateau: Plateau) -> float:
    """What `shorter` says the plateau's samples should have read, over what they did read."""
    pairs = zip(sampled_planes(frame, colour), sampled_planes(shorter, colour), strict=True)
    seen = np.concatenate([other[own >= plateau.start_dn][:50_000] for own, other in pairs])
    expected_dn = (np.nanmedian(seen) - shorter.colour_black_dn[colour]) * frame.exposure / shorter.exposure
    return float(expected_dn / (plateau.centre_dn - frame.colour_black_dn[colour]))


def _is_high(frame: _Frame, colour: int, level_dn: float) -> bool:
    """Sensors clip in the upper half of the declared range, or at the top of fewer bits than were declared."""
    height_dn, range_dn = level_dn - frame.colour_black_dn[colour], frame.range_dn[colour]
    fills_its_bits = height_dn > 30 and 2 ** np.ceil(np.log2(max(level_dn, 0) + 1)) < 1.01 * level_dn + 2
    return bool(height_dn > 0.5 * range_dn or fills_its_bits)


def _is_clipping(frames: list[_Frame], tops: list[list[Top]], index: int, colour: int, plateau: Plateau) -> bool:
    frame, shorter = frames[index], _shorter(frames, frames[index])
    height_dn = plateau.centre_dn - frame.colour_black_dn[colour]

    def reaches_it(top: Top, tolerance: float) -> bool:
        reached_dn = top.plateau.centre_dn if top.plateau else top.highest_dn
        return bool(abs(reached_dn - plateau.centre_dn) < tolerance * height_dn)

    longer = [
        (other.amplification == frame.amplification, own[colour])
        for other, own in zip(frames, tops, strict=True)
        if other.exposure > _CLEARLY_LONGER * frame.exposure
    ]
    if at_same_iso := [top for is_same_iso, top in longer if is_same_iso]:
        return reaches_it(at_same_iso[-1], _SAME_LEVEL)
    if shorter is not None and _excess_in_shorter(frame, shorter, colour, plateau) > 1.2:
        return True
    if any(top.plateau and reaches_it(top, 2 * _NARROW_SPREAD) for _, top in longer):
        return True
    is_in_all_colours = len(tops[index]) > 1 and all(top.plateau and reaches_it(top, 0.01) for top in tops[index])
    widest = _NARROW_SPREAD if plateau.is_approached or is_in_all_colours else _EXACT_SPREAD
    shows_noise = tops[index][colour].is_noisy or (plateau.is_approached and shorter is not None)
    return bool(plateau.spread_dn < widest * height_dn and shows_noise and _is_high(frame, colour, plateau.centre_dn))


def _maxima(frame: _Frame) -> Array:
    down, across = frame.cfa.sites.shape
    highest = np.zeros(frame.cfa.count)
    for row in range(min(down, frame.size[0])):
        columns = np.fmax.reduce(frame.samples[row::down], axis=0)
        for column in range(min(across, len(columns))):
            colour = frame.cfa.pattern[row][column]
            highest[colour] = np.fmax(highest[colour], np.fmax.reduce(columns[column::across]))
    return highest


def _pairs(
    frame: _Frame, shorter: _Frame, low_dn: float, high_dn: float, least_dn: float
) -> tuple[Array, Array, Array]:
    """Of every sample from `low_dn` to below `high_dn` that `shorter` expects above `least_dn`: its colour, its
    signal, and the signal expected. Every row is read, since a light may be one pixel."""
    ratio = frame.exposure / shorter.exposure
    bounds = np.array([low_dn, high_dn, (least_dn - frame.black_dn.mean()) / ratio + shorter.black_dn.mean()])
    # Whole numbers keep the comparisons in the frames' own type.
    is_integer = frame.pixels.dtype.kind == shorter.pixels.dtype.kind == "u"
    low, high, least = (np.ceil(np.clip(bounds, 0, 1e9)).astype(int) if is_integer else bounds).tolist()

    def places(rows: slice) -> Array:
        own = frame.samples[rows]
        chosen = (own >= low) & (own < high) & (shorter.samples[rows] >= least)
        return np.asarray(np.flatnonzero(chosen) + rows.start * own.shape[1])

    found = np.concatenate(parallel_map(places, spans(frame.size[0], _ROWS_A_TASK)))
    rows, columns = np.divmod(found[:: len(found) // 500_000 | 1], frame.samples.shape[1])
    colour = tile_at(frame.cfa.sites, rows, columns)
    own_dn, other_dn = (side.samples[rows, columns] - side.colour_black_dn[colour] for side in (frame, shorter))
    return colour, own_dn, other_dn * ratio


def _sampled_pairs(frame: _Frame, shorter: _Frame, colour: int) -> tuple[Array, Array]:
    """Some samples' signals, and what `shorter` expects of them."""
    own, other = (sampled_planes(side, colour)[0] - side.colour_black_dn[colour] for side in (frame, shorter))
    sound = np.isfinite(own) & np.isfinite(other)
    return own[sound], other[sound] * (frame.exposure / shorter.exposure)


def _usual_excess(frame: _Frame, shorter: _Frame, colour: int, below_dn: float) -> float:
    """What `shorter` expects over what was read, below the highlights. A wrong time or a tone curve raises it."""
    own_dn, expected_dn = _sampled_pairs(frame, shorter, colour)
    total_dn = own_dn[sound := own_dn < below_dn].sum()
    return max(float(expected_dn[sound].sum() / total_dn), 1) if total_dn > 0 else 1


def _level_of_few(frame: _Frame, shorter: _Frame | None, is_wanted: Array, others_dn: Array) -> Array:
    """A few clipped samples make no pile. They are the brightest, and either lie at a level of `others_dn`
    (frames, colours), or are expected brighter still by `shorter`."""
    levels, black_dn = np.full(frame.cfa.count, np.inf), frame.colour_black_dn
    highest_dn = _maxima(frame)
    height_dn = highest_dn - black_dn
    for colour in np.flatnonzero(is_wanted & (highest_dn < frame.clip_dn)).tolist():
        is_same = np.abs(others_dn[:, colour] - highest_dn[colour]) < _NARROW_SPREAD * height_dn[colour]
        if is_same.any():
            levels[colour] = min(others_dn[is_same, colour].min(), highest_dn[colour])
        if is_same.any() or shorter is None or not _is_high(frame, colour, highest_dn[colour]):
            continue
        low_dn = highest_dn[colour] - _BRIGHTEST * height_dn[colour]
        colours, own_dn, expected_dn = _pairs(frame, shorter, low_dn, np.inf, -np.inf)
        own_dn, expected_dn = own_dn[colours == colour], expected_dn[colours == colour]
        excess = _usual_excess(frame, shorter, colour, 0.8 * height_dn[colour])
        excess *= _beyond_noise(frame, shorter, colour, height_dn[colour])
        is_overdue = expected_dn > excess * own_dn
        if is_overdue.any() and is_overdue[own_dn >= (least_dn := own_dn[is_overdue].min())].mean() >= 0.5:
            levels[colour] = least_dn + black_dn[colour]
    return levels


def _beyond_noise(frame: _Frame, shorter: _Frame, colour: int, height_dn: float) -> float:
    """The factor by which `shorter` must expect more than was read, for that to be neither noise nor misalignment.

    It is judged by how far it expects less, which clipping never causes.
    """
    own_dn, expected_dn = _sampled_pairs(frame, shorter, colour)
    bright = (own_dn > height_dn / 2) & (own_dn < height_dn)
    lacking = 1 - np.quantile(expected_dn[bright] / own_dn[bright], 0.1) if bright.any() else 0
    return max(_CLEARLY_LONGER, 1 + 6 * float(lacking))


def _below_leaks(frame: _Frame, shorter: _Frame, levels: Array) -> Array:
    """Columns, greens and lossy codes may stop short of the level. Each such sample would be a dark speck.

    Movement also makes samples that should have clipped, but at every level, which shows how many to expect.
    """
    levels, black_dn = levels.copy(), frame.colour_black_dn
    if not (known := np.flatnonzero(np.isfinite(levels))).size:
        return levels
    height_dn = levels - black_dn
    lowest_dn, least_dn = black_dn + height_dn * (1 - 3 * _DEEPEST_LEAK), black_dn + height_dn * _CLEARLY_LONGER
    colours, own_dn, expected_dn = _pairs(
        frame, shorter, lowest_dn[known].min(), levels[known].max(), least_dn[known].min()
    )
    bands = round(_DEEPEST_LEAK / _LEAK_BAND)
    for colour in np.intersect1d(known, colours).tolist():
        least_dn = _beyond_noise(frame, shorter, colour, height_dn[colour]) * height_dn[colour]
        depth = 1 - own_dn[(colours == colour) & (expected_dn > least_dn)] / height_dn[colour]
        depth = depth[depth > 1e-6]
        counts = np.bincount((depth / _LEAK_BAND).astype(int), minlength=3 * bands)
        if (leaking := np.flatnonzero(counts[:bands] > 4 * counts[bands : 3 * bands].max() + 1)).size:
            deepest = depth[depth < (leaking[-1] + 1) * _LEAK_BAND].max()
            levels[colour] -= (deepest + _LEAK_MARGIN) * height_dn[colour]
    return levels


def _by_iso(frames: list[_Frame]) -> list[list[int]]:
    """The frames' numbers, from the most exposed down."""
    groups: dict[float, list[int]] = {}
    for index in reversed(range(len(frames))):
        groups.setdefault(frames[index].amplification, []).append(index)
    return list(groups.values())


def with_clipping(recipe: Recipe, levels_dn: Array) -> Recipe:
    """Each frame's level, lowered to its row of `levels_dn` (frames, colours)."""
    return recipe.with_frames(
        replace(frame, levels=replace(frame.levels, clip_dn=per_colour(np.minimum(frame.levels.clip_dn, own))))
        for frame, own in zip(recipe.frames, levels_dn, strict=True)
    )


def find_clipping(bracket: Bracket, recipe: Recipe) -> Recipe:
    """Each frame's `clip_dn` is lowered to what its pixels show."""
    frames = _frames(bracket, recipe)
    colours = range(frames[0].cfa.count)
    tops = parallel_map(lambda frame: [histogram_top(frame, colour) for colour in colours], frames)
    found = np.full((len(frames), len(colours)), np.inf)
    for index, colour in np.ndindex(found.shape):
        if (plateau := tops[index][colour].plateau) and _is_clipping(frames, tops, index, colour, plateau):
            found[index, colour] = plateau.start_dn
    # A frame with too few clipped pixels of its own takes the level of those at the same ISO.
    for group in _by_iso(frames):
        longest, shared = frames[group[0]], found[group].min(axis=0)
        if len(frames) > 1 and np.isinf(shared).any():
            shared = np.minimum(shared, _level_of_few(longest, _shorter(frames, longest), np.isinf(shared), found))
        found[group] = np.where(np.isinf(found[group]), shared, found[group])
    return with_clipping(recipe, found)


def without_leaks(bracket: Bracket, recipe: Recipe) -> Recipe:
    """For linear frames, after `find_clipping`: each level lowered below the samples that stop short of it."""
    frames = _frames(bracket, recipe)
    found = np.array([frame.clip_dn for frame in frames], float)
    levels = found.copy()
    for longest in (group[0] for group in _by_iso(frames)):
        if (shorter := _shorter(frames, frames[longest])) is not None:
            lowered = _below_leaks(frames[longest], shorter, found[longest])
            is_alike = np.isclose(found, found[longest], rtol=_SAME_LEVEL) & (lowered < found[longest])
            levels = np.where(is_alike, np.minimum(levels, lowered), levels)
    return with_clipping(recipe, levels)


def without_mixed_plateaus(stated: Recipe, found: Recipe) -> Recipe:
    """A colour matrix leaves plateaus a little below the top where the sensor saturated, each colour its own.

    Such a value may be too high as well as too low, so it must not count as a lower bound. The merge fades it out.
    """
    levels_dn = np.array([frame.levels.clip_dn for frame in found.frames])
    highest_dn = levels_dn.max(axis=1, keepdims=True)
    return with_clipping(stated, np.where(levels_dn > (1 - HANDOVER_WIDTH) * highest_dn, highest_dn, levels_dn))


def with_found_clipping(*captures: Capture) -> list[Capture]:
    """For calibrating and inspecting: captures of one exposure, with the level that their pixels show."""
    recipe = Recipe(tuple(FrameRecipe.stated_by(*pair, Exposure()) for pair in enumerate(captures)), 0)
    found = find_clipping(Bracket(captures), recipe).frames
    return [replace(capture, clip_dn=frame.levels.clip_dn) for capture, frame in zip(captures, found, strict=True)]
