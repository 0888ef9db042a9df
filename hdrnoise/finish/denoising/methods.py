"""The denoisers. Each is given a tile whose noise has been stabilised to about 1, and returns its planes without it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdrnoise.finish.denoising import dct, layouts, variational
from hdrnoise.finish.denoising.bilateral import bilateral
from hdrnoise.finish.denoising.spectrum import effective_variance
from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import GREY, Cfa
from hdrnoise.numerics.filters import box_mean, window_sums

_THRESHOLD_SIGMAS = 2.6
_TV_WEIGHT = 0.65
_GMRF_WEIGHT = 0.4
_DIFFERENCE_EMPHASIS = 1.6
_RANGE_SIGMAS = 2.4
# Box filters that smooth the colours: of noisy samples, and of a first estimate.
_WIDE_BOXES, _NARROW_BOXES = (7, 7), (3, 3)
_GMRF_KNEE = 8.0


@dataclass(frozen=True)
class Tile:
    planes: Array
    """(sites, h, w): the samples of each site of the pattern."""
    variances: Array
    """(sites, h, w): what is left of each sample's variance, times the square of the strength."""
    cfa: Cfa
    spectra: Array | None = None
    """(rotated planes, 8, 8); None for white noise."""

    def rotated(self) -> tuple[Array, Array]:
        """The planes, and the variance that they share."""
        return layouts.rotated(self.planes, layouts.rotation(self.cfa)), self.variances.mean(axis=0)

    def restored(self, planes: Array) -> Array:
        return layouts.rotated(planes, layouts.rotation(self.cfa).T)

    def mosaics(self) -> tuple[Array, Array]:
        """The samples and their variances, as they lie on the sensor."""
        return layouts.from_site_planes(self.planes, self.cfa), layouts.from_site_planes(self.variances, self.cfa)


Denoiser = Callable[[Tile], Array]
DENOISERS: dict[str, Denoiser] = {}


def denoiser(name: str) -> Callable[[Denoiser], Denoiser]:
    def register(method: Denoiser) -> Denoiser:
        def for_any_pattern(tile: Tile) -> Array:
            """The sites of a large pattern lie too far apart to be pictures, so its colours are levelled instead."""
            if tile.cfa.period_px <= 2:
                return method(tile)
            samples, variance = tile.mosaics()
            offsets = layouts.colour_offsets(samples, tile.cfa, _WIDE_BOXES)
            (grey,) = method(Tile((samples - offsets)[None], variance[None], GREY))
            return layouts.site_planes(grey + offsets, tile.cfa)

        DENOISERS[name] = for_any_pattern
        return method

    return register


def _block_variance(variance: Array) -> Array:
    return np.asarray(window_sums(variance, dct.SIDE) / np.float32(dct.SIDE**2))


@denoiser("dct")
@denoiser("auto")
def sliding_dct(tile: Tile) -> Array:
    planes, variance = tile.rotated()
    variance, white = _block_variance(variance), np.ones((dct.SIDE, dct.SIDE))
    spectra = [white] * len(planes) if tile.spectra is None else tile.spectra
    # Three samples a pixel make three times the work, and their correlated noise needs less overlap of the blocks.
    row_step = 2 if tile.cfa.interleaved else 1
    pilots = [
        dct.shrink(plane, None, variance, spectrum * _THRESHOLD_SIGMAS**2, row_step)
        for plane, spectrum in zip(planes, spectra, strict=True)
    ]
    if tile.cfa.is_mosaic:
        # The first pass settles the colours. Without them the mosaic is one picture, with finer blocks and all its
        # detail.
        pilot = layouts.from_site_planes(tile.restored(np.array(pilots)), tile.cfa)
        samples, variance = tile.mosaics()
        offsets = layouts.colour_offsets(pilot, tile.cfa, _NARROW_BOXES)
        grey = dct.shrink(samples - offsets, pilot - offsets, _block_variance(variance), white)
        return layouts.site_planes(grey + offsets, tile.cfa)
    passes = zip(planes, pilots, spectra, strict=True)
    return tile.restored(
        np.array([dct.shrink(plane, pilot, variance, spectrum, row_step) for plane, pilot, spectrum in passes])
    )


def _on_whitened_planes(tile: Tile, solve: Callable[[Array, Array], Array]) -> Array:
    planes, variance = tile.rotated()
    noise = np.ones(len(planes)) if tile.spectra is None else np.sqrt(effective_variance(tile.spectra))
    scale = noise.astype(np.float32)[:, None, None]
    return tile.restored(solve(planes / scale, variance) * scale)


@denoiser("tv")
def total_variation(tile: Tile) -> Array:
    return _on_whitened_planes(
        tile, lambda planes, variance: variational.total_variation(planes, variance, _TV_WEIGHT * len(planes) ** 0.5)
    )


@denoiser("gmrf")
def gaussian_field(tile: Tile) -> Array:
    def solve(planes: Array, variance: Array) -> Array:
        # A scene varies in proportion to its brightness, so in sigmas the bright parts are far from smooth.
        variance = variance / (1 + np.square(box_mean(planes[0], 1) / np.float32(_GMRF_KNEE * len(planes) ** 0.5)) ** 2)
        # The differences between colours are smoother than their sum.
        parts = ((planes[:1], _GMRF_WEIGHT), (planes[1:], _GMRF_WEIGHT * _DIFFERENCE_EMPHASIS**2))
        return np.concatenate(
            [variational.gaussian_field(part, variance, weight) for part, weight in parts if len(part)]
        )

    return _on_whitened_planes(tile, solve)


@denoiser("bilateral")
def sigma_bilateral(tile: Tile) -> Array:
    factor = np.float32(_RANGE_SIGMAS**2 * (1 if tile.spectra is None else tile.spectra.mean()))
    return np.array(
        [bilateral(plane, variance * factor) for plane, variance in zip(tile.planes, tile.variances, strict=True)]
    )
