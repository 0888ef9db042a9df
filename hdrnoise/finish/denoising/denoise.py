"""Running a denoiser over a whole image: stabilise, filter tile by tile, and undo what filtering must not do."""

from dataclasses import replace

import numpy as np

from hdrnoise.finish.denoising import layouts
from hdrnoise.finish.denoising.dct import SIDE
from hdrnoise.finish.denoising.methods import DENOISERS, Tile
from hdrnoise.finish.denoising.spectrum import noise_spectra
from hdrnoise.finish.denoising.stabiliser import Stabiliser
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.grain import OVERLAP_CHANNEL
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.strip import scattered_corners, windows
from hdrnoise.numerics.filters import block_mean, box_mean, linear_weights, pattern_indices
from hdrnoise.numerics.float32 import HALF, ONE, TWO, f32, smoothstep
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.parallel import parallel_map, spans

# Multiples of the blocks, and so of every pattern's period.
_TILE_PX, _MARGIN_PX, _BLOCK_PX = 696, 48, 12
# A sample this many sigmas from the result is a star or an edge, and gets its own value back.
_KEPT_FROM, _KEPT_FULLY = f32(3.6), f32(5.0)
_LARGEST_ERROR = f32(6)
_SPECTRUM_BLOCKS = 6000
_WIDEST_FILL = 4
# Renderers write the largest float for infinity, and its square would overflow.
_LARGEST_VALUE = f32(1e18)


@kernel
def _keep_outliers(noisy: Array, variance: Array, scale: float, clean: Array) -> None:
    for at in range(clean.size):
        removed = noisy[at] - clean[at]
        clean[at] += removed * smoothstep(
            (abs(removed) / np.sqrt(variance[at] * scale) - _KEPT_FROM) * (ONE / (_KEPT_FULLY - _KEPT_FROM))
        )


@kernel
def _stabilised_variance(sigma: Array, slope: Array, out: Array) -> None:
    for at in range(out.size):
        stable = min(max(sigma[at] * slope[at], f32(1e-3)), f32(1e3))
        out[at] = stable * stable


@kernel
def _errors_in_sigmas(original: Array, result: Array, regional: Array, sigma: Array, out: Array) -> None:
    """`sigma` becomes the regional one, where that is near it."""
    for at in range(out.size):
        sigma[at] = min(max(regional[at], HALF * sigma[at]), TWO * sigma[at])
        out[at] = min(max((original[at] - result[at]) / sigma[at], -_LARGEST_ERROR), _LARGEST_ERROR)


def _site_views(image: Array, cfa: Cfa) -> list[Array]:
    """Without a copy, whichever way the channels lie in memory."""
    return list(np.moveaxis(image, 2, 0)) if cfa.interleaved else [plane for _, plane in cfa.planes(image)]


