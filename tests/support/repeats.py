"""What `measure` states as sigma, against the scatter of repeated brackets."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

import hdrnoise
from tests.support import fisheye, pictures
from tests.support.camera import Camera, tag

SIZE = (144, 144)
X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
# A real camera's, whose matrix amplifies the noise of the colours' differences.
_XYZ_TO_CAMERA = np.array([[0.7374, -0.2389, -0.0551], [-0.5435, 1.3162, 0.2519], [-0.1006, 0.1795, 0.6552]])
_NEUTRAL = _XYZ_TO_CAMERA @ (0.9505, 1, 1.089)
CAMERA = Camera(response=tuple(_NEUTRAL / _NEUTRAL[1]), tags=[tag("ColorMatrix1", "signed", _XYZ_TO_CAMERA)])


def scatter_over_sigma(merge, sides=(1, 4, 16), repeats=20):
    """(sides, 3) for luminance, x and y, pooled over regions across the image. `merge` takes a seed."""
    corners = [(x, y) for x in range(32, 100, 17) for y in range(32, 100, 17)]
    regions = [(*corner, side, side) for side in sides for corner in corners]
    values = []
    for seed in range(repeats):
        # The stated sigma hardly changes, and costs time.
        image = merge(seed)
        found = hdrnoise.measure(replace(image, sigma=None) if seed else image, region=regions, quiet=True)["regions"]
        values.append([[own["luminance_cd_m2"], *(own["xy"] or [np.nan] * 2)] for own in found])
        if not seed:
            sigmas = np.array([[own["sigma_cd_m2"], *(own["sigma_xy"] or [np.nan] * 2)] for own in found])
    return np.sqrt((np.var(values, axis=0, ddof=1) / sigmas**2).reshape(len(sides), -1, 3).mean(axis=1))


def raw_merger(scene, pattern="RGGB", **options):
    camera = replace(CAMERA, pattern=pattern)
    return lambda seed: hdrnoise.merge(camera.shoot("b", scene, seed=seed), align="off", quiet=True, **options)


def jpeg_merger(scene):
    """The camera blurs its noise and compresses it."""

    def merge(seed):
        frames = pictures.shoot_pictures(scene, pictures.GAMMA, full_well_e=2000, seed=seed)
        frames = [ndimage.gaussian_filter(own.astype(float), (0.7, 0.7, 0)).round().astype(np.uint8) for own in frames]
        paths = pictures.save_pictures("j", frames, pictures.TIMES_S, ".jpg", quality=92)
        return hdrnoise.merge(paths, isos=100, f_numbers=8, crf="gamma:2.2", align="off", quiet=True)

    return merge


def even(colour, level=1e5, size=SIZE):
    """With a dark and a bright border, from which the noise is measured."""
    scene = np.ones((*size, 3)) * colour * level
    scene[:10] *= np.geomspace(0.01, 10, size[1])[:, None]
    return scene


FISHEYE = {"fisheye": "equisolid", "circle": (72, 72, 69), "vignetting": fisheye.VIGNETTING}
