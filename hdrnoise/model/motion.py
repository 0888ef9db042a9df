"""How the frames of a bracket differ, besides their exposure."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from hdrnoise.model.arrays import Array


def transform_points(matrix: Array, points: Array) -> Array:
    """`points` are (K, 2), x then y."""
    projected = points @ matrix[:, :2].T + matrix[:, 2]
    return np.asarray(projected[:, :2] / projected[:, 2:])


@dataclass(frozen=True)
class Motion:
    matrix: Array = field(default_factory=lambda: np.eye(3))
    """Takes (x, y, 1) in the reference frame to the same point in this frame, in sensor pixels."""
    kind: str = "still"
    """``still``, ``shift``, ``similarity``, ``perspective``, or ``failed``."""

    @property
    def is_followed(self) -> bool:
        return self.kind not in ("still", "failed")

    def largest_shift_px(self, least: Array, greatest: Array) -> float:
        """Within the rectangle between two points, x then y."""
        corners = np.array([(x, y) for y in (least[1], greatest[1]) for x in (least[0], greatest[0])], dtype=float)
        return float(np.linalg.norm(transform_points(self.matrix, corners) - corners, axis=1).max())

    def at_centre(self, size: tuple[int, int]) -> tuple[Array, float]:
        """The shift in pixels, x then y, and the rotation in degrees, clockwise on the screen."""
        centre = np.array([size[1] - 1, size[0] - 1]) / 2
        moved, right = transform_points(self.matrix, np.array([centre, centre + np.array([1, 0])]))
        return moved - centre, math.degrees(math.atan2(*(right - moved)[::-1]))


@dataclass(frozen=True)
class GhostMasks:
    kept: tuple[Array | None, ...]
    """For each frame, a grid at the cells' corners: 1 where it agrees with the reference, 0 where it is left out."""
    moved_cells: Array
    """True where any frame is left out."""
    cell_px: int
    lifts: Array | None = None
    """For each colour, a grid as in `kept`: the factor on the reference's lower bound where no frame is left."""

    @property
    def span_px(self) -> tuple[int, int]:
        """What the grids span. They reach one cell beyond the last, to cover the pixels that are left over."""
        down, across = ((count + 1) * self.cell_px + 1 for count in self.moved_cells.shape)
        return down, across

    @property
    def moved_share(self) -> float:
        return np.count_nonzero(self.moved_cells) / max(self.moved_cells.size, 1)

    @functools.cached_property
    def _is_row_touched(self) -> list[list[bool]]:
        return [[] if kept is None else (kept.min(axis=1) < 1).tolist() for kept in self.kept]

    def touches(self, index: int, rows: slice) -> bool:
        return any(self._is_row_touched[index][rows.start // self.cell_px : (rows.stop - 1) // self.cell_px + 2])

    def moved(self, size: tuple[int, int]) -> Array:
        """(H, W)."""
        if not self.moved_cells.any():
            return np.zeros(size, bool)
        rows, columns = (
            np.minimum(np.arange(side) // self.cell_px, count - 1)
            for side, count in zip(size, self.moved_cells.shape, strict=True)
        )
        return np.asarray(self.moved_cells.take(columns, axis=1).take(rows, axis=0))
