"""Any image as the looks take it: developed, upright, and of the picture's size."""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.finish.development.develop import Development, develop
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.colour import SRGB
from hdrnoise.model.radiance import Radiance
from hdrnoise.numerics.parallel import parallel_map

SRGB_LUMINANCE = SRGB.to_xyz()[1].astype(np.float32)
Index = slice | tuple[slice, slice]


@dataclass(frozen=True)
class Scene:
    value: Array
    """(C, H, W), with one channel or three. Often a view of half floats, so it is read in bands."""
    to_srgb: Array
    """(3, C)."""
    sigma: Array | None
    """Like `value`, and of the image's own pixels, however far it was shrunk."""
    masks: dict[str, Array]
    """``saturated`` and ``moved``, where the image has them."""
    white_luminance_cd_m2: float | None
    scale: str
    shrink: float = 1.0
    """The image's pixels along a side of one of these."""

    @property
    def size(self) -> tuple[int, int]:
        return self.value.shape[1], self.value.shape[2]

    @property
    def is_on_fixed_scale(self) -> bool:
        return self.scale.startswith("ev:")

    def sparse(self, count: int = 40_000) -> tuple[slice, slice]:
        """About `count` pixels, evenly spread."""
        step = max(round((self.size[0] * self.size[1] / count) ** 0.5), 1)
        rows, columns = (slice(min(step, side) // 2, None, step) for side in self.size)
        return rows, columns

    def srgb(self, index: Index) -> Array:
        """(3, h, w) linear float32."""
        planes = _as_float32(self.value, index)
        if np.array_equal(self.to_srgb, np.eye(3)):
            return planes
        return np.asarray(np.einsum("dc,chw->dhw", self.to_srgb, planes, order="C"))

    def luminance(self, index: Index) -> Array:
        return _weighted_sum(SRGB_LUMINANCE @ self.to_srgb, _as_float32(self.value, index))

    def luminance_sigma(self, index: Index) -> Array:
        """Demosaicing makes the colours' errors alike, so they are added as if they were the same."""
        assert self.sigma is not None
        return _weighted_sum(np.abs(SRGB_LUMINANCE @ self.to_srgb), _as_float32(self.sigma, index))


def _as_float32(planes: Array, index: Index) -> Array:
    part = planes[(slice(None), *index) if isinstance(index, tuple) else (slice(None), index)]
    return np.ascontiguousarray(part, dtype=np.float32)


def _weighted_sum(weights: Array, planes: Array) -> Array:
    return np.asarray(np.einsum("c,chw->hw", weights, planes))


def _upright(planes: Array, orientation: int) -> Array:
    rows, columns = (-1 if orientation in flipped else 1 for flipped in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return (planes.swapaxes(-1, -2) if orientation > 4 else planes)[..., ::rows, ::columns]


def _shrunk(scene: Scene, longest_side_px: int) -> Scene:
    """By averaging the light over each new pixel. A sharper filter would ring around lamps."""
    import cv2

    shrink = max(scene.size) / longest_side_px
    height, width = (max(round(side / shrink), 1) for side in scene.size)

    def averaged(plane: Array) -> Array:
        return cv2.resize(np.ascontiguousarray(plane, np.float32), (width, height), interpolation=cv2.INTER_AREA)

    return replace(
        scene,
        value=np.stack(parallel_map(averaged, scene.value)),
        sigma=None if scene.sigma is None else np.stack(parallel_map(averaged, scene.sigma)),
        masks={name: averaged(mask) > 0 for name, mask in scene.masks.items()},
        shrink=shrink,
    )


def as_scene(image: Radiance, longest_side_px: int | None = None) -> Scene:
    """An image is never enlarged."""
    if image.space in ("mosaic", "camera"):
        has_colour = image.cfa.count < 4 or image.rendering.xyz_to_camera is not None
        image = develop(image, Development("srgb" if has_colour else "camera"))
    orientation = image.rendering.orientation

    def planes(array: Array) -> Array:
        return _upright(np.moveaxis(as_channels(array)[..., :3], 2, 0), orientation)

    value = planes(image.value)
    if image.has_straight_alpha:
        value = value * planes(np.clip(np.nan_to_num(image.other_channels["A"]), 0, 1))
    to_srgb = SRGB.from_xyz() @ (image.primaries or SRGB).to_xyz() if len(value) == 3 else np.ones((3, 1))
    masks = {"saturated": image.clipped_pixels, "moved": image.moved}
    stated = image.units.white_luminance_cd_m2 or image.other_attributes.get("whiteLuminance")
    scene = Scene(
        value,
        to_srgb.round(9).astype(np.float32),
        None if image.sigma is None else planes(image.sigma),
        {name: _upright(mask, orientation) for name, mask in masks.items() if mask is not None},
        stated if isinstance(stated, int | float) and 0 < stated < np.inf else None,
        image.units.scale,
    )
    return _shrunk(scene, longest_side_px) if longest_side_px and longest_side_px < max(scene.size) else scene
