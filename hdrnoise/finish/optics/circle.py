"""Finding a fisheye's image circle, whose edge is where the light ends along every ray from the middle."""

import numpy as np

from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.lens import Circle
from hdrnoise.numerics.filters import block_mean
from hdrnoise.numerics.fitting import robust_sigma

_WORKING_SIDE_PX = 700
_ANGLES = (np.arange(360) + 0.5) * np.pi / 180
_STEP_PX = 0.5
# A lens's edge is blurred over about this share of the frame's short side.
_EDGE_WIDTH = 0.008
# Flare leaves about a hundredth of the light outside. The edge is taken from rays that fall to a third at least.
_LEAST_FALL = np.log(3)
_DARK_SHARE = 0.01
_FEWEST_RAYS = 72
_TRIALS = 500


def brightness(value: Array, cfa: Cfa, side_px: int = _WORKING_SIDE_PX) -> tuple[Array, int]:
    """A grey image with about `side_px` on its short side or fewer, and the size of its pixels."""
    block = cfa.period_px * max(min(value.shape[:2]) // (side_px * cfa.period_px), 1)
    return block_mean(as_channels(value)[..., cfa.channels // 2], block), block


def _along_rays(image: Array, x: float, y: float, radii: Array) -> Array:
    """(rays, radii), interpolated. NaN outside the image."""
    across, down = (middle - 0.5 + own(_ANGLES)[:, None] * radii for middle, own in ((x, np.cos), (y, np.sin)))
    inside = (across >= 0) & (across <= image.shape[1] - 1) & (down >= 0) & (down <= image.shape[0] - 1)
    left, top = (
        np.clip(own, 0, side - 2).astype(int) for own, side in zip((across, down), image.shape[::-1], strict=True)
    )
    upper, lower = (
        image[row, left] + (across - left) * (image[row, left + 1] - image[row, left]) for row in (top, top + 1)
    )
    return np.where(inside, upper + (down - top) * (lower - upper), np.nan)


def _points(x: float, y: float, radii: Array) -> Array:
    """(rays, 2), from one radius a ray."""
    return np.column_stack([x + radii * np.cos(_ANGLES), y + radii * np.sin(_ANGLES)])


def _through(points: Array) -> Array:
    """(..., 3): the least-squares circle x, y, r of each (..., N, 2) set of points."""
    design = np.concatenate([2 * points, np.ones((*points.shape[:-1], 1))], axis=-1)
    solution = (np.linalg.pinv(design) @ np.square(points).sum(axis=-1, keepdims=True))[..., 0]
    solution[..., 2] = np.sqrt(np.abs(solution[..., 2] + np.square(solution[..., :2]).sum(axis=-1)))
    return np.asarray(solution)


def _misses(points: Array, circles: Array) -> Array:
    return np.asarray(np.linalg.norm(points - circles[..., None, :2], axis=-1) - circles[..., None, 2])


def _rough_circle(image: Array, width_px: float) -> Array | None:
    """The one that most rays agree on. Each ray votes for the steepest fall of the brightest light still to come."""
    y, x = np.array(image.shape) / 2
    radii, reach = np.arange(0, np.hypot(x, y), _STEP_PX), round(2 * width_px / _STEP_PX)
    rays = _along_rays(image, x, y, radii)
    dark = _DARK_SHARE * np.nanmedian(rays[:, : len(radii) // 4])
    if not dark > 0 or len(radii) <= reach:
        return None
    to_come = np.log(np.maximum(np.fmax.accumulate(rays[:, ::-1], axis=1)[:, ::-1], 0) + dark)
    falls = np.nan_to_num(to_come[:, :-reach] - to_come[:, reach:])
    points = _points(x, y, radii[falls.argmax(axis=1)] + width_px)[falls.max(axis=1) > _LEAST_FALL]
    if len(points) < _FEWEST_RAYS:
        return None
    circles = _through(points[np.random.default_rng(0).integers(len(points), size=(_TRIALS, 3))])
    agrees = np.abs(_misses(points, circles)) < width_px
    best = agrees[agrees.sum(axis=1).argmax()]
    return _through(points[best]) if best.sum() >= _FEWEST_RAYS else None


def _refined(image: Array, circle: Array, width_px: float) -> Array:
    """On each ray, the place of the sharp edge that would hold as much light as the blurred one."""
    offsets = np.arange(-2 * width_px, 2 * width_px + 1e-6, _STEP_PX / 2)
    rays, ends = _along_rays(image, circle[0], circle[1], circle[2] + offsets), len(offsets) // 8 + 1
    inside, outside = rays[:, :ends].mean(axis=1), rays[:, -ends:].mean(axis=1)
    is_edge = (inside > 0) & (inside > np.exp(_LEAST_FALL) * outside)
    shares = np.clip((rays - outside[:, None]) / np.where(is_edge, inside - outside, 1)[:, None], 0, 1)
    radii = circle[2] + offsets[0] + np.trapezoid(shares, offsets)
    points = _points(circle[0], circle[1], radii)[is_edge]
    if len(points) < _FEWEST_RAYS / 2:
        return circle
    for _ in range(4):
        misses = _misses(points, circle)
        misses -= np.median(misses)
        circle = _through(points[np.abs(misses) <= 2.5 * robust_sigma(misses) + 1e-3])
    return circle


def find_circle(value: Array, cfa: Cfa) -> Circle | None:
    """In an undeveloped image. None if its light does not end in a circle."""
    image, block = brightness(value, cfa)
    width_px = max(_EDGE_WIDTH * min(image.shape), 1)
    if min(image.shape) < 16 or (circle := _rough_circle(image, width_px)) is None:
        return None
    for _ in range(3):
        circle = _refined(image, circle, width_px)
    # The Moon in a black sky is a circle too, but a small one.
    is_sound = min(image.shape) / 5 < circle[2] < np.hypot(*image.shape) / 2
    return Circle(*(round(float(own) * block, 2) for own in circle)) if is_sound else None
