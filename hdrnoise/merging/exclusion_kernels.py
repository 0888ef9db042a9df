"""Kernels that lower the weight of samples which disagree with the reference frame.

Arrays are (frames, rows, W·C).
"""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import HALF, ONE, TINY, TWO, ZERO, f32
from hdrnoise.numerics.jit import kernel

_BELOW_BOUND = f32(0.8)
_CRUSHED_BELOW, _LIFTED_SHARE = f32(0.65), f32(0.8)
_SIGNIFICANT_SIGMAS = f32(3)


@kernel
def apply_mask(
    kept: Array,
    top: int,
    cell_px: int,
    channels: int,
    floor: float,
    value: Array,
    trust: Array,
    frame: int,
    reference: int,
) -> None:
    """Multiply a frame's trust by the grid `kept`, interpolated between the centres of its cells."""
    down, across = kept.shape
    width = value.shape[2] // channels
    for row in range(value.shape[1]):
        y = min(max((f32(top + row) + HALF) / f32(cell_px) - HALF, ZERO), f32(down - 1))
        upper, lower = kept[int(y)], kept[min(int(y) + 1, down - 1)]
        lower_share = y - np.floor(y)
        for cell in range(-1, across):
            left, right = max(cell, 0), min(cell + 1, across - 1)
            at_left = upper[left] + lower_share * (lower[left] - upper[left])
            at_right = upper[right] + lower_share * (lower[right] - upper[right])
            if at_left == ONE and at_right == ONE:
                continue
            start = cell * cell_px + cell_px // 2
            for x in range(max(start, 0), width if cell == across - 1 else start + cell_px):
                share = at_left + (at_right - at_left) * min((f32(x - start) + HALF) / f32(cell_px), ONE)
                # A frame may outweigh the reference a hundredfold, so the fade has to start low.
                share *= share * share
                for at in range(x * channels, (x + 1) * channels):
                    # Darker than a clipped reference allows: this is the thing that moved.
                    impossible = (
                        trust[reference, row, at] == ZERO
                        and value[frame, row, at] < _BELOW_BOUND * value[reference, row, at]
                    )
                    trust[frame, row, at] *= ZERO if impossible else max(share, floor)


@kernel
def charge_disagreement(
    value: Array, trust: Array, photon: Array, static: Array, frame: int, reference: int, cell_px: int, channels: int
) -> None:
    """Add to a resampled frame's variance whatever difference from the reference noise does not explain.

    Interpolation cannot recover detail between the samples of a mosaic. Without this, a long frame's
    errors on fine texture would outweigh a reference that has none.
    """
    rows, width = value.shape[1:]
    span = cell_px * channels
    misfit, count, excess = (np.empty(width, np.float32), np.empty(width, np.float32), np.empty(width, np.float32))
    expected = np.empty((cell_px, width), np.float32)
    for top in range(0, rows, cell_px):
        for at in range(width):
            misfit[at], count[at] = ZERO, ZERO
        for row in range(top, min(top + cell_px, rows)):
            own, other, variance = value[frame, row], value[reference, row], expected[row - top]
            own_photon, other_photon = photon[frame, row], photon[reference, row]
            own_static, other_static = static[frame, row], static[reference, row]
            own_trust, other_trust = trust[frame, row], trust[reference, row]
            for at in range(width):
                level = max(HALF * (own[at] + other[at]), ZERO)
                variance[at] = (own_photon[at] + other_photon[at]) * level + own_static[at] + other_static[at]
            for at in range(width):
                both = ONE if (own_trust[at] > ZERO) & (other_trust[at] > HALF) else ZERO
                misfit[at] += both * (own[at] - other[at]) * (own[at] - other[at]) / (variance[at] + TINY)
                count[at] += both
        for start in range(0, width, span):
            total, used = ZERO, ZERO
            for at in range(start, min(start + span, width)):
                total += misfit[at]
                used += count[at]
            used = max(used, ONE)
            beyond_noise = total / used - ONE
            significant = beyond_noise > _SIGNIFICANT_SIGMAS * np.sqrt(TWO / used)
            for at in range(start, min(start + span, width)):
                excess[at] = beyond_noise if significant else ZERO
        for row in range(top, min(top + cell_px, rows)):
            own_static, variance = static[frame, row], expected[row - top]
            for at in range(width):
                own_static[at] += excess[at] * variance[at]


@kernel
def lift_crushed(value: Array, longer: Array, longer_trust: Array, toe: float) -> None:
    """A camera may crush to black what its next frame shows near white.

    Such a sample is drawn towards the toe's end, but not all the way, which would flatten what texture it has.
    """
    for at in range(value.size):
        lacking = max(min(_CRUSHED_BELOW * longer[at], toe) - value[at], ZERO)
        value[at] += _LIFTED_SHARE * lacking if longer_trust[at] < ONE else ZERO