class _Denoising:
    def __init__(self, radiance: Radiance, method: str, strength: float) -> None:
        self._radiance, self._method, self._strength, self._cfa = (radiance, DENOISERS[method], strength, radiance.cfa)

        def of_colour(image: Array, colour: int) -> list[Array]:
            planes = zip(self._cfa.sites.flat, _site_views(image, self._cfa), strict=True)
            return [plane for own, plane in planes if own == colour and plane.size] or [image.reshape(len(image), -1)]

        def stabiliser(colour: int) -> Stabiliser:
            if radiance.sigma is None:
                return Stabiliser.from_texture(of_colour(radiance.value, colour))
            return Stabiliser.from_sigma(of_colour(radiance.value, colour), of_colour(radiance.sigma, colour))

        by_colour = parallel_map(stabiliser, range(self._cfa.count))
        self._stabilisers = [by_colour[colour] for colour in self._cfa.sites.flat]
        self._spectra = None if self._cfa.is_mosaic else self._measure_spectra()

    def _measure_spectra(self) -> Array | None:
        radiance = self._radiance
        corners = scattered_corners(radiance.size, SIDE, _SPECTRUM_BLOCKS)
        if not len(corners):
            return None
        planes = zip(self._stabilisers, _site_views(radiance.value, self._cfa), strict=True)
        blocks = np.array([stabiliser.forward(windows(plane, corners, SIDE))[0] for stabiliser, plane in planes])
        return noise_spectra(layouts.rotated(blocks, layouts.rotation(self._cfa)), radiance.sigma is not None)

    def _cut(self, image: Array, rows: slice, columns: slice) -> list[Array]:
        """Each site's plane of a tile with its margin, rounded up to whole blocks."""
        picks = []
        for span, length in zip((rows, columns), image.shape, strict=False):
            count = -(-(span.stop - span.start) // _BLOCK_PX) * _BLOCK_PX + 2 * _MARGIN_PX
            picks.append(pattern_indices(span.start - _MARGIN_PX, count, length, self._cfa.period_px).astype(np.intp))
        # Slices come first, so that at the image's edge only the tile is copied.
        image = image[*(slice(pick.min(), pick.max() + 1) for pick in picks)]
        for axis, pick in enumerate(picks):
            if np.any(np.diff(pick) != 1):
                image = image[:, pick - pick.min()] if axis else image[pick - pick.min()]
        return [np.ascontiguousarray(plane, np.float32) for plane in _site_views(image, self._cfa)]

    def _stabilised(self, linear: list[Array], rows: slice, columns: slice) -> Tile:
        planes, variances = np.empty((2, len(linear), *linear[0].shape), np.float32)
        sigmas = None if self._radiance.sigma is None else self._cut(self._radiance.sigma, rows, columns)
        for site, stabiliser in enumerate(self._stabilisers):
            planes[site], slope = stabiliser.forward(linear[site])
            if sigmas is None:
                variances[site] = 1
            else:
                _stabilised_variance(*(plane.reshape(-1) for plane in (sigmas[site], slope, variances[site])))
        return Tile(planes, variances, self._cfa, self._spectra)

    def _in_linear_light(self, site: int, clean: Array, original: Array) -> tuple[Array, Array]:
        """The result, and what was removed in sigmas.

        The transform bends, so the mean of noise in it is not the mean in linear light. This puts that back, in units
        of a sigma that does not itself follow the noise.
        """
        result, sigma = self._stabilisers[site].inverse(clean)
        block, error = _BLOCK_PX // self._cfa.period_px, np.empty_like(result)
        _errors_in_sigmas(
            *(plane.reshape(-1) for plane in (original, result, _regional_mean(sigma, block), sigma, error))
        )
        sigma *= _regional_mean(error, block)
        result += sigma
        return result, error

    def run(self, rows: slice, columns: slice, value: Array, residual: Array | None) -> None:
        """Fills one tile of `value`, and of `residual` with what was removed in sigmas."""
        linear = self._cut(self._radiance.value, rows, columns)
        tile = self._stabilised(linear, rows, columns)
        clean = self._method(replace(tile, variances=tile.variances * np.float32(self._strength**2)))
        scale = max(self._strength, 1) ** 2 * (1 if self._spectra is None else max(self._spectra.mean(), 1))
        _keep_outliers(tile.planes.reshape(-1), tile.variances.reshape(-1), f32(scale), clean.reshape(-1))
        top, left = (_MARGIN_PX // (1 if self._cfa.interleaved else side) for side in self._cfa.sites.shape)
        for site, original in enumerate(linear):
            for image, plane in zip((value, residual), self._in_linear_light(site, clean[site], original), strict=True):
                if image is not None:
                    target = _site_views(image[rows, columns], self._cfa)[site]
                    target[:] = plane[top : top + target.shape[0], left : left + target.shape[1]]


def _regional_mean(plane: Array, block: int) -> Array:
    coarse = box_mean(block_mean(plane, block), 1)
    down, across = (
        linear_weights((np.arange(side) + 0.5) / block - 0.5, count)
        for side, count in zip(plane.shape, coarse.shape, strict=True)
    )
    return np.asarray(down @ coarse @ across.T)


def denoise(radiance: Radiance, method: str, strength: float = 1.0, residual: Array | None = None) -> Radiance:
    """The result has no sigma, since its error is no longer known. `residual` receives what was removed, in sigmas."""
    if radiance.grain and radiance.sigma is not None:
        radiance = replace(radiance, sigma=radiance.grain.noise_alone(radiance.value, radiance.sigma))
    denoising = _Denoising(radiance, method, strength)
    value = np.empty_like(radiance.value, dtype=np.float32)

    def run(area: tuple[slice, slice]) -> None:
        denoising.run(*area, value, residual)
        if radiance.clipped is not None and radiance.clipped[area].any():
            # A lower bound is not a noisy measurement.
            np.copyto(
                as_channels(value[area]), as_channels(radiance.value[area]), where=as_channels(radiance.clipped[area])
            )

    height, width = radiance.size
    parallel_map(run, [(rows, columns) for rows in spans(height, _TILE_PX) for columns in spans(width, _TILE_PX)])
    others = {
        name: plane for name, plane in radiance.other_channels.items() if name != OVERLAP_CHANNEL or not radiance.grain
    }
    return replace(radiance, value=value, sigma=None, other_channels=others)


def _fill_gaps(plane: Array) -> None:
    """In place, from the rim of each gap inward. The middle of a wide one takes the mean of the sound samples."""
    sound = np.abs(plane) < _LARGEST_VALUE
    plane[~sound] = 0
    for _ in range(_WIDEST_FILL):
        if sound.all():
            return
        share = box_mean(sound.astype(np.float32), 1)
        rim = ~sound & (share > 0)
        plane[rim] = box_mean(plane, 1)[rim] / share[rim]
        sound |= rim
    plane[~sound] = plane[sound].mean() if sound.any() else 0


def without_bad_values(radiance: Radiance) -> tuple[Radiance, int]:
    """NaN and infinity replaced by the mean of sound neighbours of the same colour; and how many pixels had one."""
    images = {name: image for name in ("value", "sigma") if (image := getattr(radiance, name)) is not None}
    if all(image.min() > -_LARGEST_VALUE and image.max() < _LARGEST_VALUE for image in images.values()):
        return radiance, 0
    is_bad = np.logical_or.reduce([~(np.abs(image) < _LARGEST_VALUE) for image in images.values()])
    for name, image in images.items():
        images[name] = mended = np.array(image, np.float32)
        for plane in _site_views(mended, radiance.cfa):
            _fill_gaps(plane)
    return replace(radiance, **images), int(as_channels(is_bad).any(axis=2).sum())
