"""The camera's motion from matched points, some of which lie on things that moved."""

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.motion import Motion, transform_points

_PARAMETERS = {"shift": 2, "similarity": 4, "perspective": 8}
_FEWEST_POINTS = {"shift": 1, "similarity": 4, "perspective": 16}
_TRIALS = 200
_INLIER_PX = 0.8
_LEAST_SIGMA_PX = 0.03
_COST_A_PARAMETER = 8.0
_SPREAD_SHARE = 0.12


@dataclass(frozen=True)
class Consensus:
    motion: Motion
    inliers: int
    is_spread: bool
    """The agreeing points span the picture, so it is the camera that moved and not one thing in it."""
    error_px: float
    area: tuple[Array, Array] = (np.zeros(2), np.zeros(2))
    """The least and the greatest x and y of those points."""


def _design(points: Array, targets: Array, kind: str) -> Array:
    """(K, 2, parameters): how each parameter moves each point."""
    x, y = points.T
    one, zero = np.ones(len(x)), np.zeros(len(x))
    columns = [(one, zero), (zero, one), (x, y), (-y, x), (x, -y), (y, x)]
    columns += [(-x * targets[:, 0], -x * targets[:, 1]), (-y * targets[:, 0], -y * targets[:, 1])]
    return np.array(columns[: _PARAMETERS[kind]]).transpose(2, 1, 0)


def _matrix(parameters: Array) -> Array:
    right, down, zoom, turn, stretch, shear, tilt_x, tilt_y = np.pad(parameters, (0, 8 - len(parameters)))
    return np.array(
        [[1 + zoom + stretch, shear - turn, right], [shear + turn, 1 + zoom - stretch, down], [tilt_x, tilt_y, 1]]
    )


def _best_trial(points: Array, targets: Array, expected: Array, tolerance: Array) -> Array:
    """The misfits under the best of: the expected motion, each point's shift, and similarities through two points."""
    source, target, guess = (side @ np.array([1, 1j]) for side in (points, targets, expected))
    first, second = np.random.default_rng(0).integers(len(source), size=(2, _TRIALS))
    apart = np.abs(source[first] - source[second]) > 0.05
    factor = (target[first] - target[second])[apart] / (source[first] - source[second])[apart]
    plausible = np.abs(factor - 1) < 0.12
    anchor = first[apart][plausible, None]
    trials = np.vstack(
        [guess, guess + (target - guess)[:, None], target[anchor] + factor[plausible, None] * (source - source[anchor])]
    )
    misfit = np.abs(trials - target)
    return np.asarray(misfit[np.minimum(misfit / tolerance, 1).sum(axis=1).argmin()])


def _fit(
    points: Array, targets: Array, sigma: Array, misfit: Array, tolerance: Array, kind: str
) -> tuple[Array, Array]:
    design = _design(points, targets, kind)
    for _ in range(5):
        weights = np.maximum(1 - (misfit / (2 * tolerance)) ** 2, 0) ** 2 / sigma**2
        normal = np.einsum("k,kap,kaq->pq", weights, design, design)
        parameters = np.linalg.pinv(normal) @ np.einsum("k,kap,ka->p", weights, design, targets - points)
        misfit = np.linalg.norm(transform_points(_matrix(parameters), points) - targets, axis=1)
    return _matrix(parameters), misfit


def _is_spread(points: Array, size: tuple[int, int]) -> bool:
    """The area that the points enclose, were they spread evenly, against that of the picture."""
    if len(points) < 5:
        return False
    variances = np.maximum(np.linalg.eigvalsh(np.cov((points / size[::-1]).T)), 0)
    return bool(12 * np.sqrt(variances.prod()) > _SPREAD_SHARE and 12 * variances[1] > 0.3)


def find_consensus(
    points: Array, targets: Array, sigma_px: Array, expected: Motion, size: tuple[int, int], pixel_px: float
) -> Consensus:
    """`pixel_px` is the size of the pixels that the points were matched in."""
    unit = max(size) / 2
    to_unit = np.array([[1, 0, -size[1] / 2], [0, 1, -size[0] / 2], [0, 0, unit]]) / unit
    source, target, guess = (
        transform_points(to_unit, side) for side in (points, targets, transform_points(expected.matrix, points))
    )
    sigma = np.hypot(sigma_px, _LEAST_SIGMA_PX * pixel_px) / unit
    tolerance = np.maximum(_INLIER_PX * pixel_px / unit, np.minimum(3 * sigma, 1.5 * pixel_px / unit))
    misfit = _best_trial(source, target, guess, tolerance)
    agree = misfit < tolerance
    spread = _is_spread(points[agree], size)
    kinds = [
        kind for kind, fewest in _FEWEST_POINTS.items() if agree.sum() >= fewest and (spread or kind != "perspective")
    ]
    fits = {kind: _fit(source, target, sigma, misfit, tolerance, kind) for kind in kinds}
    richest = fits[kinds[-1]][1]
    scale = max(float(np.median((richest / sigma)[agree])) / 1.18, 0.5)
    kind = min(
        kinds,
        key=lambda name: (
            np.minimum((fits[name][1] / (scale * sigma)) ** 2, 16).sum() + _COST_A_PARAMETER * _PARAMETERS[name]
        ),
    )
    matrix, misfit = fits[kind]
    agree = misfit < tolerance
    matrix = np.linalg.inv(to_unit) @ matrix @ to_unit
    error_px = unit * scale * np.sqrt(_PARAMETERS[kind] / max(float(np.sum(sigma[agree] ** -2)), 1e-9))
    return Consensus(
        Motion(matrix / matrix[2, 2], kind),
        int(agree.sum()),
        _is_spread(points[agree], size),
        float(error_px),
        (points.min(axis=0), points.max(axis=0)),
    )
