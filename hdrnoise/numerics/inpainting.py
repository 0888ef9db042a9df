"""Filling the gaps in a small image smoothly."""

from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array


def opencv() -> Any:
    """Imported only when something moved."""
    import cv2

    return cv2


def filled(values: Array, weights: Array) -> Array:
    """`values` (h, w, C) as far as `weights` reach 1; else the weighted mean of the nearest that do."""
    cv2, totals = opencv(), values * weights[..., None]
    if min(weights.shape) < 4:
        wider = totals.sum(axis=(0, 1)) / (weights.sum() + 1e-3)
    else:
        known = cv2.pyrDown(weights)
        coarse = filled(np.atleast_3d(cv2.pyrDown(totals)) / (known[..., None] + 1e-9), np.minimum(3 * known, 1))
        wider = np.atleast_3d(cv2.pyrUp(coarse, dstsize=weights.shape[::-1]))
    return np.asarray(totals + (1 - weights[..., None]) * wider, np.float32)


def distances_to(mask: Array) -> Array:
    cv2 = opencv()
    return np.asarray(cv2.distanceTransform((~mask).astype(np.uint8), cv2.DIST_L2, 5))
