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
# Light that is brighter on one side looks like a shift of the centre. The centre is therefore held near the middle,
# and the slope is fitted but left out of the result.
_CENTRE_SIGMA = 0.03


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
        level, slope, shift, coefficients = terms[0], terms[1:3], terms[3:5], terms[5:]
        light = level * (1 + slope[0] * x + slope[1] * y)
        return np.asarray(
            light * even_polynomial(coefficients, np.hypot(x - shift[0], y - shift[1])) - levels / typical
        )

    def with_prior(terms: Array) -> Array:
        return np.append(errors(terms), terms[3:5] * _OUTLIER_SHARE / _CENTRE_SIGMA)

    terms = least_squares(with_prior, np.eye(8)[0], loss="soft_l1", f_scale=_OUTLIER_SHARE).x
    centre = (np.array([circle.x, circle.y]) + terms[3:5] * circle.radius) / example.size[::-1]
    # So that r reaches 1 only at the farthest corner, or the far side of the circle.
    reach = 1 + float(np.hypot(*terms[3:5]))
    coefficients = terms[5:] * reach ** np.array([2, 4, 6])
    if even_polynomial(coefficients, TABLE_RADII).min() < LEAST_TRANSMISSION or np.any(np.abs(centre - 0.5) > 0.5):
        return None
    return Vignetting(
        tuple(coefficients.tolist()),
        (float(centre[0]), float(centre[1])),
        reach * circle.radius / frame.radius,
        example.shot.lens,
        example.shot.f_number,
        example.shot.focal_length_mm,
        float(np.sqrt(np.mean(errors(terms) ** 2))),
    )
