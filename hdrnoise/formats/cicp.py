"""Colour stated by code points (ITU-T H.273), as in HEIF, AVIF, JPEG XL and PNG's cICP."""

from collections.abc import Callable

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.response import ResponseCurve, strictly_increasing

LINEAR_TRANSFER = 8
_SRGB_TRANSFER = 13
_GAMMAS = {4: 2.2, 5: 2.8, 17: 2.6}
_LEVELS = np.linspace(0, 1, 4096)


def _bt709(level: Array) -> Array:
    return np.where(level < 0.081, level / 4.5, ((level + 0.099) / 1.099) ** (1 / 0.45))


def _pq(level: Array) -> Array:
    root = level ** (32 / 2523)
    return np.asarray((np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)) ** (8192 / 1305))


def _hlg(level: Array) -> Array:
    return np.where(level <= 0.5, level**2 / 3, (np.exp((level - 0.55991073) / 0.17883277) + 0.28466892) / 12)


_FORMULAS: dict[int, tuple[str, Callable[[Array], Array]]] = {
    **dict.fromkeys((1, 6, 14, 15), ("bt709", _bt709)),
    16: ("pq", _pq),
    18: ("hlg", _hlg),
}


def transfer_curve(transfer: int) -> ResponseCurve | None:
    """None for linear values, and for a code that states nothing."""
    if transfer in _FORMULAS:
        name, formula = _FORMULAS[transfer]
        return ResponseCurve(strictly_increasing(formula(_LEVELS)[None]), name)
    if transfer in _GAMMAS:
        return ResponseCurve.gamma(_GAMMAS[transfer])
    return ResponseCurve.srgb() if transfer == _SRGB_TRANSFER else None


def full_range(codes: Array) -> Array:
    """From video's narrow range, which is 16 to 235 in 8 bits."""
    top = np.iinfo(codes.dtype).max
    levels = (np.arange(top + 1) * 256 / (top + 1) - 16) / 219
    return np.asarray(np.rint(np.clip(levels, 0, 1) * top).astype(codes.dtype)[codes])
