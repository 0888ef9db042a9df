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


def develop(radiance: Radiance, settings: Development) -> Radiance:
    """`radiance` is undeveloped, and `settings.space` is not ``mosaic``."""
    cfa, (height, width) = radiance.cfa, radiance.size
    keeps_sensor_colours = settings.space == "camera"
    # Demosaicing is best where grey has equal colours, so even `camera` is balanced, and then restored.
    gains = balance_gains(radiance, "camera" if keeps_sensor_colours else settings.white_balance)
    matrix = (
        np.diag(1 / gains) if keeps_sensor_colours else colour_matrix(radiance, settings.space, settings.white_balance)
    )
    source = radiance if settings.with_sigma else replace(radiance, sigma=None)
    balancer = Balancer(source, gains, tiles.ROWS, mend_highlights=not keeps_sensor_colours)
    demosaicer = (
        Demosaicer(cfa, compression_knee(radiance, gains), matrix, source.sigma is not None) if cfa.is_mosaic else None
    )
    area, orientation = crop_area(radiance, settings.crop), radiance.rendering.orientation
    canvas, dtype = Canvas(area, orientation), np.float16 if settings.as_half else np.float32
    images = [canvas.planes(len(matrix), dtype) for image in (source.value, source.sigma) if image is not None]
    masks = {name: canvas.planes(1, bool) for name in ("clipped", "moved") if getattr(radiance, name) is not None}

    def develop_band(rows: slice) -> None:
        margin = tiles.MARGIN if cfa.is_mosaic else 0
        padded = slice(max(rows.start - margin, 0), min(rows.stop + margin, height))
        value, sigma = balancer.band(padded)
        if demosaicer is not None:
            wanted = pattern_indices(rows.start - margin, tiles.ROWS, height, cfa.period_px).astype(np.int64)
            bands = demosaicer.band(value, sigma, np.clip(wanted - padded.start, 0, len(value) - 1).astype(np.uint32))
        else:
            bands = _mixed(value, sigma, matrix.astype(np.float32), width)
        for image, band in zip(images, bands, strict=True):
            canvas.paste(image, rows, band)
        for name, mask in masks.items():
            marked = getattr(radiance, name)[padded]
            if marked.any():
                marked = marked if marked.ndim == 2 else np.logical_or.reduce(list(np.moveaxis(marked, 2, 0)))
                # A clipped sample takes part in its neighbours' colours.
                marked = dilate(marked, 1) if name == "clipped" and cfa.is_mosaic else marked
                canvas.paste(mask, rows, marked[None, rows.start - padded.start :])

    parallel_map(develop_band, spans(height, tiles.INNER_ROWS))
    to_dn_per_s, rendering = radiance.units.to_dn_per_s, radiance.rendering
    is_colour_space = cfa.count > 1 and not keeps_sensor_colours
    grain = Grain(cfa, gains, matrix, None if radiance.grain is None else radiance.grain.correlation)
    return replace(
        radiance,
        grain=grain if radiance.space == "mosaic" and source.sigma is not None else None,
        value=channels_last(images[0]),
        sigma=channels_last(images[1]) if len(images) > 1 else None,
        clipped=masks["clipped"][0] if "clipped" in masks else None,
        moved=masks["moved"][0] if "moved" in masks else None,
        cfa=RGB if is_colour_space else Cfa.full_colour(cfa.colours),
        space=settings.space,
        primaries=COLOUR_SPACES[settings.space] if is_colour_space else None,
        rendering=Rendering()
        if is_colour_space
        else Rendering(rendering.xyz_to_camera, rendering.white_balance, profile=rendering.profile),
        units=replace(
            radiance.units, to_dn_per_s=None if to_dn_per_s is None else to_dn_per_s @ np.linalg.pinv(matrix * gains)
        ),
        other_channels={name: _upright(canvas, plane) for name, plane in radiance.other_channels.items()},
        other_attributes={
            name: value
            for name, value in radiance.other_attributes.items()
            if (area, orientation) == ((0, 0, height, width), 1) or not name.endswith("Window")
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
