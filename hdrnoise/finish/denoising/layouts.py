"""Ways to turn a tile of stabilised samples into planes that are each a picture, and back."""

import functools
from collections.abc import Sequence

import numpy as np

from hdrnoise.model.arrays import Array, repeat_tile
from hdrnoise.model.cfa import Cfa
from hdrnoise.numerics.filters import cosine_basis, window_sums


def site_planes(tile: Array, cfa: Cfa) -> Array:
    """(sites, h, w) from (H, W·C)."""
    return np.array([plane for _, plane in cfa.planes(tile)])


def from_site_planes(planes: Array | Sequence[Array], cfa: Cfa) -> Array:
    tile = np.empty(np.multiply(planes[0].shape, cfa.sites.shape), np.float32)
    for (_, target), plane in zip(cfa.planes(tile), planes, strict=True):
        target[:] = plane
    return tile


def rotation(cfa: Cfa) -> Array:
    """Orthonormal: one sum of the sites, which holds most of the picture, and differences, which hold little."""
    return np.kron(*(cosine_basis(side) for side in cfa.sites.shape)).astype(np.float32)


def rotated(planes: Array, matrix: Array) -> Array:
    return np.asarray((matrix @ planes.reshape(len(planes), -1)).reshape(planes.shape))


def colour_offsets(tile: Array, cfa: Cfa, boxes: tuple[int, ...]) -> Array:
    """Each sample's colour less the brightness, smoothed. A mosaic less this is a grey picture at full resolution."""
    margin = (sum(boxes) - len(boxes)) // 2

    def smooth(image: Array) -> Array:
        return functools.reduce(window_sums, boxes, np.pad(image, margin, mode="wrap"))

    offsets = np.zeros_like(tile)
    for colour in range(cfa.count):
        is_colour = (cfa.sites == colour).astype(np.float32)
        factor = (is_colour - is_colour.mean()) / smooth(is_colour)
        offsets += smooth(tile * repeat_tile(is_colour, *tile.shape)) * repeat_tile(factor, *tile.shape)
    return offsets
