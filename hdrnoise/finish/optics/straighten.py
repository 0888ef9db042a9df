"""Developing an image and resampling it once, for distortion, lateral colour and a fisheye's projection together."""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.finish.development.canvas import Area, Canvas, channels_last, crop_area
from hdrnoise.finish.development.colours import colour_matrix
from hdrnoise.finish.development.develop import Development, develop
from hdrnoise.finish.light.covariance import neighbour_correlation
from hdrnoise.finish.optics.footprints import Footprints, Mapping
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.grain import OVERLAP_CHANNEL
from hdrnoise.model.lens import Fisheye, LensWarp
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.view import FisheyeView, outside_circle
from hdrnoise.numerics.parallel import parallel_map, spans

_BAND_ROWS = 32
_GREEN = 1


@dataclass(frozen=True)
class Geometry:
    warps: tuple[LensWarp, ...] = ()
    fisheye: Fisheye | None = None

    def size(self, area: Area) -> tuple[int, int]:
        return area[2:] if self.fisheye is None else (min(area[2:]), min(area[2:]))

    def mapping(self, area: Area, colour: int) -> Mapping:
        def recorded(x: Array, y: Array) -> tuple[Array, Array]:
            if self.fisheye is None:
                x, y = x + area[1], y + area[0]
            else:
                x, y = self.fisheye.recorded(2 * x / min(area[2:]) - 1, 2 * y / min(area[2:]) - 1)
            for warp in reversed(self.warps):
                x, y = warp.recorded(x, y, colour)
            return x, y

        return recorded


def _planes(image: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(as_channels(image), 2, 0))


def _mixed(matrix: Array, planes: Array) -> Array:
    return planes if np.array_equal(matrix, np.eye(3)) else np.einsum("dc,chw->dhw", matrix.astype(np.float32), planes)


def straightened(radiance: Radiance, settings: Development, geometry: Geometry) -> Radiance:
    """Like `develop`. A fisheye becomes equidistant, and is black where it saw nothing."""
    area, fisheye, rendering = crop_area(radiance, settings.crop), geometry.fisheye, radiance.rendering
    unturned = replace(radiance, rendering=replace(rendering, orientation=1))
    image = develop(unturned, replace(settings, crop="off", as_half=False))
    values, size = _planes(image.value), geometry.size(area)
    sigmas = values[:0] if image.sigma is None else _planes(image.sigma)
    present = {name: mask for name in ("clipped", "moved") if (mask := getattr(image, name)) is not None}
    flags = {name: np.uint8(1 << bit) for bit, (name, mask) in enumerate(present.items()) if mask.any()}
    marks = np.zeros(image.size if flags else (0, 0), np.uint8)
    for name, flag in flags.items():
        marks |= present[name] * flag
    correlation = 0.0 if image.grain is None else neighbour_correlation(image.grain)

    # Lateral colour shifts the sensor's own colours, which the matrix has mixed.
    is_split = radiance.cfa.colours == "RGB" and any(warp.has_lateral_colour for warp in geometry.warps)
    has_matrix = is_split and settings.space != "camera"
    matrix = colour_matrix(radiance, settings.space, settings.white_balance) if has_matrix else np.eye(3)
    if has_matrix:
        inverse = np.linalg.inv(matrix)
        parallel_map(
            lambda rows: np.copyto(values[:, rows], _mixed(inverse, values[:, rows])), spans(image.size[0], _BAND_ROWS)
        )
    colours = range(3) if is_split else [_GREEN]
    footprints = dict(
        zip(colours, parallel_map(lambda own: Footprints(geometry.mapping(area, own), size), colours), strict=True)
    )

    canvas, dtype = Canvas((0, 0, *size), rendering.orientation), np.float16 if settings.as_half else np.float32
    new_values, new_sigmas = (canvas.planes(len(own), dtype) for own in (values, sigmas))
    new_marks, overlap = canvas.planes(1, np.uint8), canvas.planes(1, np.float16)

    def resample(rows: slice) -> None:
        blank = np.zeros((rows.stop - rows.start, size[1]), bool)
        if fisheye is not None:
            blank = outside_circle(size, (rows, slice(None))) | footprints[_GREEN].beyond(rows, size[1], image.size)
        green = values[_GREEN : _GREEN + 1] if is_split else values
        value, sigma, marked, shared = footprints[_GREEN].band(rows.start, blank, green, sigmas, marks, correlation)
        if is_split:
            red, blue = (
                footprints[own].band(rows.start, blank, values[own : own + 1], sigmas[:0], marks[:0], 0.0)[0]
                for own in (0, 2)
            )
            value = _mixed(matrix, np.concatenate([red, value, blue]))
        for planes, band in (
            (new_values, value),
            (new_sigmas, sigma),
            (new_marks, marked[None]),
            (overlap, shared[None]),
        ):
            canvas.paste(planes, rows, band)

    parallel_map(resample, spans(size[0], _BAND_ROWS))
    results = {name: new_marks[0] & flags.get(name, 0) > 0 for name in present}
    return replace(
        image,
        value=channels_last(new_values),
        sigma=channels_last(new_sigmas) if len(sigmas) else None,
        clipped=results.get("clipped"),
        moved=results.get("moved"),
        other_channels={OVERLAP_CHANNEL: overlap[0]} if len(sigmas) else {},
        view="" if fisheye is None else FisheyeView(fisheye.field_of_view_deg, fisheye.field_of_view_deg).text,
    )
