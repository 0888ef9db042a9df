"""Sensors with hot, stuck and dead pixels, and one that records the sun as black."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

import hdrnoise
from tests.support import scenes
from tests.support.camera import FIVE_TIMES_S
from tests.support.uneven import CAMERA, patchwork

_SPACING_PX = 23


def _places(shape, generator):
    """Rows and columns for defects, and others for stars, apart from each other."""
    grid = np.mgrid[12 : shape[0] - 12 : _SPACING_PX, 12 : shape[1] - 12 : _SPACING_PX].reshape(2, -1).T
    grid = generator.permutation(grid + generator.integers(-3, 4, grid.shape))
    return grid[::2], grid[1::2]


def _with_stars(scene, places, generator):
    """Gaussian, with σ = 0.7 px, from 3 to 300 times their surroundings."""
    scene, offsets = scene.copy(), np.arange(-4, 5)
    for row, column in places:
        down, across = (np.exp(-0.5 * ((offsets - generator.uniform(-0.5, 0.5)) / 0.7) ** 2) for _ in range(2))
        peak = scene[row, column] * 3 * 100 ** generator.random()
        scene[row - 4 : row + 5, column - 4 : column + 5] += np.outer(down, across)[..., None] * peak
    return scene


def _in_electrons(paths, **options):
    merged = hdrnoise.merge(paths, space="mosaic", **options)
    return merged.value / CAMERA.per_sample(CAMERA.to_value(), merged.value.shape)


def defect_figures(shape, is_night, folder="b", seed=0):
    """The share of the defects that are left, and the worst star's light over that without the repair."""
    generator = np.random.default_rng(seed)
    defects, stars = _places(shape, generator)
    scene = scenes.textured(200, 2000, shape, seed, 0.05) if is_night else 3e5 * patchwork(shape, seed, stops=7)
    scene, at = _with_stars(scene, stars, generator), tuple(defects.T)
    truth, (sensitivity, dark) = CAMERA.electrons_per_s(scene), (np.ones(shape), np.zeros(shape))
    # One in ten is dead and one stuck. The others add from 2 to 100 times the light there.
    kind = np.arange(len(defects)) % 10
    dark[at] = np.select([kind == 0, kind == 1], [0, 1e10], truth[at] * 2 * 50 ** generator.random(len(kind)))
    sensitivity[at] = kind != 0
    paths = replace(CAMERA, sensitivity=sensitivity, dark_e_per_s=dark).shoot(folder, scene, FIVE_TIMES_S, seed=seed)
    repaired, plain = (_in_electrons(paths, defects=own) for own in ("auto", "off"))
    left = np.abs(repaired - truth)[at] > 0.5 * np.abs(plain - truth)[at]
    with_it, without = (ndimage.uniform_filter(image, 5)[tuple(stars.T)] for image in (repaired, plain))
    return float(left.mean()), float(max(with_it / without, key=lambda ratio: abs(ratio - 1)))


def black_sun_share(shape, folder="b", overload=30, **options):
    """The sun's light over the truth, where a sample reads black from `overload` times its saturation level."""
    distance = np.hypot(*(np.indices(shape) - np.array([0.4 * shape[0], 0.6 * shape[1]])[:, None, None]))
    top = 0.7 * CAMERA.limit_e_per_s(FIVE_TIMES_S[0]).min()
    sun = ndimage.gaussian_filter(1.0 * (distance < 9), 1) + 0.03 / (1 + (distance / 12) ** 2)
    scene = top * (sun[..., None] + 2e-3 * patchwork(shape, stops=4))
    truth, paths = CAMERA.electrons_per_s(scene), []
    for number, time_s in enumerate(FIVE_TIMES_S):
        codes = CAMERA.expose(scene, time_s, seed=number)
        codes[truth > overload * CAMERA.per_sample(CAMERA.limit_e_per_s(time_s), shape)] = CAMERA.black
        paths.append(CAMERA.save(f"{folder}/{number}.dng", codes, time_s))
    return float(_in_electrons(paths, **options)[distance < 14].sum() / truth[distance < 14].sum())
