"""Developing an image and resampling it once, for distortion, lateral colour and a fisheye's projection together."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hdrnoise.finish.development.canvas import Area, Canvas, crop_area
from hdrnoise.finish.development.develop import Developer, Development
from hdrnoise.finish.development.tiles import INNER_ROWS
from hdrnoise.finish.light.covariance import neighbour_correlation
from hdrnoise.finish.optics.footprints import Footprints, Mapping, Source
from hdrnoise.model.arrays import Array
from hdrnoise.model.grain import OVERLAP_CHANNEL
from hdrnoise.model.lens import Fisheye, LensWarp
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.view import FisheyeView, outside_circle
from hdrnoise.numerics.parallel import parallel_map, spans, thread_count

_BAND_ROWS = 16
_BANDS_A_THREAD = 2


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


def _mixed(matrix: Array, planes: Array) -> Array:
    return np.asarray(np.einsum("dc,chw->dhw", matrix.astype(np.float32), planes))


class _Window:
    """Some rows of the developed image. It slides down, so that the whole image is never held twice."""

    def __init__(self, developer: Developer, most_rows: int, width: int, unmixing: Array | None) -> None:
        self._developer, self._unmixing, self.rows = developer, unmixing, slice(0, 0)
        colours = len(developer.grain.matrix)
        self.values, self.sigmas = (
            np.empty((count, most_rows, width), np.float32) for count in (colours, colours * developer.has_sigma)
        )
        self.marks = np.empty((1, most_rows, width), np.uint8)
        """One bit for each of the developer's masks."""

    def _fill(self, rows: slice) -> None:
        (value, *sigma), masks = self._developer.band(rows)
        own, part = (
            slice(rows.start - self.rows.start, rows.stop - self.rows.start),
            np.s_[:, : rows.stop - rows.start, : self.marks.shape[2]],
        )
        self.values[:, own] = value[part] if self._unmixing is None else _mixed(self._unmixing, value[part])
        if sigma:
            self.sigmas[:, own] = sigma[0][part]
        self.marks[:, own] = 0
        for name, mask in masks.items():
            self.marks[0, own] |= mask * np.uint8(1 << self._developer.mask_names.index(name))

    def move_to(self, rows: slice) -> None:
        """Neither end of `rows` lies above that of the last."""
        kept, shift = max(self.rows.stop - rows.start, 0), rows.start - self.rows.start
        for plane in (*self.values, *self.sigmas, *self.marks):
            plane[:kept] = plane[shift : shift + kept]
        self.rows, first = rows, rows.start + kept
        parallel_map(
            self._fill, [slice(first + own.start, first + own.stop) for own in spans(rows.stop - first, INNER_ROWS)]
        )


def _source_rows(footprints: list[Footprints], parts: list[slice], height: int) -> list[slice]:
    """What each part of the new image needs of the source, in whole bands, and never less far down than the last."""
    reach = np.array([[own.source_rows(part) for own in footprints] for part in parts]) / INNER_ROWS
    starts = np.clip(np.floor(reach.min(axis=(1, 2))), 0, (height - 1) // INNER_ROWS)
    stops = np.maximum(np.ceil(reach.max(axis=(1, 2))), starts + 1)
    ends = zip(np.minimum.accumulate(starts[::-1])[::-1], np.maximum.accumulate(stops), strict=True)
    return [slice(int(start) * INNER_ROWS, min(int(stop) * INNER_ROWS, height)) for start, stop in ends]


def straightened(radiance: Radiance, settings: Development, geometry: Geometry) -> Radiance:
    """Like `develop`. A fisheye becomes equidistant, and is black where it saw nothing."""
    developer, area, fisheye = Developer(radiance, settings), crop_area(radiance, settings.crop), geometry.fisheye
    size, matrix = geometry.size(area), developer.grain.matrix
    correlation = neighbour_correlation(developer.grain) if developer.has_sigma else 0.0
    # Lateral colour shifts the sensor's own colours, which the matrix has mixed.
    is_split = radiance.cfa.colours == "RGB" and any(warp.has_lateral_colour for warp in geometry.warps)
    green, *others = parallel_map(
        lambda own: Footprints(geometry.mapping(area, own), size), (1, 0, 2) if is_split else (1,)
    )
    parts = spans(size[0], INNER_ROWS * _BANDS_A_THREAD * thread_count())
    needed = _source_rows([green, *others], parts, radiance.size[0])
    most_rows = max(rows.stop - rows.start for rows in needed)
    window = _Window(developer, most_rows, radiance.size[1], np.linalg.inv(matrix) if is_split else None)

    canvas, dtype = (
        Canvas((0, 0, *size), radiance.rendering.orientation),
        np.float16 if settings.as_half else np.float32,
    )
    values, sigmas = (canvas.planes(len(own), dtype) for own in (window.values, window.sigmas))
    overlap = canvas.planes(int(developer.has_sigma), np.float16)
    masks = {name: canvas.planes(1, bool) for name in developer.mask_names}

    def resample(rows: slice, marks: Array) -> None:
        blank = np.zeros((rows.stop - rows.start, size[1]), bool)
        if fisheye is not None:
            blank = outside_circle(size, (rows, slice(None))) | green.beyond(rows, size[1], radiance.size)
        source = Source(
            window.rows, window.values[1:2] if is_split else window.values, window.sigmas, marks, correlation
        )
        value, sigma, marked, shared = green.band(rows.start, blank, source)
        if is_split:
            red, blue = (
                own.band(rows.start, blank, Source(window.rows, planes, window.sigmas[:0], marks[:0]))[0]
                for own, planes in zip(others, (window.values[:1], window.values[2:]), strict=True)
            )
            value = _mixed(matrix, np.concatenate([red, value, blue]))
        for planes, band in ((values, value), (sigmas, sigma), (overlap, shared[None])):
            canvas.paste(planes, rows, band[: len(planes)])
        for bit, mask in enumerate(masks.values()) if marks.size and marked.any() else ():
            canvas.paste(mask, rows, marked[None] & (1 << bit) > 0)

    for part, rows in zip(parts, needed, strict=True):
        window.move_to(rows)
        marks = window.marks[0, : rows.stop - rows.start]
        bands = [
            slice(part.start + own.start, part.start + own.stop) for own in spans(part.stop - part.start, _BAND_ROWS)
        ]
        parallel_map(partial(resample, marks=marks if marks.any() else marks[:0]), bands)
    return replace(
        developer.result([values, sigmas], {name: mask[0] for name, mask in masks.items()}),
        other_channels={OVERLAP_CHANNEL: overlap[0]} if developer.has_sigma else {},
        view="" if fisheye is None else FisheyeView(fisheye.field_of_view_deg, fisheye.field_of_view_deg).text,
    )
