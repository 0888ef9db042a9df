"""RAW brackets from a camera that shakes as real ones do."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

import hdrnoise
from tests.support import scenes
from tests.support.camera import FIVE_TIMES_S
from tests.support.uneven import CAMERA, patchwork

MARGIN_PX = 16


def _shifts(y, x, generator):
    return generator.uniform(-10, 10, (2, 1, 1))


def _wobble(y, x, generator):
    angle = generator.uniform(0, 2 * np.pi)
    return 0.2 * np.array([np.sin(angle), np.cos(angle)])[:, None, None]


def _rolling_shutter(y, x, generator):
    phase = generator.uniform(0, 2 * np.pi, (2, 1, 1))
    return _shifts(y, x, generator) / 2 + 1.5 * np.sin(2 * np.pi * 1.3 * y / len(y) + phase)


def _parallax(y, x, generator):
    """The ground comes nearer toward the bottom, and a post stands in front of it."""
    nearness = y / len(y) + 0.5 * (np.abs(x / x.shape[1] - 0.55) < 0.08)
    return generator.uniform(-4, 4, (2, 1, 1)) * nearness


CASES = {
    "tripod": lambda y, x, generator: 0,
    "shifts of up to 10 px": _shifts,
    "a wobble of 0.2 px": _wobble,
    "rolling shutter": _rolling_shutter,
    "parallax": _parallax,
    "the longest frame blurred": lambda y, x, generator: 0,
}


@dataclass
class Figures:
    usable_db: float
    saturated_db: float
    """−20·log₁₀ of the RMS log error, where the reference frame is usable and where it saturates."""
    error_over_sigma: float
    record: dict


def shoot(name, shape, folder="b", seed=0):
    generator, (y, x) = np.random.default_rng(seed), np.indices(shape)
    texture = np.exp(0.15 * scenes.smooth_noise(shape, 0.8, seed))[..., None]
    scene = 0.6 * patchwork(shape, seed, stops=7) * texture * CAMERA.limit_e_per_s(FIVE_TIMES_S[0]).min()
    views = []
    for number in range(5):
        places = np.array([y, x]) + CASES[name](y, x, generator) * (number != 2)
        planes = [ndimage.map_coordinates(plane, places, mode="mirror") for plane in np.moveaxis(scene, 2, 0)]
        views.append(np.maximum(np.stack(planes, axis=-1), 0))
    if "blurred" in name:
        views[-1] = ndimage.uniform_filter1d(views[-1], 7, axis=1)
    return CAMERA.shoot(folder, views, FIVE_TIMES_S, seed=seed), scene


def figures(paths, scene, **options):
    merged, inner = hdrnoise.merge(paths, space="mosaic", **options), np.s_[MARGIN_PX:-MARGIN_PX, MARGIN_PX:-MARGIN_PX]
    time_s = next(entry["exposure_s"] for entry in merged.record["frames"] if entry["is_reference"])
    truth = CAMERA.electrons_per_s(scene) * CAMERA.per_sample(CAMERA.to_value(time_s), scene.shape[:2])
    errors, saturates = (
        np.log(np.maximum(merged.value / truth, 1e-3))[inner],
        (truth >= time_s / FIVE_TIMES_S[2])[inner],
    )
    in_sigmas = ((merged.value - truth) / merged.sigma)[inner]
    decibels = (-10 * np.log10(np.mean(errors[part] ** 2)) for part in (~saturates, saturates))
    return Figures(*decibels, float(np.sqrt(np.mean(in_sigmas**2))), merged.record)
