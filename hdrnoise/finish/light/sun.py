"""Giving a saturated sun the light that a lux meter saw and the image lacks."""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.finish.light.sums import Area, luminance_weights, to_xyz
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.colour import D65, white_xyz
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.view import FisheyeView


@dataclass(frozen=True)
class Sun:
    """The saturated patch that holds the most light."""

    area: Area
    luminance: Array
    """Over `area`, and 0 outside the patch."""
    illuminance: float
    cosine: float
    """Of its angle to the lens's axis."""
    share: float
    """Of the light in all saturated pixels."""

    @property
    def place(self) -> tuple[int, int]:
        rows, columns = self.area
        return (columns.start + columns.stop) // 2, (rows.start + rows.stop) // 2


def _bounds(mask: Array) -> Area:
    rows, columns = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    return slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)


def find_sun(image: Radiance, view: FisheyeView) -> Sun | None:
    """None if nothing in front of the lens is saturated."""
    if (clipped := image.clipped_pixels) is None or not clipped.any():
        return None
    from scipy import ndimage

    area = _bounds(clipped)
    labels, marked = ndimage.label(clipped[area], np.ones((3, 3)))[0], clipped[area]
    solid_angles, cosines = (own[marked] for own in view.solid_angles(image.size, area))
    luminance = np.maximum(as_channels(image.value[area])[marked] @ luminance_weights(image), 0)
    light = luminance * solid_angles * (cosines > 0)
    patches = np.bincount(labels[marked], light)
    if not patches.any():
        return None
    is_sun, patch = labels[marked] == patches.argmax(), np.zeros(marked.shape)
    patch[marked] = luminance * is_sun
    illuminance, inner = float((light * cosines)[is_sun].sum()), _bounds(patch > 0)
    rows, columns = (slice(out.start + own.start, out.start + own.stop) for out, own in zip(area, inner, strict=True))
    return Sun((rows, columns), patch[inner], illuminance, illuminance / patches.max(), patches.max() / patches.sum())


def with_light_added(image: Radiance, sun: Sun, illuminance_lx: float) -> Radiance:
    """In place. The added light is white, since saturation hid its colour, and follows the patch's own brightness."""
    white = np.linalg.pinv(to_xyz(image)) @ (white_xyz(D65) if image.cfa.count > 1 else np.ones(1))
    as_channels(image.value)[sun.area] += sun.luminance[..., None] * (illuminance_lx / sun.illuminance * white)
    return replace(image, units=replace(image.units, restored_lx=illuminance_lx))
