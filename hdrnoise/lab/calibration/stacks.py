"""Running sums over calibration frames of one ISO. Memory does not grow with their number."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.noise import BASE_ISO, ROUNDING_VARIANCE_DN2
from hdrnoise.model.transfer import TransferPoints

_BLOCK = 16
_MOST_BLOCKS = 1500
_LEVELS_A_PAIR = 4
_OUTLIER_SIGMAS = 8
_FEWEST_HIDDEN = 10


def _blocks(frame: Capture) -> list[tuple[int, Array]]:
    """For each site: its colour, and (blocks, samples) from across the frame."""
    result = []
    for colour, plane in frame.cfa.planes(frame.samples):
        side = min(_BLOCK, *plane.shape)
        down, across = plane.shape[0] // side, plane.shape[1] // side
        step = int(np.sqrt(down * across / _MOST_BLOCKS)) or 1
        grid = plane[: down * side, : across * side].reshape(down, side, across, side)[::step, :, ::step]
        result.append((colour, grid.swapaxes(1, 2).reshape(-1, side * side).astype(np.float32)))
    return result


def _uncensored(samples: Array) -> tuple[float, float] | None:
    """The mean and variance before the camera cut its noise off at the bottom; None if it did not."""
    codes, counts = np.unique(samples, return_counts=True)
    below = np.cumsum(counts) / counts.sum()
    used = np.flatnonzero(below[:-1] < 0.995)
    if below[0] < 0.02 or len(used) < 2:
        return None
    scores = np.array([NormalDist().inv_cdf(share) for share in below[used]])
    sigma, mean = np.polyfit(scores, (codes[used] + codes[used + 1]) / 2, 1, w=np.exp(-(scores**2) / 4))
    hidden = NormalDist(mean, sigma).cdf(codes[0] - (codes[1] - codes[0]) / 2)
    return (
        (float(mean), float(sigma**2 + ROUNDING_VARIANCE_DN2))
        if hidden > max(0.005, _FEWEST_HIDDEN / samples.size)
        else None
    )


@dataclass(frozen=True)
class UnlitFrame:
    """For each colour."""

    time_s: float
    mean_dn: Array
    variance_dn2: Array
    degrees_of_freedom: Array
    is_temporal: bool
    """The variance is from the difference to an earlier frame, so it is free of fixed patterns."""
    is_cut: bool


class UnlitStack:
    """Bias or dark frames. The sums are weighted by exposure time, or equally where that is zero."""

    def __init__(self) -> None:
        self.frames: list[UnlitFrame] = []
        self.total: Array | float = 0.0
        self.weights: list[float] = []
        self._previous: list[tuple[int, Array]] = []

    def add(self, frame: Capture, time_s: float) -> None:
        blocks, colours = _blocks(frame), range(frame.cfa.count)
        is_temporal = bool(self.frames) and self.frames[-1].time_s == time_s
        rows, is_cut = [], False
        for colour in colours:
            sites = [site for site, (own, _) in enumerate(blocks) if own == colour]
            samples = np.concatenate([blocks[site][1].ravel() for site in sites])
            changes = [
                (blocks[site][1] - self._previous[site][1]) / np.sqrt(2) if is_temporal else blocks[site][1]
                for site in sites
            ]
            change = np.concatenate([(part - part.mean(dtype=float)).ravel() for part in changes])
            # Hot pixels and cosmic rays are not the noise of the rest.
            reach = _OUTLIER_SIGMAS * max(
                np.quantile(np.abs(change - np.median(change)), 0.9) / 1.645, 1e-4 * frame.range_dn[colour]
            )
            sound = np.abs(change - np.median(change)) <= reach
            mean = samples.mean(where=np.abs(samples - np.median(samples)) <= 3 * reach, dtype=float)
            restored = _uncensored(samples) if frame.pixels.dtype.kind == "u" else None
            is_cut |= restored is not None
            rows.append(
                (
                    *(restored or (mean, change.var(where=sound, dtype=float))),
                    sound.sum() / (2 if is_temporal or restored else 1),
                )
            )
        mean_dn, variance_dn2, freedom = np.array(rows).T
        self.frames.append(UnlitFrame(time_s, mean_dn, variance_dn2, freedom, is_temporal, is_cut))
        self.weights.append(time_s or 1.0)
        self.total += np.multiply(frame.samples, self.weights[-1], dtype=np.float64)
        self._previous = blocks

    @property
    def mean_dn(self) -> Array:
        return np.asarray(self.total / sum(self.weights), np.float32)

    @property
    def time_s(self) -> float:
        """The exposure time that `mean_dn` stands for."""
        return float(np.average([frame.time_s for frame in self.frames], weights=self.weights))

    @property
    def noise_share(self) -> float:
        """The variance of `mean_dn` over that of one frame."""
        return float(np.sum(np.square(self.weights)) / sum(self.weights) ** 2)


def pair_points(first: list[tuple[int, Array]], second: list[tuple[int, Array]], iso: float) -> TransferPoints:
    """Granados' Eq. 16, block by block, so that drift and vignetting cancel along with the fixed pattern."""
    rows = []
    for (colour, one), (_, other) in zip(first, second, strict=True):
        means = one.mean(axis=1, dtype=float), other.mean(axis=1, dtype=float)
        ratio = np.clip(np.maximum(means[0], 1e-9) / np.maximum(means[1], 1e-9), 1e-3, 1e3)
        variance = (one - ratio[:, None] * other).var(axis=1, ddof=1) / (1 + ratio**2)
        signal_dn = (means[0] + ratio**2 * means[1]) / (1 + ratio**2)
        for part in np.array_split(np.argsort(signal_dn), min(_LEVELS_A_PAIR, len(signal_dn))):
            part = part[variance[part] <= 2 * np.median(variance[part])]
            rows.append(
                (iso, colour, signal_dn[part].mean(), variance[part].mean(), len(part) * (one.shape[1] - 1) / 1.5)
            )
    iso_column, colours, *rest = np.array(rows).T
    return TransferPoints(iso_column, colours.astype(int), *rest)


class FlatStack:
    def __init__(self) -> None:
        self.total: Array | float = 0.0
        self.times_s: list[float] = []
        self.points: list[TransferPoints] = []
        self._previous: list[tuple[int, Array]] | None = None

    def add(self, frame: Capture, site_black_dn: Array) -> None:
        """Each frame is paired with the one before it, whatever their levels are."""
        blocks = [
            (colour, part - np.float32(black))
            for (colour, part), black in zip(_blocks(frame), site_black_dn, strict=True)
        ]
        if self._previous is not None:
            self.points.append(pair_points(self._previous, blocks, frame.shot.iso or BASE_ISO))
        self.total += frame.samples.astype(np.float64)
        self.times_s.append(frame.shot.time_s or 0.0)
        self._previous = blocks
