"""How noise passes through demosaicing and the colour matrix.

The interpolator is probed with impulses, once on a flat field and once along edges. That gives, for each site
of the pattern, the covariance of the interpolated colours that each sensor colour's noise causes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hdrnoise.finish.development.tiles import INNER_COLUMNS, INNER_ROWS, MARGIN, ROWS, STRIDE
from hdrnoise.model.arrays import Array, tile_at
from hdrnoise.model.cfa import Cfa
from hdrnoise.numerics.float32 import ONE, TWO, ZERO
from hdrnoise.numerics.jit import inlined, kernel

_IMPULSE = 1e-3
_CELL_PX = 12
_CELLS_A_PROBE = (INNER_ROWS // (2 * _CELL_PX)) * (INNER_COLUMNS // (2 * _CELL_PX))


def _covariances(cfa: Cfa, interpolate: Callable[[Array], Array], background: Array) -> Array:
    """(period, period, colour, colour, noisy colour)."""
    period, across = cfa.period_px, INNER_COLUMNS // (2 * _CELL_PX)
    result = np.zeros((period, period, cfa.count, cfa.count, cfa.count))
    every_site, baseline = list(np.ndindex(period, period)), interpolate(background)
    corners = [
        tuple(MARGIN + 2 * _CELL_PX * side for side in divmod(number, across)) for number in range(_CELLS_A_PROBE)
    ]
    for first in range(0, len(every_site), _CELLS_A_PROBE):
        impulses, probe = list(zip(every_site[first:], corners, strict=False)), background.copy()
        for (y, x), (top, left) in impulses:
            probe[top + _CELL_PX + y, left + _CELL_PX + x] += _IMPULSE
        response = (interpolate(probe) - baseline) / _IMPULSE
        for (y, x), (top, left) in impulses:
            cell = response[:, top : top + 2 * _CELL_PX, left : left + 2 * _CELL_PX]
            cell = cell.reshape(cfa.count, -1, period, 2 * _CELL_PX // period, period)
            result[..., cfa.pattern[y][x]] += np.einsum("aiyjx,biyjx->yxab", cell, cell)
    return result


def _along_rows(table: Array) -> Array:
    """From (period, period, ...) to (period, ..., INNER_COLUMNS)."""
    return np.ascontiguousarray(np.moveaxis(table[:, np.arange(INNER_COLUMNS) % len(table)], 1, -1), np.float32)


def covariance_tables(cfa: Cfa, interpolate: Callable[[Array], Array]) -> tuple[Array, Array]:
    """For a flat field, and what an edge adds to that."""
    stripes = np.sin(np.arange(max(ROWS, STRIDE), dtype=np.float32) * np.float32(1.1))
    flat = np.zeros((ROWS, STRIDE), np.float32)
    edges = [_covariances(cfa, interpolate, flat + lines) for lines in (stripes[:ROWS, None], stripes[:STRIDE])]
    smooth = _covariances(cfa, interpolate, flat)
    return _along_rows(smooth), _along_rows(np.mean(edges, axis=0) - smooth)


def nearest_sample_weights(cfa: Cfa) -> Array:
    """(period, colours, 9, INNER_COLUMNS): averages the nearest samples of each colour within 3×3."""
    down, across = np.mgrid[-1:2, -1:2].reshape(2, -1)
    rows, columns = np.mgrid[: cfa.period_px, : cfa.period_px][..., None, None]
    is_colour = tile_at(cfa.sites, rows + down, columns + across) == np.arange(cfa.count)[:, None]
    weights = is_colour * np.where(down | across, 1.0, 8.0) + 1e-9
    return _along_rows(weights / weights.sum(axis=-1, keepdims=True))


@inlined
def _three_taps(weights: Array, values: Array, at: int, line: int) -> Any:
    tap, place = at + 3 * line * INNER_COLUMNS, at + line * STRIDE
    return (
        weights[tap] * values[place]
        + weights[tap + INNER_COLUMNS] * values[place + 1]
        + weights[tap + 2 * INNER_COLUMNS] * values[place + 2]
    )


@kernel
def propagate(
    variance: Array,
    nearest: Array,
    smooth: Array,
    at_edge: Array,
    anisotropy: Array,
    stretch: Array,
    matrix: Array,
    scratch: Array,
    left: int,
    out: Array,
) -> None:
    """`variance` is that of the compressed mosaic, and `stretch` the derivative that expands each colour."""
    colours, count = stretch.shape[0], nearest.shape[3]
    local, term = scratch[1:], scratch[0]
    for row in range(INNER_ROWS):
        phase, start = row % nearest.shape[0], (row + MARGIN) * STRIDE + MARGIN
        around, edge = variance[start - STRIDE - 1 :], anisotropy[start:]
        for colour in range(colours):
            weights, mean = nearest[phase, colour].reshape(-1), local[colour]
            for at in range(count):
                mean[at] = (
                    _three_taps(weights, around, at, 0)
                    + _three_taps(weights, around, at, 1)
                    + _three_taps(weights, around, at, 2)
                )
        for channel in range(out.shape[0]):
            result = out[channel, row, left:]
            for at in range(count):
                result[at] = ZERO
        for first in range(colours):
            for second in range(first, colours):
                for at in range(count):
                    term[at] = ZERO
                for noisy in range(colours):
                    base, extra, mean = (
                        smooth[phase, first, second, noisy],
                        at_edge[phase, first, second, noisy],
                        local[noisy],
                    )
                    for at in range(count):
                        term[at] += (base[at] + edge[at] * extra[at]) * mean[at]
                one, other = stretch[first, start:], stretch[second, start:]
                for channel in range(out.shape[0]):
                    factor = matrix[channel, first] * matrix[channel, second] * (ONE if first == second else TWO)
                    result = out[channel, row, left:]
                    for at in range(count):
                        result[at] += factor * term[at] * one[at] * other[at]
        for channel in range(out.shape[0]):
            result = out[channel, row, left:]
            for at in range(count):
                result[at] = np.sqrt(max(result[at], ZERO))
