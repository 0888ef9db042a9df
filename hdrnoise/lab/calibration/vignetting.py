"""A lens's vignetting, fitted to the mean of flat frames."""

import numpy as np
from scipy.optimize import least_squares

from hdrnoise.finish.optics.circle import brightness, find_circle
from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.lens import LEAST_TRANSMISSION, TABLE_RADII, Circle, Vignetting, even_polynomial

_FIT_SIDE_PX = 100
_FEWEST_BLOCKS = 100
# Dust and the surface's own marks beyond this share of the light count for less.
_OUTLIER_SHARE = 0.02


def fit_vignetting(signal_dn: Array, example: Capture) -> Vignetting | None:
    """`signal_dn` is the mean flat above black, shaped like the pixels. None if it shows no lens's curve."""
    fisheye, frame = find_circle(signal_dn, example.cfa), Circle.around(0, 0, *example.size)
    circle, (image, block) = fisheye or frame, brightness(signal_dn, example.cfa, _FIT_SIDE_PX)
    down, across = (np.indices(image.shape) + 0.5) * block
    x, y = (across - circle.x) / circle.radius, (down - circle.y) / circle.radius
    # A fisheye's edge is blurred.
    inside = np.hypot(x, y) < (np.inf if fisheye is None else 0.98 - block / circle.radius)
    x, y, levels = x[inside], y[inside], image[inside]
    if len(levels) < _FEWEST_BLOCKS or not (typical := float(np.median(levels))) > 0:
        return None

    def errors(terms: Array) -> Array:
        # Light that is brighter on one side cannot be told from a shifted centre, and is far more common.
        light = terms[0] * (1 + terms[1] * x + terms[2] * y)
        return np.asarray(light * even_polynomial(terms[3:], np.hypot(x, y)) - levels / typical)

    terms = least_squares(errors, np.eye(6)[0], loss="soft_l1", f_scale=_OUTLIER_SHARE).x
    if even_polynomial(terms[3:], TABLE_RADII).min() < LEAST_TRANSMISSION:
        return None
    return Vignetting(
        tuple(terms[3:].tolist()),
        (circle.x / example.size[1], circle.y / example.size[0]),
        circle.radius / frame.radius,
        example.shot.lens,
        example.shot.f_number,
        example.shot.focal_length_mm,
        float(np.sqrt(np.mean(errors(terms) ** 2))),
    )
