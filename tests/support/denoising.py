"""The denoising experiment: a photograph, shot in the dark."""

import numpy as np

import hdrnoise
from tests.support.camera import PRESET_CAMERAS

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
