"""What `measure` reports of an image."""

import numpy as np

from hdrnoise.finish.light.covariance import Covariance
from hdrnoise.finish.light.sums import Sums, illuminance_sums, luminance_weights, region_sums, to_xyz
from hdrnoise.formats.json_file import Document
from hdrnoise.model.arrays import Array
from hdrnoise.model.colour import chromaticity
from hdrnoise.model.errors import InputError
from hdrnoise.model.radiance import SCALE_UNCERTAINTY, Radiance
from hdrnoise.model.temperature import HIGHEST_K, LOWEST_K, correlated_temperature
from hdrnoise.model.view import FisheyeView
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.metering import SHORTER_FRAME

Region = tuple[int, int, int, int]
# CIE 15 gives no colour temperature to a light that lies further from the black-body line.
_LARGEST_DUV = 0.05


def _keys(image: Radiance, quantity: str, unit: str, sigma: str = "sigma") -> tuple[str, str]:
    unit = unit if image.units.white_luminance_cd_m2 else "relative"
    return f"{quantity}_{unit}", f"{sigma}_{unit}"


def _noise(image: Radiance, sums: Sums) -> Covariance | None:
    return None if image.sigma is None else sums.covariance(image.grain)


def _colour(xyz: Array, matrix: Array, noise: Covariance | None, shape: tuple[int, int]) -> Document:
    """`xyz` is a sum, and `matrix` makes it from the image's colours."""
    entries: Document = dict.fromkeys(("xy", "sigma_xy", "cct_k", "sigma_cct_k", "duv"))
    if len(xyz) < 3 or not (np.all(xyz >= 0) and xyz[1] > 0):
        return entries

    def quantities(own: Array) -> Array:
        return np.array([*chromaticity(own), *correlated_temperature(own)])

    x, y, cct_k, duv = quantities(xyz)
    has_temperature = abs(duv) <= _LARGEST_DUV and 1.01 * LOWEST_K < cct_k < 0.99 * HIGHEST_K
    entries |= {"xy": (x, y)} | ({"cct_k": cct_k, "duv": duv} if has_temperature else {})
    if noise is not None:
        step = 1e-3 * xyz.sum()
        slopes = np.column_stack([quantities(xyz + own) - quantities(xyz - own) for own in step * np.eye(3)]) / (
            2 * step
        )
        sigmas = [noise.sigma(own @ matrix, shape) for own in slopes[:3]]
        entries |= {"sigma_xy": sigmas[:2], "sigma_cct_k": sigmas[2] if has_temperature else None}
    return entries


def _warn_of_saturation(image: Radiance, sums: Sums, subject: str, journal: Journal) -> None:
    if sums.saturated_weight and not image.units.restored_lx:
        journal.warn(f"{subject} is only a lower bound, because some pixels are saturated; {SHORTER_FRAME}")


def _region(image: Radiance, region: Region, name: str, journal: Journal) -> Document:
    (left, top, width, height), text = region, ",".join(map(str, region))
    if top + height > image.size[0] or left + width > image.size[1]:
        raise InputError(
            f"{name}: --region {text} lies outside the image of {image.size[1]}×{image.size[0]} pixels. "
            "Give its left, top, width and height."
        )
    sums = region_sums(image, (slice(top, top + height), slice(left, left + width)))
    if not sums.weight > 0:
        raise InputError(f"{name}: --region {text} lies outside the fisheye's image circle. Choose one inside it.")
    _warn_of_saturation(image, sums, f"{name}: the luminance of region {text}", journal)
    noise, weights, matrix = _noise(image, sums), luminance_weights(image), to_xyz(image)
    luminance, sigma = _keys(image, "luminance", "cd_m2")
    return {
        "region": region,
        luminance: sums.value @ weights / sums.weight,
        sigma: noise and noise.sigma(weights, (height, width)) / sums.weight,
        **_colour(matrix @ sums.value, matrix, noise, (height, width)),
        "clipped": None if image.clipped is None else sums.saturated_weight / sums.weight,
    }


def _illuminance(image: Radiance, view: FisheyeView, name: str, journal: Journal) -> Document:
    sums, weights = illuminance_sums(image, view), luminance_weights(image)
    if (unseen := 1 - sums.weight / np.pi) > 0.01:
        journal.warn(f"{name}: the illuminance is too low, because the image lacks {unseen:.0%} of a meter's view")
    _warn_of_saturation(image, sums, f"{name}: the illuminance", journal)
    noise, total = _noise(image, sums) if sums.weight else None, float(sums.value @ weights)
    illuminance, sigma = _keys(image, "illuminance", "lx", "illuminance_sigma")
    return {
        illuminance: total,
        sigma: noise and noise.sigma(weights, image.size),
        "illuminance_clipped": None if image.clipped is None else sums.saturated_value @ weights / (total or 1),
        "restored_lx": image.units.restored_lx,
    }


def measurement(image: Radiance, regions: tuple[Region, ...], name: str, journal: Journal) -> Document:
    """`image` is developed. With no regions, an image that is no fisheye is measured as a whole."""
    view, units = FisheyeView.parse(image.view), image.units
    if view is None and not regions:
        regions = ((0, 0, image.size[1], image.size[0]),)
    if image.sigma is not None and image.cfa.count > 1 and not (image.grain and image.grain.is_known):
        journal.warn(f"{name}: the file does not say how its noise is correlated, so a region's sigma may be too small")
    source = (units.luminance_source or "file") if units.white_luminance_cd_m2 else None
    return {
        "scale_source": source,
        "scale_uncertainty": SCALE_UNCERTAINTY.get(source or ""),
        "ratio_uncertainty": np.hypot(units.ratio_error, image.grain.curve_error if image.grain else 0) or None,
        **({} if view is None else _illuminance(image, view, name, journal)),
        "regions": [_region(image, region, name, journal) for region in regions],
    }
