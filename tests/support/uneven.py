"""RAW brackets whose light or sensor is not ideal. The truth is the light of the reference frame."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

import hdrnoise
from tests.support import scenes
from tests.support.bound import efficiency
from tests.support.camera import FIVE_TIMES_S, PRESET_CAMERAS

CAMERA = PRESET_CAMERAS["sony-a7r3"]


def _rows(shape):
    return np.linspace(-1, 1, shape[0])[:, None, None]


def _bands(number, shape, generator):
    """Nine periods from top to bottom."""
    return 1 + (0.08, 0.05, 0, 0, 0)[number] * np.sin(9 * np.pi * _rows(shape) + generator.uniform(0, 6))


def _clouds(number, shape, generator):
    return np.exp(0.04 * scenes.smooth_noise(shape, shape[0] / 8, generator.integers(999)))[..., None]


@dataclass(frozen=True)
class Case:
    goal_db: float
    light: object = lambda number, shape, generator: 1
    black_error_dn: float = 0
    droop: float = 0


CASES = {
    "ideal": Case(0.1),
    "colour off by up to 4%": Case(0.2, lambda number, shape, generator: 1 + generator.uniform(-0.04, 0.04, 3)),
    "one frame through a filter": Case(0.2, lambda number, *_: np.array((1.1, 1, 0.85)) if number == 3 else 1),
    "uneven shutter": Case(0.3, lambda number, shape, _: 1 + 0.12 * _rows(shape) * (number == 0)),
    "LED bands": Case(0.3, _bands),
    "passing clouds": Case(1.0, _clouds),
    "black level 2 DN off": Case(0.2, black_error_dn=2),
    "2% droop": Case(0.5, droop=0.02),
}


def patchwork(shape, seed=0, stops=12):
    """Overlapping discs of many shades, under light that rises from left to right, to just below 1."""
    generator, image = np.random.default_rng(seed), np.full((*shape, 3), 0.2)
    for radius in np.sort(3 + generator.pareto(1.3, shape[0] * shape[1] // 70).clip(0, 20) * 3)[::-1]:
        centre = generator.uniform(0, shape)
        area = tuple(
            slice(max(int(at - radius), 0), min(int(at + radius) + 1, side))
            for at, side in zip(centre, shape, strict=True)
        )
        rows, columns = np.ogrid[area]
        inside = np.hypot(rows - centre[0], columns - centre[1]) < radius
        image[area][inside] = 14 ** -generator.random() * generator.uniform(0.55, 1, 3)
    return 0.85 * ndimage.gaussian_filter(image, (0.8, 0.8, 0)) * 2 ** np.linspace(-stops, 0, shape[1])[:, None]


def shoot(case, scene, folder="b", seed=0):
    """Returns the files, and the scene as the reference frame was lit."""
    generator, paths = np.random.default_rng(seed), []
    views = [scene * case.light(number, scene.shape[:2], generator) for number in range(5)]
    for number, (view, time_s) in enumerate(zip(views, FIVE_TIMES_S, strict=True)):
        sensor = replace(CAMERA, black=CAMERA.black + case.black_error_dn, clip=2 * CAMERA.white)
        signal_dn = sensor.expose(view, time_s, seed=(seed, number)) - float(CAMERA.black)
        codes = np.rint(signal_dn * (1 - case.droop * signal_dn / (CAMERA.white - CAMERA.black))) + CAMERA.black
        paths.append(CAMERA.save(f"{folder}/{number}.dng", np.minimum(codes, CAMERA.white).astype(np.uint16), time_s))
    return paths, views[2]


def merged_efficiency(name, shape, folder="b", seed=0):
    scene = patchwork(shape, seed) * CAMERA.limit_e_per_s(FIVE_TIMES_S[0]).min()
    paths, truth = shoot(CASES[name], scene, folder, seed)
    return efficiency(CAMERA, truth, hdrnoise.merge(paths, space="mosaic"), FIVE_TIMES_S)
