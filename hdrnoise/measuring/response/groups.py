"""Samples of two frames, grouped by what their neighbours show.

A group that is chosen without looking at its own samples has unbiased means, however noisy they are. So its mean
linear values in the two frames must stand in the ratio of the exposures.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.measuring.response.codes import LEVELS, TOP, Channel
from hdrnoise.model.arrays import Array

_GROUPS = 128
_FEWEST_IN_GROUP = 12
_MOST_CLIPPED = 0.01
_MOST_AT_BLACK = 0.15
_SMOOTH_SHARE = 0.6
_RANK_LEVELS, _RANK_SPREADS = 3, 5


@dataclass(frozen=True)
class Groups:
    """One row a group."""

    shorter: Array
    longer: Array
    """(groups, LEVELS): the histogram in each frame, summing to 1."""
    variance: Array
    """Of the disagreement between the two means, in levels."""
    count: Array
    pair: Array
    """(groups, 2): the numbers of the frames."""

    @classmethod
    def joined(cls, parts: list[Groups]) -> Groups:
        return cls(*(np.concatenate(column) for column in zip(*(vars(part).values() for part in parts), strict=True)))

    @classmethod
    def of_all_colours(cls, parts: list[Groups], frames: int) -> Groups:
        """Each colour of a frame counts as a frame of its own, colour after colour."""
        return cls.joined([replace(part, pair=part.pair + number * frames) for number, part in enumerate(parts)])

    def __len__(self) -> int:
        return len(self.variance)


def _quantiles(group: Array, values: Array, shares: tuple[float, ...]) -> Array:
    """(shares, groups), to the nearest whole number, for values from 0 to 2·LEVELS."""
    counts = np.bincount(group * 2 * LEVELS + (values + 0.5).astype(np.intp), minlength=_GROUPS * 2 * LEVELS)
    running = counts.reshape(_GROUPS, -1).cumsum(axis=1)
    return np.array([(running < share * running[:, -1:]).sum(axis=1) for share in shares])


def _histograms(group: Array, level: Array) -> Array:
    """A level between two whole ones is shared between them."""
    below = np.minimum(level.astype(np.intp), TOP - 1)
    entry, upper_share = group * LEVELS + below, level - below
    counts = np.bincount(entry, 1 - upper_share, _GROUPS * LEVELS) + np.bincount(
        entry + 1, upper_share, _GROUPS * LEVELS
    )
    return counts.reshape(_GROUPS, LEVELS)


def _unmoved(channel: Channel, pair: tuple[int, int]) -> Array:
    """Where a sample has about the same rank in both frames. Movement hardly changes the histograms that tell."""
    exists = channel.exists[pair[0]] & channel.exists[pair[1]]
    dark, bright = (channel.neighbours[index] for index in pair)
    if not exists.any():
        return np.asarray(exists)
    # Along the curve of equal ranks, the sum of the two levels rises steadily, and their difference follows from it.
    ranked = [np.sort(side[exists][::5]) for side in (dark, bright)]
    expected = np.interp(np.arange(2 * LEVELS), ranked[0] + ranked[1], ranked[1] - ranked[0]).astype(np.float32)
    off = np.abs(bright - dark - expected.take((dark + bright + 0.5).astype(np.intp)))
    if not (sound := exists & channel.is_sound[pair[1]] & (dark > 0)).any():
        return np.asarray(exists)
    return np.asarray(off <= _RANK_LEVELS + _RANK_SPREADS * np.quantile(off[sound][::5], 0.4))


def group_pair(channel: Channel, pair: tuple[int, int]) -> Groups:
    first, second = pair
    chosen = np.flatnonzero(channel.is_sound[first] & channel.is_sound[second] & _unmoved(channel, pair))
    dark, bright = (channel.neighbours[index].take(chosen) for index in pair)
    roughness = channel.roughness[first].take(chosen) + channel.roughness[second].take(chosen)
    group = np.minimum((dark + bright) * np.float32(_GROUPS / (2 * TOP)), _GROUPS - 1).astype(np.intp)
    # Where something moved, the neighbours differ otherwise than in the rest of their group.
    step = bright - dark + TOP
    low, middle, high = _quantiles(group, step, (0.25, 0.5, 0.75))
    (smooth,) = _quantiles(group, roughness, (_SMOOTH_SHARE,))
    kept = (np.abs(step - middle[group]) <= (2.5 * (high - low) + 2)[group]) & (roughness <= smooth[group] + 0.5)
    chosen, group = chosen[kept], group[kept]
    levels = [channel.level[index].take(chosen) for index in pair]
    shorter, longer = (_histograms(group, level) for level in levels)
    count = np.maximum(shorter.sum(axis=1), 1)
    shorter, longer = shorter / count[:, None], longer / count[:, None]
    scatter = sum(
        np.square(level - channel.neighbours[index].take(chosen)) for level, index in zip(levels, pair, strict=True)
    )
    variance = (np.bincount(group, scatter, _GROUPS) / (2 * count) + 1 / 12) / count
    sound = (count >= _FEWEST_IN_GROUP) & (longer[:, -1] <= _MOST_CLIPPED) & (shorter[:, 0] <= _MOST_AT_BLACK)
    return Groups(shorter[sound], longer[sound], variance[sound], count[sound], np.tile(pair, (int(sound.sum()), 1)))
