"""From sensor values to an upright colour image, band by band."""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.finish.development import tiles
from hdrnoise.finish.development.balance import Balancer
from hdrnoise.finish.development.canvas import Canvas, channels_last, crop_area
from hdrnoise.finish.development.colours import WhiteBalance, balance_gains, colour_matrix
from hdrnoise.finish.development.demosaic import Demosaicer, compression_knee
from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import RGB, Cfa
from hdrnoise.model.colour import COLOUR_SPACES
from hdrnoise.model.grain import Grain
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import Rendering
from hdrnoise.numerics.filters import dilate, pattern_indices
from hdrnoise.numerics.parallel import parallel_map, spans

CROPS = ("auto", "camera", "off")


@dataclass(frozen=True)
class Development:
    space: str = "srgb"
    white_balance: WhiteBalance = "camera"
    crop: str = "auto"
    with_sigma: bool = True
    as_half: bool = False
    """Give float16 arrays, which halves the memory of an image that is only to be saved."""


class Developer:
    """Develops `radiance` a band at a time, in the sensor's coordinates. `settings.space` is not ``mosaic``."""

    def __init__(self, radiance: Radiance, settings: Development) -> None:
        keeps_sensor_colours = settings.space == "camera"
        self._radiance, self._space = radiance if settings.with_sigma else replace(radiance, sigma=None), settings.space
        self.has_sigma = self._radiance.sigma is not None
        self.mask_names = [name for name in ("clipped", "moved") if getattr(radiance, name) is not None]
        # Demosaicing is best where grey has equal colours, so even `camera` is balanced, and then restored.
        gains = balance_gains(radiance, "camera" if keeps_sensor_colours else settings.white_balance)
        matrix = (
            np.diag(1 / gains)
            if keeps_sensor_colours
            else colour_matrix(radiance, settings.space, settings.white_balance)
        )
        of_pictures = (radiance.grain.correlation, radiance.grain.curve_error) if radiance.grain else (None, 0.0)
        self.grain = Grain(radiance.cfa, gains, matrix, *of_pictures)
        self._balancer = Balancer(self._radiance, gains, tiles.ROWS, mend_highlights=not keeps_sensor_colours)
        self._demosaicer = (
            Demosaicer(radiance.cfa, compression_knee(radiance, gains), matrix, self.has_sigma)
            if radiance.cfa.is_mosaic
            else None
        )

    def band(self, rows: slice) -> tuple[list[Array], dict[str, Array]]:
        """Value, and sigma if any, as (colours, rows or more, W or more); and those masks that mark anything.

        `rows` is one of the image's spans of `tiles.INNER_ROWS`. The planes last until this thread's next band.
        """
        cfa, (height, width) = self._radiance.cfa, self._radiance.size
        margin = tiles.MARGIN if cfa.is_mosaic else 0
        padded = slice(max(rows.start - margin, 0), min(rows.stop + margin, height))
        value, sigma = self._balancer.band(padded)
        if self._demosaicer is not None:
            wanted = pattern_indices(rows.start - margin, tiles.ROWS, height, cfa.period_px).astype(np.int64)
            images = self._demosaicer.band(
                value, sigma, np.clip(wanted - padded.start, 0, len(value) - 1).astype(np.uint32)
            )
        else:
            images = _mixed(value, sigma, self.grain.matrix.astype(np.float32), width)
        masks = {}
        for name in self.mask_names:
            marked = getattr(self._radiance, name)[padded]
            if marked.any():
                marked = marked if marked.ndim == 2 else np.logical_or.reduce(list(np.moveaxis(marked, 2, 0)))
                # A clipped sample takes part in its neighbours' colours.
                marked = dilate(marked, 1) if name == "clipped" and cfa.is_mosaic else marked
                masks[name] = marked[rows.start - padded.start : rows.stop - padded.start]
        return images, masks

    def result(self, images: list[Array], masks: dict[str, Array]) -> Radiance:
        """From whole planes of value and sigma, and every mask."""
        radiance, grain = self._radiance, self.grain
        to_dn_per_s, rendering = radiance.units.to_dn_per_s, radiance.rendering
        is_colour_space = radiance.cfa.count > 1 and self._space != "camera"
        return replace(
            radiance,
            value=channels_last(images[0]),
            sigma=channels_last(images[1]) if self.has_sigma else None,
            grain=grain if radiance.space == "mosaic" and self.has_sigma else None,
            clipped=masks.get("clipped"),
            moved=masks.get("moved"),
            cfa=RGB if is_colour_space else Cfa.full_colour(radiance.cfa.colours),
            space=self._space,
            primaries=COLOUR_SPACES[self._space] if is_colour_space else None,
            rendering=Rendering()
            if is_colour_space
            else Rendering(rendering.xyz_to_camera, rendering.white_balance, profile=rendering.profile),
            units=replace(
                radiance.units,
                to_dn_per_s=None if to_dn_per_s is None else to_dn_per_s @ np.linalg.pinv(grain.matrix * grain.gains),
            ),
        )


def develop(radiance: Radiance, settings: Development) -> Radiance:
    """`radiance` is undeveloped, and `settings.space` is not ``mosaic``."""
    developer, area = Developer(radiance, settings), crop_area(radiance, settings.crop)
    canvas, dtype = Canvas(area, radiance.rendering.orientation), np.float16 if settings.as_half else np.float32
    images = [canvas.planes(len(developer.grain.matrix), dtype) for _ in range(1 + developer.has_sigma)]
    masks = {name: canvas.planes(1, bool) for name in developer.mask_names}

    def develop_band(rows: slice) -> None:
        bands, marked = developer.band(rows)
        for image, band in zip(images, bands, strict=True):
            canvas.paste(image, rows, band)
        for name, mask in marked.items():
            canvas.paste(masks[name], rows, mask[None])

    parallel_map(develop_band, spans(radiance.size[0], tiles.INNER_ROWS))
    keeps_geometry = area == (0, 0, *radiance.size) and radiance.rendering.orientation == 1
    return replace(
        developer.result(images, {name: mask[0] for name, mask in masks.items()}),
        other_channels={name: _upright(canvas, plane) for name, plane in radiance.other_channels.items()},
        other_attributes={
            name: value
            for name, value in radiance.other_attributes.items()
            if keeps_geometry or not name.endswith("Window")
        },
    )


def _upright(canvas: Canvas, plane: Array) -> Array:
    planes = canvas.planes(1, plane.dtype.type)
    canvas.paste(planes, slice(0, len(plane)), plane[None])
    return np.asarray(planes[0])


def _mixed(value: Array, sigma: Array | None, matrix: Array, width: int) -> list[Array]:
    """For an image that has every colour at every pixel. Their errors are taken as independent."""
    is_diagonal = np.array_equal(matrix, np.eye(len(matrix)))

    def planes(samples: Array, factors: Array) -> Array:
        pixels = samples.reshape(-1, factors.shape[1]).T
        return (pixels if is_diagonal else factors @ pixels).reshape(len(factors), -1, width)

    if sigma is None:
        return [planes(value, matrix)]
    return [
        planes(value, matrix),
        planes(sigma, matrix) if is_diagonal else np.sqrt(planes(sigma * sigma, matrix * matrix)),
    ]
