"""The tone-mapped image quality index of Yeganeh and Wang (2013), and the exposure fusion that `render` is held to."""

import cv2
import numpy as np
from scipy import stats

import hdrnoise
from tests.support.data import real_bracket

LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
_SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)


def _windowed(image):
    return cv2.GaussianBlur(image, (11, 11), 1.5)[5:-5, 5:-5]


def _fidelity(scene, picture, cycles_per_degree):
    means = _windowed(scene), _windowed(picture)
    spreads = [
        np.sqrt(np.maximum(_windowed(own * own) - mean * mean, 0))
        for own, mean in zip((scene, picture), means, strict=True)
    ]
    covariance = _windowed(scene * picture) - means[0] * means[1]
    sensitivity = 260 * (0.0192 + 0.114 * cycles_per_degree) * np.exp(-((0.114 * cycles_per_degree) ** 1.1))
    threshold = 128 / (1.4 * sensitivity)
    first, second = (stats.norm.cdf(spread, threshold, threshold / 3) for spread in spreads)
    visibility = (2 * first * second + 0.01) / (first**2 + second**2 + 0.01)
    return np.mean(visibility * (covariance + 10) / (spreads[0] * spreads[1] + 10))


def _blocks(image, side):
    height, width = (length // side for length in image.shape)
    return image[: height * side, : width * side].reshape(height, side, width, side)


def tmqi(radiance, codes):
    """The index, and its parts: structural fidelity and naturalness."""
    scene, picture = radiance.astype(float) @ LUMINANCE, codes.astype(float) @ LUMINANCE
    contrast = stats.beta(4.4, 10.1).pdf([_blocks(picture, 11).std(axis=(1, 3), ddof=1).mean() / 64.29, 3.4 / 12.5])
    naturalness = contrast[0] / contrast[1] * np.exp(-0.5 * ((picture.mean() - 115.94) / 27.99) ** 2)
    scene, fidelity = (scene - scene.min()) / np.ptp(scene) * (2**32 - 1), 1.0
    for number, weight in enumerate(_SCALE_WEIGHTS):
        fidelity *= max(_fidelity(scene, picture, 16 / 2**number), 0) ** weight
        scene, picture = (_blocks(own, 2).mean(axis=(1, 3)) for own in (scene, picture))
    return 0.8012 * fidelity**0.3046 + 0.1988 * naturalness**0.7088, fidelity, naturalness


def shrunk(image, size):
    return cv2.resize(np.ascontiguousarray(image), size[::-1], interpolation=cv2.INTER_AREA)


def fusion(paths, size):
    """OpenCV's, with its defaults."""
    frames = [shrunk(cv2.imread(str(path)), size) for path in paths]
    return np.rint(255 * np.clip(cv2.createMergeMertens().process(frames)[..., ::-1], 0, 1)).astype(np.uint8)


def scores(name, longest_side_px=1024):
    """The index of `natural`, of `global` and of exposure fusion, for a real bracket."""
    image = hdrnoise.merge(**real_bracket(name))
    pictures = [hdrnoise.render(image, size=longest_side_px, look=look) for look in ("natural", "global")]
    size = pictures[0].shape[:2]
    return [tmqi(shrunk(image.value, size), own)[0] for own in (*pictures, fusion(image.record["inputs"], size))]
