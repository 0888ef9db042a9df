"""Whole rows of a frame as linear values, on the fast path."""

import numpy as np

from hdrnoise.model.arrays import Array, repeat_tile
from hdrnoise.model.frame import Frame
from hdrnoise.numerics.float32 import ONE, ZERO, f32
from hdrnoise.numerics.jit import kernel

# A channel beside a clipped one is used only where no frame has the whole pixel.
_BESIDE_CLIPPED = f32(1e-4)
_LARGEST = f32(1e15)


@kernel
def _from_linear(codes: Array, top: int, black: Array, clip: Array, scale: Array, value: Array, trust: Array) -> None:
    for row in range(codes.shape[0]):
        code_row, value_row, trust_row = codes[row], value[row], trust[row]
        black_row = black[(top + row) % black.shape[0]]
        clip_row, scale_row = clip[(top + row) % clip.shape[0]], scale[(top + row) % scale.shape[0]]
        for at in range(code_row.size):
            code = f32(code_row[at])
            is_number = abs(code) < _LARGEST
            value_row[at] = (min(code, clip_row[at]) - black_row[at]) * scale_row[at] if is_number else ZERO
            trust_row[at] = ONE if is_number & (code < clip_row[at]) else ZERO


@kernel
def _look_up(codes: Array, top: int, table_start: Array, table: Array, out: Array) -> None:
    for row in range(codes.shape[0]):
        code_row, out_row, start_row = codes[row], out[row], table_start[(top + row) % table_start.shape[0]]
        for at in range(code_row.size):
            out_row[at] = table[start_row[at] + code_row[at]]


@kernel
def _trust_whole_pixels(trust: Array) -> None:
    """A camera mixes its channels, so one that clips spoils the other two."""
    for pixel in range(trust.size // 3):
        red, green, blue = trust[3 * pixel], trust[3 * pixel + 1], trust[3 * pixel + 2]
        least = min(red, min(green, blue))
        trust[3 * pixel] = max(least, red * _BESIDE_CLIPPED)
        trust[3 * pixel + 1] = max(least, green * _BESIDE_CLIPPED)
        trust[3 * pixel + 2] = max(least, blue * _BESIDE_CLIPPED)


class RowReader:
    """Reads rows of one frame as (linear DN above black) × `scale`, which has one factor a colour."""

    def __init__(self, frame: Frame, scale: Array) -> None:
        self._frame = frame
        cfa, width = frame.cfa, frame.samples.shape[1]
        down = len(cfa.pattern)
        if frame.tables is None:
            self._black = repeat_tile(frame.black_dn.astype(np.float32), len(frame.black_dn), width)
            self._clip, self._scale = cfa.spread(frame.clip_dn, down, width), cfa.spread(scale, down, width)
        else:
            self._table_start = cfa.colour_map(down, width).astype(np.uint32) * np.uint32(frame.tables.top_code + 1)
            self._values = (frame.tables.linear_dn * scale[:, None]).astype(np.float32)

    def look_up(self, rows: slice, table: Array, out: Array) -> None:
        """For a frame with a response curve: `table` (colours, codes) at each sample."""
        _look_up(self._frame.samples[rows], rows.start, self._table_start, table.reshape(-1), out)

    def read(self, rows: slice, value: Array, trust: Array) -> None:
        """Fill two (rows, W·C) arrays. A clipped sample has trust 0, and its lower bound as the value."""
        frame = self._frame
        if frame.tables is None:
            _from_linear(frame.samples[rows], rows.start, self._black, self._clip, self._scale, value, trust)
        else:
            self.look_up(rows, self._values, value)
            self.look_up(rows, frame.tables.trust, trust)
            if frame.cfa.channels == 3:
                _trust_whole_pixels(trust.reshape(-1))
        if frame.coverage is not None:
            gap_rows, gap_columns = np.nonzero(frame.coverage[rows] == 0)
            for plane in (value, trust):
                plane.reshape(len(plane), frame.size[1], -1)[gap_rows, gap_columns] = 0
