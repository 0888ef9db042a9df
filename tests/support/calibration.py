"""Calibration frames of Granados' camera A, and what the real calibration sets hold."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hdrnoise.formats.emva import read_emva
from tests.support import scenes
from tests.support.camera import Camera
from tests.support.data import emva_descriptor

ISO = 400
GAIN, READ_NOISE_DN, PRNU, FULL_WELL_E = 0.23, 6.5**0.5, 0.01, (3709 - 128) / 0.23
CCD_BLACK_DN = 14.8


def camera_a(shape=(200, 300), dark_e_per_s=0.0, **changes):
    generator = np.random.default_rng(5)
    camera = Camera(GAIN / 4, 0, (6.5 - 1 / 12) ** 0.5, black=128, white=4095, clip=3709)
    sensitivity = 1 + PRNU * generator.standard_normal(shape)
    dark = dark_e_per_s * generator.gamma(4, 0.25, shape)
    return replace(camera, sensitivity=sensitivity, dark_e_per_s=dark, **changes)


def unlit(camera, folder, count, time_s=1 / 8000, seed=1):
    return camera.shoot(folder, scenes.flat(0.0, camera.sensitivity.shape), [time_s] * count, ISO, seed=seed)


def flats(camera, folder, count, levels=(0.6,), drift=0.02, vignetting=0.3):
    shape = camera.sensitivity.shape
    radius2 = np.square((np.indices(shape).T / shape).T - 0.5).sum(axis=0)
    light = scenes.grey(1 - 2 * vignetting * radius2) * FULL_WELL_E * 64
    factors = np.repeat(levels, -(-count // len(levels)))[:count] * np.random.default_rng(2).normal(1, drift, count)
    return camera.shoot(folder, [light * factor for factor in factors], [1 / 64] * count, ISO, seed=2)


def calibration_set(camera, folder=Path(), flat_count=36):
    return {
        "bias": unlit(camera, folder / "bias", 8),
        "flat": flats(camera, folder / "flat", flat_count),
        "saturation": camera.shoot(folder / "full", scenes.flat(1e9, camera.sensitivity.shape), [1], ISO),
    }


def ccd_brackets(step=6):
    """The real flats as two brackets of independent frames, and their times."""
    pairs = [series for series in read_emva(emva_descriptor()).series if not series.is_dark and len(series.paths) == 2]
    chosen = pairs[1::step]
    return [[series.paths[side] for series in chosen] for side in (0, 1)], [series.time_s for series in chosen]
