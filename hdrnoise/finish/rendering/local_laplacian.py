"""Local Laplacian filtering (Paris, Hasinoff and Kautz, 2011), in the sampled form of Aubry and others (2014).

Differences d from a pixel's own level are remapped to w·tanh(d/w), which keeps the small ones and all but drops the
large. What comes out is the image's detail at every scale. An edge keeps its shape, so it gets no halo.
"""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.parallel import parallel_map

_DETAIL_STOPS = 0.8
# Levels are sampled this far apart, and interpolated between.
_SPACING_STOPS = 0.6
_LEVELS_AT_ONCE = 4


def _halved(image: Array) -> Array:
    """By the binomial filter 1 3 3 1, whose even length treats both borders alike."""
    for _ in range(2):
        rows = np.concatenate([image[:1], image, image[-1:], image[-1:]])[: 2 * -(-len(image) // 2) + 2]
        image = ((rows[1:-1:2] + rows[2::2]) * 0.375 + (rows[:-2:2] + rows[3::2]) * 0.125).T
    return image


def _doubled(image: Array, shape: tuple[int, ...]) -> Array:
    for length in shape[::-1]:
        near = np.ascontiguousarray(image.T) * 0.75
        far = np.concatenate([near[:1], near, near[-1:]]) / 3
        image = np.empty((2 * len(near), near.shape[1]), np.float32)
        np.add(near, far[:-2], out=image[::2])
        np.add(near, far[2:], out=image[1::2])
        image = image[:length]
    return image


def _gaussian_pyramid(image: Array) -> list[Array]:
    pyramid = [image]
    while pyramid[-1].size > 1:
        pyramid.append(_halved(pyramid[-1]))
    return pyramid


def local_detail(stops: Array) -> Array:
    """`stops` is float32 log2 luminance. The result is in stops too, around zero."""
    guides, lowest = _gaussian_pyramid(stops), float(stops.min())
    count = int((float(stops.max()) - lowest) / _SPACING_STOPS) + 2

    def bands_at(number: int) -> list[Array]:
        level = lowest + number * _SPACING_STOPS
        pyramid = _gaussian_pyramid(np.tanh((stops - level) / _DETAIL_STOPS))
        return [
            (fine - _doubled(coarse, fine.shape)) * np.maximum(1 - np.abs(guide - level) / _SPACING_STOPS, 0)
            for fine, coarse, guide in zip(pyramid, pyramid[1:], guides, strict=False)
        ]

    bands = [np.zeros_like(guide) for guide in guides]
    for first in range(0, count, _LEVELS_AT_ONCE):
        for parts in parallel_map(bands_at, range(first, min(first + _LEVELS_AT_ONCE, count))):
            for band, part in zip(bands, parts, strict=False):
                band += part
    total = bands.pop()
    for band in reversed(bands):
        total = band + _doubled(total, band.shape)
    return np.asarray(_DETAIL_STOPS * total)
