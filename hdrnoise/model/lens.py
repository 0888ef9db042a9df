"""What a lens does to an image. Positions are in pixels from the image's top left corner, x first."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hdrnoise.model.arrays import Array

Point = tuple[float, float]
PROJECTIONS: dict[str, Callable[[Any], Any]] = {
    "equidistant": lambda angle: angle,
    "equisolid": lambda angle: 2 * np.sin(angle / 2),
    "stereographic": lambda angle: 2 * np.tan(angle / 2),
    "orthographic": np.sin,
}
"""A fisheye's image radius, in focal lengths, at an angle from its axis."""
TABLE_RADII = np.linspace(0, 1, 2049)
# A correction of over seven stops would show nothing but noise and the curve's own error.
LEAST_TRANSMISSION = 0.005


@dataclass(frozen=True)
class Circle:
    x: float
    y: float
    radius: float

    @classmethod
    def around(cls, top: float, left: float, height: float, width: float) -> Self:
        """Through the corners of this area."""
        return cls(left + width / 2, top + height / 2, float(np.hypot(height, width)) / 2)


def even_polynomial(coefficients: tuple[float, ...] | Array, radii: Array) -> Array:
    """1 + K1·r² + K2·r⁴ + ..."""
    return np.asarray(np.polynomial.polynomial.polyval(radii * radii, [1, *coefficients]))


@dataclass(frozen=True)
class Falloff:
    """Vignetting on the sensor: the share of the light that arrives at each distance from a centre."""

    centre: Point
    radii_px: Array
    transmission: Array

    @classmethod
    def of(cls, coefficients: tuple[float, ...], circle: Circle) -> Self:
        return cls((circle.x, circle.y), TABLE_RADII * circle.radius, even_polynomial(coefficients, TABLE_RADII))

    def up_to(self, radius_px: float) -> Self:
        radii_px = TABLE_RADII * min(radius_px, self.radii_px[-1])
        return replace(self, radii_px=radii_px, transmission=np.interp(radii_px, self.radii_px, self.transmission))


@dataclass(frozen=True)
class Vignetting:
    """As measured in flat frames: the lens passes 1 + K1·r² + K2·r⁴ + K3·r⁶ of the light."""

    coefficients: tuple[float, ...]
    centre: Point = (0.5, 0.5)
    """In shares of the sensor's width and height."""
    radius: float = 1.0
    """Where r is 1, as a share of half the sensor's diagonal."""
    lens: str = ""
    f_number: float | None = None
    focal_length_mm: float | None = None
    rms_error: float = 0.0
    """What the curve leaves unexplained in the flats, as a share of the light."""

    def falloff(self, size: tuple[int, int]) -> Falloff:
        radius_px = self.radius * Circle.around(0, 0, *size).radius
        return Falloff.of(self.coefficients, Circle(self.centre[0] * size[1], self.centre[1] * size[0], radius_px))


@dataclass(frozen=True)
class LensWarp:
    """Distortion and lateral colour: where the sensor recorded each point of the corrected image."""

    centre: Point
    radii_px: Array
    ratios: Array
    """(planes, radii): the recorded radius over the corrected one, for all colours or for each."""
    tangential: Array | None = None
    """(planes, 2): Brown's coefficients as in a DNG, where the last of `radii_px` is 1."""

    @property
    def green_ratios(self) -> Array:
        return np.asarray(self.ratios[min(1, len(self.ratios) - 1)])

    @property
    def has_lateral_colour(self) -> bool:
        return any(own is not None and np.ptp(own, axis=0).any() for own in (self.ratios, self.tangential))

    def recorded(self, x: Array, y: Array, colour: int) -> tuple[Array, Array]:
        plane, across, down = min(colour, len(self.ratios) - 1), x - self.centre[0], y - self.centre[1]
        square = across * across + down * down
        ratio = np.interp(np.sqrt(square), self.radii_px, self.ratios[plane])
        x, y = self.centre[0] + across * ratio, self.centre[1] + down * ratio
        if self.tangential is None or not self.tangential.any():
            return x, y
        first, second = self.tangential[plane] / self.radii_px[-1]
        return (
            x + second * (square + 2 * across * across) + 2 * first * across * down,
            y + first * (square + 2 * down * down) + 2 * second * across * down,
        )

    def lateral_colour(self) -> "LensWarp":
        """Moves red and blue onto green, and leaves green where it was recorded."""
        return LensWarp(self.centre, self.radii_px * self.green_ratios, self.ratios / self.green_ratios)


@dataclass(frozen=True)
class LensData:
    name: str = ""
    source: str = ""
    falloffs: tuple[Falloff, ...] = ()
    warps: tuple[LensWarp, ...] = ()
    """In the order in which they correct the image."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Fisheye:
    projection: str
    circle: Circle
    """On the sensor."""
    field_of_view_deg: float = 180.0

    def recorded(self, x: Array, y: Array) -> tuple[Array, Array]:
        """From the equidistant image, whose circle has radius 1 about the origin, to the sensor."""
        project, half_angle = PROJECTIONS[self.projection], np.radians(self.field_of_view_deg) / 2
        radius = np.maximum(np.hypot(x, y), 1e-9)
        # Outside the circle nothing is kept, but the pixels on its edge need their far corners.
        ratio = project(np.minimum(radius, 1) * half_angle) / project(half_angle) / np.minimum(radius, 1)
        return self.circle.x + x * ratio * self.circle.radius, self.circle.y + y * ratio * self.circle.radius
