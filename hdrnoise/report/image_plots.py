"""Plots of images and maps."""

import numpy as np

from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.noise import SensorMaps
from hdrnoise.model.radiance import Radiance
from hdrnoise.report.page import Part, Picture, Plot, new_figure

_LONGEST_SIDE_PX = 1000


def _step(image: Array) -> int:
    """Even, so that a Bayer mosaic shows one colour and no pattern."""
    return int(2 * -(-max(image.shape[:2]) // (2 * _LONGEST_SIDE_PX)))


def _false_colour(title: str, plane: Array, unit: str, colours: str) -> Plot:
    figure, (axes,) = new_figure(height_in=float(np.clip(9.5 * plane.shape[0] / plane.shape[1], 2.5, 8)))
    low, high = np.quantile(plane, [0.005, 0.995])
    figure.colorbar(axes.imshow(plane, cmap=colours, vmin=low, vmax=max(high, low + 1e-9)), label=unit)
    axes.set_axis_off()
    return Plot(title, figure)


def snr_map(value: Array, sigma: Array) -> Plot:
    signal, noise = (
        as_channels(image[:: _step(value), :: _step(value)]).mean(axis=2, dtype=float) for image in (value, sigma)
    )
    return _false_colour("SNR", 20 * np.log10(np.maximum(signal / np.maximum(noise, 1e-30), 0.3)), "dB", "viridis")


def marked_areas(picture: Array, image: Radiance) -> Picture:
    marked = np.repeat(picture.mean(axis=2, keepdims=True) * 0.7, 3, axis=2)
    for mask, colour in ((image.moved, (0, 150, 255)), (image.clipped_pixels, (255, 40, 40))):
        if mask is not None:
            rows, columns = (
                np.arange(small) * large // small for small, large in zip(picture.shape[:2], mask.shape, strict=True)
            )
            inside = np.logical_or.reduceat(np.logical_or.reduceat(mask, rows, axis=0), columns, axis=1)
            marked[inside] = 0.4 * marked[inside] + 0.6 * np.array(colour)
    return Picture("Clipped in every frame (red), and moved (blue)", [marked.astype(np.uint8)])


def sensor_maps(maps: SensorMaps) -> list[Part]:
    planes = (
        ("Gain of each pixel (PRNU)", maps.gain, "gain", "gray"),
        ("Dark current", maps.dark_current_e_per_s, "e⁻/s", "magma"),
    )
    parts: list[Part] = [
        _false_colour(title, plane[:: _step(plane), :: _step(plane)], unit, colours)
        for title, plane, unit, colours in planes
        if plane is not None
    ]
    if maps.hot is not None and maps.hot.any():
        figure, (axes,) = new_figure(height_in=6)
        axes.plot(*np.argwhere(maps.hot)[:20_000].T[::-1], ".", ms=3, color="#c33")
        axes.set(xlim=(0, maps.hot.shape[1]), ylim=(maps.hot.shape[0], 0), aspect="equal")
        parts.append(Plot(f"{maps.hot.sum()} hot or dead pixels", figure))
    return parts


def residual_histogram(residual: Array) -> Plot:
    figure, (axes,) = new_figure(height_in=3.2)
    values, edges = residual[:: len(residual) // 300 | 1].ravel(), np.linspace(-5, 5, 101)
    axes.hist(values, edges, density=True, color="#9bd", label=f"removed: standard deviation {values.std():.2f}")
    axes.plot(
        edges, np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), color="#333", label="all of the noise, and nothing else"
    )
    axes.set(xlabel="residual / sigma", yticks=[])
    axes.legend()
    return Plot("The residual divided by sigma", figure)
