"""The directions that a fisheye image's pixels look in, as Radiance's view options state them."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from hdrnoise.model.arrays import Array

_DEFAULT_ANGLE_DEG = 45.0


@dataclass(frozen=True)
class FisheyeView:
    across_deg: float
    down_deg: float
    is_equidistant: bool = True
    """Radiance's angular fisheye; else its hemispherical one, which is orthographic."""

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """None for any other kind of view. Of an option that is repeated, the last one counts."""
        kind = ["", *re.findall(r"-vt(\w)", text)][-1]
        stated = (re.findall(rf"-v{axis}\s+\+?([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)", text) for axis in "hv")
        across, down = (float(found[-1]) if found else _DEFAULT_ANGLE_DEG for found in stated)
        widest_deg = {"a": 360, "h": 180}.get(kind, 0)
        return cls(across, down, kind == "a") if min(across, down) > 0 and max(across, down) <= widest_deg else None

    @property
    def text(self) -> str:
        """Level and facing north, since a camera does not record its direction."""
        kind = "a" if self.is_equidistant else "h"
        return f"-vt{kind} -vp 0 0 0 -vd 0 1 0 -vu 0 0 1 -vh {self.across_deg:g} -vv {self.down_deg:g}"

    def solid_angles(self, size: tuple[int, int], area: tuple[slice, slice]) -> tuple[Array, Array]:
        """Of each pixel in `area`: its solid angle in sr, and the cosine of its angle to the axis."""
        extents = np.radians([self.down_deg, self.across_deg])
        extents = extents if self.is_equidistant else 2 * np.sin(extents / 2)
        down, across = (own * np.float32(extent) for own, extent in zip(_offsets(size, area), extents, strict=True))
        radius, pixel = np.sqrt(down * down + across * across), np.float32(extents.prod() / np.prod(size))
        if self.is_equidistant:
            return pixel * np.maximum(np.sinc(radius / np.float32(np.pi)), 0), np.cos(radius)
        cosine = np.sqrt(np.maximum(1 - radius * radius, 0))
        return np.divide(pixel, cosine, out=np.zeros_like(cosine), where=cosine > 0), cosine

    def illuminance_weights(self, size: tuple[int, int], area: tuple[slice, slice]) -> Array:
        """The lux that 1 cd/m² in each pixel gives on the plane of the lens."""
        solid_angle, cosine = self.solid_angles(size, area)
        return np.asarray(solid_angle * np.maximum(cosine, 0))


def _offsets(size: tuple[int, int], area: tuple[slice, slice]) -> tuple[Array, Array]:
    """Down and across, from −0.5 to 0.5 over the image."""
    down, across = (
        ((np.arange(side)[part] + 0.5) / side - 0.5).astype(np.float32) for side, part in zip(size, area, strict=True)
    )
    return down[:, None], across[None]


def outside_circle(size: tuple[int, int], area: tuple[slice, slice]) -> Array:
    """Where the pixels of `area` lie outside the circle that touches the image's edges."""
    down, across = _offsets(size, area)
    return np.asarray(across * across > np.float32(0.25) - down * down)
