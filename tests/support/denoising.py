"""The denoising experiments: a photograph shot in the dark by a simulated camera, and real frames."""

import numpy as np

import hdrnoise
from hdrnoise.formats.emva import read_emva
from tests.support.calibration import CCD_BLACK_DN
from tests.support.camera import PRESET_CAMERAS
from tests.support.data import DATA, emva_descriptor

TIMES_S, MEDIAN_E_PER_S = (1 / 64, 1 / 8, 1), 30
CAMERA = PRESET_CAMERAS["sony-a7r3"]


class NightShot:
    def __init__(self, folder, scene, iso=3200, camera=CAMERA):
        """`scene` has a median of 1."""
        self.paths = camera.shoot(folder, scene * MEDIAN_E_PER_S, TIMES_S, iso)
        self.noisy = hdrnoise.merge(self.paths, space="mosaic")
        self.unit = camera.per_sample(camera.to_value(TIMES_S[1], iso), scene.shape[:2]) * MEDIAN_E_PER_S
        self.truth = camera.electrons_per_s(scene)

    def gain_db(self, value):
        """In the mean squared error of asinh(φ/30). What every frame clips is no noise, and is left out."""
        before, after = (
            np.mean((np.arcsinh(image / self.unit) - np.arcsinh(self.truth))[~self.noisy.clipped] ** 2)
            for image in (self.noisy.value, value)
        )
        return float(10 * np.log10(before / after))


def _linear_bracket(name, **levels):
    shots = [(path, float(path.stem.removesuffix("ms")) / 1000) for path in (DATA / "linear" / name).iterdir()]
    return sorted(shots, key=lambda shot: shot[1]), {"crf": "linear", **levels}


def _ccd_stack():
    stack = next(own for own in read_emva(emva_descriptor()).series if len(own.paths) > 2 and not own.is_dark)
    return [(path, 1) for path in stack.paths], {"crf": "linear", "black": CCD_BLACK_DN}


REAL_SETS = {
    "CCD, 50 repeats of a flat field": _ccd_stack,
    "IMX296, 4 repeats of a blank scene": lambda: (
        [(path, 1) for path in sorted((DATA / "calibration" / "rpi-imx296-dng" / "repeat_dim").iterdir())],
        {"space": "mosaic"},
    ),
    "Flea3, a bracket of dots at 500 nm": lambda: _linear_bracket("flea3-500nm", cfa="GBRG", space="mosaic"),
    "Flea3, the same at 600 nm": lambda: _linear_bracket("flea3-600nm", cfa="GBRG", space="mosaic"),
    "Basler, a bracket of a bar chart": lambda: _linear_bracket("basler-speckle"),
}


class RealNoise:
    """The first frame of a real set. Its truth is two merges, each of half of the other frames.

    The two have independent noise, so the mean product of the errors against each is the mean squared error itself.
    Fixed-pattern noise is in every frame, and so counts as part of the scene.
    """

    def __init__(self, name):
        shots, given = REAL_SETS[name]()

        def merged(chosen, **options):
            paths, times_s = zip(*chosen, strict=True)
            return hdrnoise.merge(paths, times=times_s, align="off", deghost="off", **given, **options)

        merged(shots, output="all.exr")
        self.noisy, *halves = (merged(own, noise="all.json") for own in (shots[:1], shots[1::2], shots[2::2]))
        self._judged = ~(self.noisy.clipped | halves[0].clipped | halves[1].clipped)
        first, second = (own.value[self._judged].astype(float) for own in halves)
        self._truths = [self._on_its_scale(first, second), self._on_its_scale(second, first)]

    def _on_its_scale(self, truth, other):
        """Less a lamp's drift and an error of the black level. Sorting by `other` keeps noise out of the slope."""
        groups, noisy = np.array_split(np.argsort(other), 8), self.noisy.value[self._judged]
        means = [[own[group].mean(dtype=float) for group in groups] for own in (truth, noisy)]
        return np.polyval(np.polyfit(*means, 1), truth)

    def gain_db(self, value):
        errors = [[own[self._judged] - truth for truth in self._truths] for own in (self.noisy.value, value)]
        before, after = (np.mean(first * second) for first, second in errors)
        return float(10 * np.log10(before / after))
