"""Dividing an undeveloped image by the light that its lens passed."""

from dataclasses import replace

import numpy as np

from hdrnoise.model.arrays import Array, as_rows
from hdrnoise.model.lens import Falloff
from hdrnoise.model.radiance import Radiance
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.parallel import parallel_map, spans

# Over the square of the radius, and so fine that the nearest entry will do.
_TABLE_SIZE = 1 << 15
_BAND_ROWS = 64


@kernel
def _multiply(value: Array, sigma: Array, down: Array, across: Array, gains: Array) -> None:
    """`down` and `across` add up to a sample's place in `gains`."""
    row_gains, last = np.empty(across.size, np.float32), np.float32(gains.size - 1)
    for row in range(down.size):
        for at in range(across.size):
            row_gains[at] = gains[np.uint32(min(down[row] + across[at], last))]
        for image in (value, sigma):
            if image.size:
                samples = image[row]
                for at in range(across.size):
                    samples[at] *= row_gains[at]


def without_vignetting(image: Radiance, falloff: Falloff) -> Radiance:
    """Value and sigma are changed in place. Beyond the curve's last radius, its gain stays."""
    value = np.require(image.value, np.float32, ("C", "W"))
    sigma = None if image.sigma is None else np.require(image.sigma, np.float32, ("C", "W"))
    per_px2 = _TABLE_SIZE / falloff.radii_px[-1] ** 2
    radii_px = np.sqrt((np.arange(_TABLE_SIZE) + 0.5) / per_px2)
    gains = (1 / np.interp(radii_px, falloff.radii_px, falloff.transmission)).astype(np.float32)
    down, across = (
        ((np.arange(side) + 0.5 - centre) ** 2 * per_px2).astype(np.float32)
        for side, centre in zip(image.size, falloff.centre[::-1], strict=True)
    )
    across = np.repeat(across, image.cfa.channels)
    errors = np.empty((0, 0), np.float32) if sigma is None else as_rows(sigma)
    parallel_map(
        lambda rows: _multiply(as_rows(value)[rows], errors[rows], down[rows], across, gains),
        spans(len(down), _BAND_ROWS),
    )
    return replace(image, value=value, sigma=sigma)
