"""Luminance and colour of a region, and illuminance, as weighted sums over a developed image."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdrnoise.finish.development.colours import balance_gains, colour_matrix
from hdrnoise.finish.light.covariance import Covariance, covariance
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.colour import SRGB
from hdrnoise.model.grain import OVERLAP_CHANNEL, Grain
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.view import FisheyeView, outside_circle
from hdrnoise.numerics.parallel import parallel_map, spans

Area = tuple[slice, slice]
_BAND_ROWS = 32


def to_xyz(image: Radiance) -> Array:
    """(3, colours), or (1, 1) for a grey image. In cd/m² where the image has that scale."""
    if image.cfa.count == 1:
        matrix = np.eye(1)
    elif image.space == "camera":
        matrix = colour_matrix(image, "xyz") * balance_gains(image, "camera")
    else:
        matrix = (image.primaries or SRGB).to_xyz()
    return np.asarray(matrix * (image.units.white_luminance_cd_m2 or 1))


def luminance_weights(image: Radiance) -> Array:
    matrix = to_xyz(image)
    return np.asarray(matrix[len(matrix) // 2])


@dataclass(frozen=True)
class Sums:
    """Each is a sum over pixels, times their weights or, for variances, the squares of those."""

    weight: float
    squares: float
    saturated_weight: float
    value: Array
    saturated_value: Array
    variances: Array
    unshared: Array

    def covariance(self, grain: Grain | None) -> Covariance:
        return covariance(grain, self.value / self.weight, self.variances, self.unshared, self.squares)


def _unseen(image: Radiance, area: Area) -> Array:
    """Where a fisheye image is black because it has no data."""
    blank = outside_circle(image.size, area) if image.sigma is None else as_channels(image.sigma[area])[..., 0] == 0
    for plane in np.moveaxis(as_channels(image.value[area]), 2, 0):
        blank &= plane == 0
    return blank


def _summed(image: Radiance, area: Area, weights_of: Callable[[Area], Array], with_noise: bool) -> Sums:
    clipped, overlap = image.clipped_pixels, image.other_channels.get(OVERLAP_CHANNEL)

    def band(rows: slice) -> list[Array]:
        part = slice(area[0].start + rows.start, area[0].start + rows.stop), area[1]
        weights = weights_of(part).astype(float)
        squares, saturated = weights * weights, weights * (False if clipped is None else clipped[part])
        values, nothing = as_channels(image.value[part]), np.zeros(image.cfa.channels)
        sums = [weights.sum(), squares.sum(), saturated.sum(), np.einsum("hw,hwc->c", weights, values)]
        sums.append(np.einsum("hw,hwc->c", saturated, values) if saturated.any() else nothing)
        if image.sigma is None or not with_noise:
            return [*sums, nothing, nothing]
        sigma = image.grain.noise_alone(image.value[part], image.sigma[part]) if image.grain else image.sigma[part]
        variances = np.square(as_channels(sigma), dtype=float)
        shares = squares, squares if overlap is None else squares * overlap[part]
        return [*sums, *(np.einsum("hw,hwc->c", own, variances) for own in shares)]

    bands = parallel_map(band, spans(area[0].stop - area[0].start, _BAND_ROWS))
    return Sums(*(np.sum(own, axis=0) for own in zip(*bands, strict=True)))


def whole(image: Radiance) -> Area:
    return slice(0, image.size[0]), slice(0, image.size[1])


def region_sums(image: Radiance, area: Area, with_noise: bool = True) -> Sums:
    """A fisheye's pixels count by their solid angles, as a spot meter would count them."""
    view = FisheyeView.parse(image.view)

    def weights(part: Area) -> Array:
        if view is None:
            return np.ones(image.value[part].shape[:2])
        return np.asarray(view.solid_angles(image.size, part)[0] * ~_unseen(image, part))

    return _summed(image, area, weights, with_noise)


def illuminance_sums(image: Radiance, view: FisheyeView, with_noise: bool = True) -> Sums:
    """The weights add up to π where the image holds the whole hemisphere."""
    return _summed(
        image, whole(image), lambda part: view.illuminance_weights(image.size, part) * ~_unseen(image, part), with_noise
    )
