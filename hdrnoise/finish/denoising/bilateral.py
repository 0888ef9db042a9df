"""Granados et al. 2010, Sec. 9: a bilateral filter whose range width at each sample is set by its sigma."""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import ONE, ZERO, f32
from hdrnoise.numerics.jit import kernel

_RADIUS = 2
_SPATIAL_SIGMA = 1.3


@kernel
def _filter(padded: Array, sharpness: Array, spatial: Array, out: Array) -> None:
    """(1 − d²/8)⁴ stands in for the Gaussian: as good, and with no tail for a bright light to leak through."""
    width = out.shape[1]
    weight_sum = np.empty(width, np.float32)
    for row in range(out.shape[0]):
        own, sharp, change = padded[row + _RADIUS, _RADIUS:], sharpness[row], out[row]
        for at in range(width):
            change[at], weight_sum[at] = ZERO, ZERO
        for down in range(spatial.shape[0]):
            for across in range(spatial.shape[1]):
                other, near = padded[row + down, across:], spatial[down, across]
                for at in range(width):
                    difference = other[at] - own[at]
                    likeness = max(ONE - difference * difference * sharp[at], ZERO)
                    weight = near * (likeness * likeness) * (likeness * likeness)
                    change[at] += weight * difference
                    weight_sum[at] += weight
        for at in range(width):
            change[at] = own[at] + change[at] / weight_sum[at]


def bilateral(plane: Array, range_variance: Array) -> Array:
    distance2 = np.square(np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1]).sum(axis=0)
    out = np.empty(plane.shape, np.float32)
    sharpness = np.ascontiguousarray(f32(1 / 8) / range_variance, np.float32)
    _filter(
        np.pad(plane, _RADIUS, mode="reflect"),
        sharpness,
        np.exp(-distance2 / (2 * _SPATIAL_SIGMA**2)).astype(np.float32),
        out,
    )
    return out
