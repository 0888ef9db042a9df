"""The geometry that the demosaicing kernels share.

A tile is a flat float32 array with a stride that is known at compile time. Every neighbour is then a constant
offset, and a whole pass is one loop that vectorises. What wraps around the ends of rows lands in the margin.
"""

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import ZERO, asinh, f32
from hdrnoise.numerics.jit import kernel

# All are multiples of every pattern's period. The inner width also fills whole unrolled vector loops.
MARGIN = 12
INNER_ROWS, INNER_COLUMNS = 96, 192
ROWS, STRIDE = INNER_ROWS + 2 * MARGIN, INNER_COLUMNS + 2 * MARGIN
SIZE = ROWS * STRIDE
# Sums of gradients below this count as no edge at all.
FLAT = f32(0.05)


@kernel
def load(band: Array, rows: Array, columns: Array, tile: Array) -> None:
    for row in range(ROWS):
        source, target = band[rows[row]], tile[row * STRIDE : (row + 1) * STRIDE]
        if columns[STRIDE - 1] - columns[0] == STRIDE - 1:
            source = source[columns[0] :]
            for at in range(target.size):
                target[at] = source[at]
        else:
            for at in range(target.size):
                target[at] = source[columns[at]]


@kernel
def compress(linear: Array, per_knee: float, compressed: Array) -> None:
    """Interpolating asinh(value / knee) keeps a bright light from ringing into its surround."""
    for at in range(SIZE):
        compressed[at] = asinh(linear[at] * per_knee)


@kernel
def window_sum(plane: Array, scratch: Array) -> None:
    """In place, over 5×5."""
    for at in range(SIZE - 4):
        scratch[at] = plane[at] + plane[at + 1] + plane[at + 2] + plane[at + 3] + plane[at + 4]
    for at in range(SIZE - 4 * STRIDE - 4):
        upper = scratch[at] + scratch[at + STRIDE] + scratch[at + 2 * STRIDE]
        plane[at + 2 * STRIDE + 2] = upper + scratch[at + 3 * STRIDE] + scratch[at + 4 * STRIDE]


@kernel
def lower_bound(linear: Array, scratch: Array, bound: Array) -> None:
    """Well below the least sample within 5×5: ringing reaches it, and noise does not."""
    for at in range(SIZE - 4):
        left = min(linear[at], min(linear[at + 1], linear[at + 2]))
        scratch[at] = min(left, min(linear[at + 3], linear[at + 4]))
    for at in range(SIZE - 4 * STRIDE - 4):
        upper = min(scratch[at], min(scratch[at + STRIDE], scratch[at + 2 * STRIDE]))
        least = min(upper, min(scratch[at + 3 * STRIDE], scratch[at + 4 * STRIDE]))
        bound[at + 2 * STRIDE + 2] = least * (f32(0.25) if least > ZERO else f32(3))
