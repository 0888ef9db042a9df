"""The score of a demosaiced photograph."""

import numpy as np

import hdrnoise
from tests.support import scenes


def demosaiced(image, pattern):
    return hdrnoise.merge([scenes.mosaic(image, pattern).astype(np.float32)], cfa=pattern, space="camera").value


def score_db(result, truth):
    return float(-10 * np.log10(np.mean((np.arcsinh(result) - np.arcsinh(truth)) ** 2)))
