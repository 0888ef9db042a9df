"""Noise against signal from one image (Goossens et al. 2012): local means and variances where nothing else varies.

A window is judged by the Laplacian of its coarse detail, and measured by its fine detail. White noise makes the
two independent, so choosing the smoothest windows does not bias the variance.
"""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.strip import scattered_corners, windows
from hdrnoise.numerics.filters import cosine_basis

_SIDE = 7
_COARSE_ORDERS = 5
_MOST_WINDOWS = 40_000
_FEWEST_IN_BIN = 12
_MOST_BINS = 40


def flat_window_points(plane: Array, lowest: float = -np.inf, highest: float = np.inf) -> tuple[Array, Array, Array]:
    """Level, variance and degrees of freedom, from windows whose samples lie strictly between the two limits."""
    if min(plane.shape) < _SIDE:
        return np.empty(0), np.empty(0), np.empty(0)
    squares = windows(plane, scattered_corners((plane.shape[0], plane.shape[1]), _SIDE, _MOST_WINDOWS), _SIDE).astype(
        float
    )
    squares = squares[(squares.min(axis=(1, 2)) > lowest) & (squares.max(axis=(1, 2)) < highest)]
    basis = cosine_basis(_SIDE)
    energy = np.square(basis @ squares @ basis.T)
    down, across = np.indices((_SIDE, _SIDE))
    is_fine, laplacian = down + across > _COARSE_ORDERS, np.minimum(down**2 + across**2, 4) / 4
    weights = np.where(is_fine, 0, laplacian**2)
    texture, variance = (energy * weights).sum(axis=(1, 2)) / weights.sum(), energy[:, is_fine].mean(axis=1)
    level = squares.mean(axis=(1, 2))
    points = []
    bins = min(len(level) // _FEWEST_IN_BIN, _MOST_BINS)
    for members in np.array_split(np.argsort(level, kind="stable"), bins) if bins else []:
        ranked = members[np.argsort(texture[members] / _trend(level[members], variance[members]), kind="stable")]
        fewest = max(len(members) // 12, 3)
        # More windows join for as long as their coarse detail is no more than the noise.
        chosen = ranked[: max(fewest, np.count_nonzero(texture[members] < variance[ranked[:fewest]].mean()))]
        chosen = chosen[variance[chosen] <= 3 * np.median(variance[chosen])]
        points.append((level[chosen].mean(), variance[chosen].mean(), len(chosen) * float(is_fine.sum())))
    found = np.array(points).reshape(-1, 3)
    return found[:, 0], found[:, 1], found[:, 2]


def _trend(level: Array, variance: Array) -> Array:
    """Roughly how the noise grows within a bin, so that its darkest windows are not always the smoothest."""
    return np.asarray(np.maximum(level, 0) + 3 * np.sqrt(np.median(variance)) + 1e-30)
