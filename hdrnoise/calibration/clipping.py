"""Where the sensor really clips, for each colour and frame. The declared white level is often too high.

Clipping piles samples up at the top of the histogram. So does a bright, even subject, and the other frames
tell the two apart: a clipping level stays put when the exposure changes.
"""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.frame import Frame
from hdrnoise.model.noise import per_colour
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.parallel import parallel_map

_CODES = 65536
_MOST_SAMPLES = 3_000_000
_BAND = 0.005
_BANDS_IN_PLATEAU = 8
_FEWEST_IN_PLATEAU = 12
_SOFT_CLIP_SIGMAS = 4
# Photon noise is never this small, so only clipping makes a plateau this narrow.
_EXACT_SPREAD = 0.0012
_CLEARLY_LONGER = 1.3


@kernel
def _count_codes(plane: Array, histogram: Array) -> None:
    for row in range(plane.shape[0]):
        for code in plane[row]:
            histogram[code] += 1


@dataclass(frozen=True)
class _Plateau:
    centre_dn: float
    spread_dn: float
    is_approached: bool
    """Values lead up to it, as on a gradient that runs into the limit."""

    @property
    def start_dn(self) -> float:
        return self.centre_dn - _SOFT_CLIP_SIGMAS * self.spread_dn


@dataclass(frozen=True)
class _Top:
    """The top of one colour's histogram."""

    highest_dn: float
    plateau: _Plateau | None
    is_noisy: bool


