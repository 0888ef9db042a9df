"""Small image filters in NumPy alone, over the last two axes."""

import numpy as np

from hdrnoise.model.arrays import Array


def window_sums(image: Array, side: int) -> Array:
    """The sum of each side×side window that fits."""
    height, width = image.shape[-2] - side + 1, image.shape[-1] - side + 1
    down = image[..., :height, :].copy()
    for offset in range(1, side):
        down += image[..., offset : offset + height, :]
    total = down[..., :width].copy()
    for offset in range(1, side):
        total += down[..., offset : offset + width]
    return total


def pad_image(image: Array, margin: int) -> Array:
    """With the edge repeated."""
    return np.pad(image, [(0, 0)] * (image.ndim - 2) + [(margin, margin)] * 2, mode="edge")


def box_mean(image: Array, radius: int) -> Array:
    side = 2 * radius + 1
    return np.asarray(window_sums(pad_image(image, radius), side) / np.float32(side * side))


def steepness(image: Array) -> Array:
    """The change over two samples, across plus down."""
    padded = pad_image(image, 1)
    return np.asarray(np.abs(padded[1:-1, 2:] - padded[1:-1, :-2]) + np.abs(padded[2:, 1:-1] - padded[:-2, 1:-1]))


def dilate(mask: Array, radius: int) -> Array:
    return window_sums(pad_image(mask, radius), 2 * radius + 1)


def erode(mask: Array, radius: int) -> Array:
    return ~dilate(~mask, radius)


def block_mean(image: Array, side: int) -> Array:
    """Smaller by a factor of `side`. Rows and columns left over are dropped."""
    height, width = image.shape[-2] // side, image.shape[-1] // side
    rows = image[..., : height * side, : width * side].reshape(*image.shape[:-2], height, side, width * side)
    down = rows.sum(axis=-2, dtype=np.float32)
    return np.asarray(sum(down[..., offset::side] for offset in range(side)) / np.float32(side * side))


def cosine_basis(size: int) -> Array:
    """The orthonormal DCT-II, one frequency a row."""
    frequency, place = np.indices((size, size))
    return np.asarray(np.cos(np.pi * frequency * (place + 0.5) / size) * np.sqrt(np.where(frequency, 2, 1) / size))


def linear_weights(places: Array, count: int) -> Array:
    """(places, count): interpolates between the points 0 to count − 1, and repeats those at the ends."""
    return np.asarray(
        np.maximum(1 - np.abs(np.clip(places, 0, count - 1)[:, None] - np.arange(count)), 0).astype(np.float32)
    )


def pattern_indices(start: int, count: int, length: int, period: int) -> Array:
    """`count` positions from `start`, with those outside the image replaced by ones of the same colour."""
    wanted = np.arange(start, start + count)
    if period <= 2:
        wanted = np.abs(np.where(wanted < length, wanted, 2 * (length - 1) - wanted))
    inside = np.where(wanted < 0, wanted % period, wanted)
    inside = np.where(inside < length, inside, inside - period * ((inside - length) // period + 1))
    return np.clip(inside, 0, length - 1).astype(np.uint32)
