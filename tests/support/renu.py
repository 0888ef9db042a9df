"""Renu's experiment: 8-bit pictures through a logarithmic response, with noise added to their codes."""

from dataclasses import replace

import numpy as np

import hdrnoise

TIMES_S = 4.0 ** np.arange(-2, 3)
LEVELS = np.linspace(0, 1, 256)
METHODS = {
    "hat": {"weighting": "debevec"},
    "em": {},
    "map, gmrf": {"estimator": "map", "prior": "gmrf"},
    "map, tv": {"estimator": "map", "prior": "tv"},
}
_BEND, _MEDIAN = 20, 0.05
CURVE = hdrnoise.ResponseCurve(np.tile(np.expm1(LEVELS * np.log1p(_BEND)) / _BEND, (3, 1)), "log")


class NoisyPictures:
    def __init__(self, scene, variance=20, times_s=TIMES_S):
        """`scene` has a median of 1. The noise comes after saturation, so it pushes saturated codes down."""
        generator, self._times_s = np.random.default_rng(0), times_s
        self.truth = np.minimum(scene * _MEDIAN, 0.7 / times_s[0])
        clean = [255 * np.log1p(_BEND * np.minimum(self.truth * own, 1)) / np.log1p(_BEND) for own in times_s]
        self.frames = [np.uint8(np.clip(np.rint(generator.normal(own, variance**0.5)), 0, 255)) for own in clean]

    def merged(self, **options):
        given = {"times": self._times_s, "crf": CURVE, "exposures": "stated", "align": "off", "deghost": "off"}
        merged = hdrnoise.merge(self.frames, **given | options)
        return replace(merged, value=merged.value / self._times_s[len(self._times_s) // 2])

    def error_db(self, value):
        """Of asinh(radiance / median)."""
        return float(10 * np.log10(np.mean((np.arcsinh(value / _MEDIAN) - np.arcsinh(self.truth / _MEDIAN)) ** 2)))

    def errors_db(self):
        return {name: self.error_db(self.merged(**options).value) for name, options in METHODS.items()}

    def specks(self, value):
        """Of the samples that saturate some frame, the share that came out at less than half their light."""
        return float(np.mean((value < self.truth / 2)[self.truth * self._times_s[-1] > 1]))
