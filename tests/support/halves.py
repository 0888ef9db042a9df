"""Sigma on real pictures, which have no truth: two merges of disjoint frames should differ by as much as it says."""

import numpy as np

import hdrnoise
from tests.support.data import real_bracket

TRIPOD_BRACKETS = ("room-550d", "exposures-s45", "fisheye-5d2", "memorial", "aperture-varies-d5200")


def difference_over_sigma(name):
    """The robust standard deviation, between the merges of the even and of the odd frames under one curve."""
    whole = hdrnoise.merge(**real_bracket(name), space="camera").record
    entries = sorted((entry for entry in whole["frames"] if entry["used"]), key=lambda entry: entry["position"])
    curve = hdrnoise.ResponseCurve(np.array(whole["crf"]["inverse_response"]), "fitted")
    first, second = (
        hdrnoise.merge(
            [own["path"] for own in half], times=[own["stated_exposure_s"] for own in half], crf=curve, space="camera"
        )
        for half in (entries[::2], entries[1::2])
    )
    # Each half keeps the geometry of its own reference frame, so edges are left out with what is too dark to tell.
    green = first.value[..., 1]
    slope = np.hypot(*np.gradient(green + second.value[..., 1] * np.median(green) / np.median(second.value[..., 1])))
    is_even = (slope < 0.2 * green) & ~first.clipped_pixels & ~second.clipped_pixels
    sound = is_even[..., None] & (first.value > 3 * first.sigma) & (second.value > 0)
    scale = np.median(first.value[sound] / second.value[sound])
    scores = (first.value - scale * second.value)[sound] / np.hypot(first.sigma, scale * second.sigma)[sound]
    return float(np.median(np.abs(scores)) / 0.6745)
