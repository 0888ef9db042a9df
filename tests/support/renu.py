"""Renu's experiment: 8-bit pictures through a logarithmic response, with noise added to their codes."""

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
    def __init__(self, scene, variance=20):
        """`scene` has a median of 1. The noise comes after saturation, so it pushes saturated codes down."""
        generator = np.random.default_rng(0)
        self.truth = np.minimum(scene * _MEDIAN, 0.7 / TIMES_S[0])
        clean = [255 * np.log1p(_BEND * np.minimum(self.truth * own, 1)) / np.log1p(_BEND) for own in TIMES_S]
        self.frames = [np.uint8(np.clip(np.rint(generator.normal(own, variance**0.5)), 0, 255)) for own in clean]

    def merged(self, **options):
        given = {"times": TIMES_S, "crf": CURVE, "exposures": "stated", "align": "off", "deghost": "off"}
        return hdrnoise.merge(self.frames, **given | options)

    def error_db(self, value):
        """Of asinh(radiance / median)."""
        return float(10 * np.log10(np.mean((np.arcsinh(value / _MEDIAN) - np.arcsinh(self.truth / _MEDIAN)) ** 2)))

    def errors_db(self):
        return {name: self.error_db(self.merged(**options).value) for name, options in METHODS.items()}

    def specks(self, value):
        """Of the samples that saturate some frame, the share that came out at less than half their light."""
        return float(np.mean((value < self.truth / 2)[self.truth * TIMES_S[-1] > 1]))