def _sampled_planes(frame: Frame, colour: int) -> list[Array]:
    step = -(-frame.samples.size // _MOST_SAMPLES)
    return [plane[::step] for site_colour, plane in frame.cfa.planes(frame.samples) if site_colour == colour]


def _find_plateau(histogram: Array, black: float) -> _Plateau | None:
    """In codes. The largest pile that has next to nothing above it, hot pixels aside."""
    running = np.concatenate([[0], np.cumsum(histogram)])
    highest = int(np.flatnonzero(histogram)[-1])
    if highest - black < 30:
        return None
    edges = np.clip(np.ceil(black + (highest + 0.5 - black) * (1 - _BAND) ** np.arange(320)), 0, _CODES).astype(int)
    counts = running[edges[:-1]] - running[edges[1:]]
    reach = _BANDS_IN_PLATEAU
    for band in np.argsort(-counts[: -3 * reach], kind="stable")[:40]:
        if counts[band] < _FEWEST_IN_PLATEAU:
            break
        below = counts[band + reach : band + 3 * reach].mean()
        strays = counts[: max(band - reach, 0)].sum()
        codes_in_band = max(1.0, 1 / (_BAND * (edges[band] - black)))
        if counts[band] < 3 * codes_in_band * below + 6 or strays > min(0.2 * counts[band], 1e-3 * running[-1] + 20):
            continue
        peak = edges[band + 1] + int(np.argmax(histogram[edges[band + 1] : edges[band]]))
        beside = histogram[max(peak - 3, 0) : peak + 4].sum() - histogram[peak]
        is_approached = bool(counts[band + 1 : band + reach].sum() > 0 and below > 0)
        if (
            histogram[peak] > 2 * beside
            and histogram[peak] > 0.5 * counts[max(band - 1, 0) : band + 2].sum() - 2 * below
        ):
            return _Plateau(peak, 0.0, is_approached)
        first, last = edges[band + reach], edges[max(band - reach, 0)]
        codes = np.arange(first, last)
        pile = np.maximum(histogram[first:last] - below / (edges[band] - edges[band + 1]) * (codes < peak), 0)
        low, centre, high = codes[np.searchsorted(np.cumsum(pile), np.array([0.16, 0.5, 0.84]) * pile.sum())]
        return _Plateau(
            float(centre), float(max(high - centre, min(centre - low, 2 * (high - centre) + 1))), is_approached
        )
    return None


def _top(frame: Frame, colour: int) -> _Top:
    planes = _sampled_planes(frame, colour)
    every_row = [
        plane for site_colour, plane in frame.cfa.planes(frame.samples) if site_colour == colour and plane.size
    ]
    if not every_row:
        return _Top(0.0, None, False)
    codes_per_dn = 1.0
    if frame.pixels.dtype.kind == "f":
        planes = [np.nan_to_num(plane, posinf=0, neginf=0) for plane in planes]
        codes_per_dn = (_CODES - 1) / max(max(float(plane.max(initial=0)) for plane in planes), 1e-30)
        planes = [(np.maximum(plane, 0) * codes_per_dn + 0.5).astype(np.uint16) for plane in planes]
    histogram = np.zeros(_CODES, np.int64)
    for plane in planes:
        _count_codes(np.ascontiguousarray(plane, dtype=np.uint16), histogram)
    plateau = _find_plateau(histogram, frame.colour_black_dn[colour] * codes_per_dn)
    if plateau is not None and codes_per_dn != 1:
        plateau = _Plateau(
            (plateau.centre_dn - 0.5) / codes_per_dn, plateau.spread_dn / codes_per_dn, plateau.is_approached
        )
    bends = np.diff(planes[0][:: max(len(planes[0]) // 64, 1)].astype(np.int32), n=2, axis=1)
    is_noisy = np.count_nonzero(np.abs(bends) > 2) > 0.2 * max(float(np.count_nonzero(bends)), 0.25 * bends.size)
    return _Top(float(np.flatnonzero(histogram)[-1]) / codes_per_dn, plateau, bool(is_noisy))


def _excess_in_shorter(frame: Frame, shorter: Frame, colour: int, plateau: _Plateau) -> float:
    """What `shorter` says the plateau's samples should have read, over what they did read."""
    pairs = zip(_sampled_planes(frame, colour), _sampled_planes(shorter, colour), strict=True)
    seen = np.concatenate([other[own >= plateau.start_dn][:50_000] for own, other in pairs])
    expected_dn = (np.nanmedian(seen) - shorter.colour_black_dn[colour]) * frame.exposure / shorter.exposure
    return float(expected_dn / (plateau.centre_dn - frame.colour_black_dn[colour]))


def _is_clipping(bracket: Bracket, tops: list[_Top], index: int, colour: int, plateau: _Plateau) -> bool:
    frame = bracket.frames[index]
    black_dn = frame.colour_black_dn[colour]
    height_dn = plateau.centre_dn - black_dn
    longer = [
        top
        for other, top in zip(bracket.frames, tops, strict=True)
        if other.amplification == frame.amplification and other.exposure > _CLEARLY_LONGER * frame.exposure
    ]
    if longer:
        reached_dn = longer[-1].plateau.centre_dn if longer[-1].plateau else longer[-1].highest_dn
        return bool(abs(reached_dn - plateau.centre_dn) < 0.04 * height_dn)
    is_exact = plateau.spread_dn < _EXACT_SPREAD * height_dn
    shorter = [other for other in bracket.frames if other.exposure * _CLEARLY_LONGER < frame.exposure]
    if shorter and _excess_in_shorter(frame, shorter[-1], colour, plateau) > 1.2:
        return True
    fills_its_bits = 2 ** np.ceil(np.log2(plateau.centre_dn + 1)) < 1.01 * plateau.centre_dn + 2
    is_high = height_dn > 0.5 * frame.range_dn[colour] or fills_its_bits
    return bool(is_exact and is_high and (tops[index].is_noisy or (plateau.is_approached and bool(shorter))))


def _shared_maximum(frames: list[Frame]) -> Array:
    """A few clipped pixels make no pile, but give two different exposures the same maximum."""

    def maxima(frame: Frame) -> Array:
        down, across = frame.cfa.sites.shape
        highest = np.zeros(frame.cfa.count)
        for row in range(min(down, frame.size[0])):
            columns = np.fmax.reduce(frame.samples[row::down], axis=0)
            for column in range(min(across, len(columns))):
                colour = frame.cfa.pattern[row][column]
                highest[colour] = np.fmax(highest[colour], np.fmax.reduce(columns[column::across]))
        return highest

    longest = frames[-1]
    shorter = [frame for frame in frames if frame.exposure * _CLEARLY_LONGER < longest.exposure]
    if not shorter:
        return np.full(longest.cfa.count, np.inf)
    first, second = parallel_map(maxima, (shorter[-1], longest))
    height_dn = second - longest.colour_black_dn
    same = np.isfinite(second) & (height_dn > 0.2 * longest.range_dn)
    same[same] = np.abs(first[same] - second[same]) <= 0.002 * height_dn[same]
    return np.where(same, np.minimum(first, second), np.inf)


def find_clipping(bracket: Bracket) -> Bracket:
    """The bracket with each frame's `clip_dn` lowered to what its pixels show."""
    colours = range(bracket.cfa.count)
    tops = parallel_map(lambda frame: [_top(frame, colour) for colour in colours], bracket.frames)
    found = np.full((len(bracket), len(colours)), np.inf)
    for colour in colours:
        of_colour = [frame_tops[colour] for frame_tops in tops]
        for index, top in enumerate(of_colour):
            if top.plateau is not None and _is_clipping(bracket, of_colour, index, colour, top.plateau):
                found[index, colour] = top.plateau.start_dn
    # A frame with too few clipped pixels of its own takes the level of those at the same ISO.
    for amplification in {frame.amplification for frame in bracket.frames}:
        group = [index for index, frame in enumerate(bracket.frames) if frame.amplification == amplification]
        shared = found[group].min(axis=0)
        if np.isinf(shared).any():
            shared = np.where(np.isinf(shared), _shared_maximum([bracket.frames[index] for index in group]), shared)
        found[group] = np.where(np.isinf(found[group]), shared, found[group])
    return bracket.with_frames(
        replace(frame, clip_dn=per_colour(np.minimum(frame.clip_dn, levels)))
        for frame, levels in zip(bracket.frames, found, strict=True)
    )
