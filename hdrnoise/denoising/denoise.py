"""Running a denoiser over a whole image: stabilise, filter tile by tile, and undo what filtering must not do."""

from dataclasses import replace

import numpy as np

from hdrnoise.denoising import layouts
from hdrnoise.denoising.dct import SIDE
from hdrnoise.denoising.methods import DENOISERS, Tile
from hdrnoise.denoising.spectrum import noise_spectra
from hdrnoise.denoising.stabiliser import Stabiliser
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.radiance import Radiance
from hdrnoise.numerics.filters import block_mean, box_mean, linear_weights, pattern_indices
from hdrnoise.numerics.float32 import ONE, f32, smoothstep
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.parallel import parallel_map, spans
from hdrnoise.sensor.patches import scattered_corners, windows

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
def _keep_outliers(noisy: Array, variance: Array, clean: Array) -> None:
    for at in range(clean.size):
        removed = noisy[at] - clean[at]
        clean[at] += removed * smoothstep(
            (abs(removed) / np.sqrt(variance[at]) - _KEPT_FROM) * (ONE / (_KEPT_FULLY - _KEPT_FROM))
        )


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
        for axis, span in enumerate((rows, columns)):
            first, count = (
                span.start - _MARGIN_PX,
                -(-(span.stop - span.start) // _BLOCK_PX) * _BLOCK_PX + 2 * _MARGIN_PX,
            )
            inside = first >= 0 and first + count <= image.shape[axis]
            chosen = (
                slice(first, first + count)
                if inside
                else pattern_indices(first, count, image.shape[axis], self._cfa.period_px)
            )
            image = image[:, chosen] if axis else image[chosen]
        return [np.ascontiguousarray(plane, np.float32) for plane in _site_views(image, self._cfa)]

    def tile(self, rows: slice, columns: slice) -> tuple[Array, Array]:
        """The result, and what was removed in sigmas, both (rows, columns, C)."""
        cfa, radiance = self._cfa, self._radiance
        linear = self._cut(radiance.value, rows, columns)
        stable, slopes = zip(
            *(own.forward(plane) for own, plane in zip(self._stabilisers, linear, strict=True)), strict=True
        )
        noisy = layouts.from_site_planes(stable, cfa)
        variance = np.ones_like(noisy)
        if radiance.sigma is not None:
            sigmas = zip(self._cut(radiance.sigma, rows, columns), slopes, strict=True)
            variance = layouts.from_site_planes(
                [np.square(np.clip(sigma * slope, 1e-3, 1e3)) for sigma, slope in sigmas], cfa
            )
        clean = self._method(Tile(noisy, variance * np.float32(self._strength**2), cfa, self._spectra))
        scale = max(self._strength, 1) ** 2 * (1 if self._spectra is None else max(self._spectra.mean(), 1))
        _keep_outliers(noisy.reshape(-1), (variance * np.float32(scale)).reshape(-1), clean.reshape(-1))
        results, removed = [], []
        for own, plane, original in zip(self._stabilisers, layouts.site_planes(clean, cfa), linear, strict=True):
            result, sigma = own.inverse(plane)
            # The transform bends, so the mean of noise in it is not the mean in linear light. This puts that back,
            # in units of a sigma that does not itself follow the noise.
            block = _BLOCK_PX // cfa.period_px
            sigma = np.clip(_regional_mean(sigma, block), sigma / 2, sigma * 2)
            error = np.clip((original - result) / sigma, -_LARGEST_ERROR, _LARGEST_ERROR)
            result += sigma * _regional_mean(error, block)
            results.append(result)
            removed.append(error)
        inner = (slice(_MARGIN_PX, _MARGIN_PX + span.stop - span.start) for span in (rows, columns))
        images = np.array(
            [
                layouts.from_site_planes(planes, cfa).reshape(len(noisy), -1, cfa.channels)
                for planes in (results, removed)
            ]
        )
        value, residual = images[:, *inner]
        return value, residual


def _regional_mean(plane: Array, block: int) -> Array:
    coarse = box_mean(block_mean(plane, block), 1)
    down, across = (
        linear_weights((np.arange(side) + 0.5) / block - 0.5, count)
        for side, count in zip(plane.shape, coarse.shape, strict=True)
    )
    return np.asarray(down @ coarse @ across.T)


def denoise(radiance: Radiance, method: str, strength: float = 1.0, residual: Array | None = None) -> Radiance:
    """The result has no sigma, since its error is no longer known. `residual` receives what was removed, in sigmas."""
    denoising = _Denoising(radiance, method, strength)
    value = np.empty_like(radiance.value, dtype=np.float32)

    def run(area: tuple[slice, slice]) -> None:
        clean, removed = denoising.tile(*area)
        if radiance.clipped is not None:
            # A lower bound is not a noisy measurement.
            np.copyto(clean, as_channels(radiance.value[area]), where=as_channels(radiance.clipped[area]))
        as_channels(value)[area] = clean
        if residual is not None:
            as_channels(residual)[area] = removed

    height, width = radiance.size
    parallel_map(run, [(rows, columns) for rows in spans(height, _TILE_PX) for columns in spans(width, _TILE_PX)])
    return replace(radiance, value=value, sigma=None)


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
