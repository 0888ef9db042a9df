"""Finding where small squares of one image lie in another, to a fraction of a pixel."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.filters import window_sums

_LEAST_CORRELATION = 0.6
# Along a square's weakest direction. Noise, a ramp and a straight edge all stay below this.
_LEAST_GRADIENT_CORRELATION = 0.5
_NEWTON_STEPS = 5
_SETTLED_PX = 0.02
# Neighbouring residuals are not independent after smoothing.
_PIXELS_A_SAMPLE = 6


@dataclass(frozen=True)
class Matches:
    found: Array
    """(K,) bool."""
    shift_px: Array
    """(K, 2), x then y, from the centre of the search window."""
    sigma_px: Array


def _gradients(squares: Array) -> Array:
    """(K, 2, pixels), less their means, so that a ramp counts for nothing."""
    across = squares[:, 1:-1, 2:] - squares[:, 1:-1, :-2]
    down = squares[:, 2:, 1:-1] - squares[:, :-2, 1:-1]
    both = np.stack([across, down], axis=1).reshape(len(squares), 2, -1) / 2
    return np.asarray(both - both.mean(axis=2, keepdims=True))


def _structure(first: Array, second: Array) -> Array:
    product = (first @ second.swapaxes(1, 2)).astype(float)
    return np.asarray((product + product.swapaxes(1, 2)) / 2)


def corner_strength(squares: Array) -> Array:
    gradients = _gradients(squares)
    return np.asarray(np.linalg.eigvalsh(_structure(gradients, gradients))[:, 0])


def share_a_corner(first: Array, second: Array) -> Array:
    """Whether two sets of squares have the same detail in every direction."""
    one, other = _gradients(first), _gradients(second)
    own = [corner_strength(squares) for squares in (first, second)]
    shared = np.linalg.eigvalsh(_structure(one, other))
    floor = 1e-3 * shared[:, 1] + 1e-9 * np.square(first).sum(axis=(1, 2))
    return np.asarray(shared[:, 0] > np.maximum(_LEAST_GRADIENT_CORRELATION * np.sqrt(np.abs(own[0] * own[1])), floor))


def _centred(squares: Array) -> Array:
    return np.asarray(squares - squares.mean(axis=(1, 2), keepdims=True))


def _cut(windows: Array, corners: Array, side: int) -> Array:
    """Squares at fractional `corners` (K, 2), x then y."""
    whole = np.clip(np.floor(corners).astype(int), 0, windows.shape[1] - side - 1)
    right, lower = (corners - whole).astype(np.float32).T[:, :, None, None]
    block = sliding_window_view(windows, (side + 1, side + 1), axis=(1, 2))[
        np.arange(len(windows)), whole[:, 1], whole[:, 0]
    ]
    rows = block[:, :-1] + lower * (block[:, 1:] - block[:, :-1])
    return np.asarray(rows[..., :-1] + right * (rows[..., 1:] - rows[..., :-1]))


def misfits(first: Array, second: Array, shifts_px: Array, side: int) -> Array:
    """How unlike two sets of squares are, from 0 to 2, after each is moved by its row of `shifts_px` (2, K, 2).

    The squares come with a margin of one pixel.
    """
    one, other = (_centred(_cut(own, 1 + shifts, side)) for own, shifts in zip((first, second), shifts_px, strict=True))
    energies = [np.square(own).sum(axis=(1, 2), dtype=float) for own in (one, other)]
    return np.asarray(
        1 - (one * other).sum(axis=(1, 2), dtype=float) / np.sqrt(np.maximum(energies[0] * energies[1], 1e-60))
    )


def match(templates: Array, windows: Array) -> Matches:
    """The best normalised correlation, then Lucas and Kanade's steps. `windows` are larger than `templates`."""
    count, side = templates.shape[:2]
    reach = (windows.shape[1] - side) // 2
    centred, windows = _centred(templates), _centred(windows)
    energy = np.square(centred).sum(axis=(1, 2))[:, None, None]
    spread = window_sums(windows * windows, side) - window_sums(windows, side) ** 2 / side**2
    shape = windows.shape[1:]
    spectrum = np.fft.rfft2(windows) * np.fft.rfft2(centred, shape).conj()
    products = np.fft.irfft2(spectrum, shape)[:, : 2 * reach + 1, : 2 * reach + 1]
    correlation = products / np.sqrt(np.maximum(energy.astype(float) * spread, 1e-60))
    # Among equal peaks, as on a repeating pattern, the nearest wins.
    distance = np.hypot(*(np.mgrid[-reach : reach + 1, -reach : reach + 1] / reach))
    best = (correlation - 0.03 * distance).reshape(count, -1).argmax(axis=1)
    start = np.stack(np.divmod(best, 2 * reach + 1)[::-1], axis=1).astype(float)
    corners, gradients = start.copy(), _gradients(templates)
    for _ in range(_NEWTON_STEPS):
        moved = _centred(_cut(windows, corners, side))
        moved *= np.sqrt(energy / np.maximum(np.square(moved).sum(axis=(1, 2), keepdims=True), 1e-30))
        # The two images' noise is independent, so their product holds only the real detail.
        structure = _structure(gradients, _gradients(moved))
        residual = (moved - centred)[:, 1:-1, 1:-1].reshape(count, -1, 1)
        step = np.linalg.pinv(structure, hermitian=True) @ (gradients @ residual)
        corners = np.clip(corners - np.clip(step[..., 0], -0.7, 0.7), 0, 2 * reach)
        if np.quantile(np.abs(step), 0.9) < _SETTLED_PX:
            break
    inside = np.all((np.abs(corners - reach) < reach - 0.3) & (np.abs(corners - start) < 1.5), axis=1)
    found = (
        inside & (correlation.reshape(count, -1).max(axis=1) > _LEAST_CORRELATION) & share_a_corner(templates, moved)
    )
    weakest = np.maximum(np.linalg.eigvalsh(structure)[:, 0], 1e-30)
    return Matches(found, corners - reach, np.sqrt(_PIXELS_A_SAMPLE * residual.var(axis=(1, 2)) / weakest))
