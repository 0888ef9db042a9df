"""The pile of samples at the top of a histogram, which clipping makes, and so does a bright, even subject."""

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.numerics.jit import kernel

_CODES = 65536
_MOST_SAMPLES = 3_000_000
_BAND = 0.005
_BANDS_IN_PLATEAU = 8
_FEWEST_IN_PLATEAU = 12
_SOFT_CLIP_SIGMAS = 4


@kernel
def _count_codes(plane: Array, histogram: Array) -> None:
    for row in range(plane.shape[0]):
        for code in plane[row]:
            histogram[code] += 1


@dataclass(frozen=True)
class Plateau:
    centre_dn: float
    spread_dn: float
    is_approached: bool
    """Values lead up to it, as on a gradient that runs into the limit."""

    @property
    def start_dn(self) -> float:
        return self.centre_dn - _SOFT_CLIP_SIGMAS * self.spread_dn


@dataclass(frozen=True)
class Top:
    """The top of one colour's histogram."""

    highest_dn: float
    plateau: Plateau | None
    is_noisy: bool


def sampled_planes(frame: Capture, colour: int) -> list[Array]:
    step = -(-frame.samples.size // _MOST_SAMPLES)
    return [plane[::step] for site_colour, plane in frame.cfa.planes(frame.samples) if site_colour == colour]


def _find_plateau(histogram: Array, black: float) -> Plateau | None:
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
            return Plateau(peak, 0.0, is_approached)
        first, last = edges[band + reach], edges[max(band - reach, 0)]
        codes = np.arange(first, last)
        pile = np.maximum(histogram[first:last] - below / (edges[band] - edges[band + 1]) * (codes < peak), 0)
        low, centre, high = codes[np.searchsorted(np.cumsum(pile), np.array([0.16, 0.5, 0.84]) * pile.sum())]
        return Plateau(
            float(centre), float(max(high - centre, min(centre - low, 2 * (high - centre) + 1))), is_approached
        )
    return None


def histogram_top(frame: Capture, colour: int) -> Top:
    planes = sampled_planes(frame, colour)
    every_row = [
        plane for site_colour, plane in frame.cfa.planes(frame.samples) if site_colour == colour and plane.size
    ]
    if not every_row:
        return Top(0.0, None, False)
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
        plateau = Plateau(
            (plateau.centre_dn - 0.5) / codes_per_dn, plateau.spread_dn / codes_per_dn, plateau.is_approached
        )
    bends = np.diff(planes[0][:: max(len(planes[0]) // 64, 1)].astype(np.int32), n=2, axis=1)
    is_noisy = np.count_nonzero(np.abs(bends) > 2) > 0.2 * max(float(np.count_nonzero(bends)), 0.25 * bends.size)
    return Top(float(np.flatnonzero(histogram)[-1]) / codes_per_dn, plateau, bool(is_noisy))
