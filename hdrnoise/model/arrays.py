"""The array alias used everywhere, and tiles that repeat across an image."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def repeat_tile(tile: Array, height: int, width: int) -> Array:
    """A (height, width) array filled with `tile`, starting at the top left."""
    repeats = (-(-height // tile.shape[0]), -(-width // tile.shape[1]))
    return np.ascontiguousarray(np.tile(tile, repeats)[:height, :width])


def tile_at(tile: Array, rows: Array, columns: Array) -> Array:
    """The entries of a repeating `tile` at image positions."""
    return np.asarray(tile[rows % tile.shape[0], columns % tile.shape[1]])


def as_rows(image: Array) -> Array:
    """An (H, W) or (H, W, C) image as (H, W·C): one row of samples a row of pixels."""
    return image.reshape(image.shape[0], -1)


def as_channels(image: Array) -> Array:
    """An (H, W) or (H, W, C) image as (H, W, C)."""
    return image if image.ndim == 3 else image[..., None]
