"""Saturated codes that noise or JPEG ringing pushed below the top must not be trusted."""

import imagecodecs
import numpy as np
import pytest

import hdrnoise
from tests.support import pictures, scenes
from tests.support.renu import METHODS, TIMES_S, NoisyPictures

SCENE = scenes.textured(0.2, 400, (160, 240), texture=0.1)
BRACKETS = {"two stops": TIMES_S, "repeats": np.repeat(TIMES_S[::2], 2), "half stops": 2 ** np.arange(-4, 1, 0.5)}


def assert_no_specks_and_better_than_the_hat(shot):
    hat, em = (shot.merged(**METHODS[name]).value for name in ("hat", "em"))
    assert shot.specks(em) < 0.001 and shot.error_db(em) < shot.error_db(hat)


@pytest.mark.parametrize("bracket", BRACKETS)
@pytest.mark.parametrize("is_grey", [True, False])
@pytest.mark.long_but_first
def test_noise_after_saturation_leaves_no_dark_specks(bracket, is_grey):
    assert_no_specks_and_better_than_the_hat(NoisyPictures(SCENE[..., 1] if is_grey else SCENE, 20, BRACKETS[bracket]))


def test_jpeg_ringing_leaves_no_dark_specks():
    scene = SCENE[..., 1].copy()
    scene[5::11], scene[:, 5::13] = 0.3, 0.3
    shot = NoisyPictures(scene, variance=1)
    shot.frames = [imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(frame, 80)) for frame in shot.frames]
    assert shot.specks(shot.merged().value) < 0.001


def test_a_light_that_moved_in_a_shorter_frame_does_not_make_the_reference_saturated():
    scene, block = scenes.textured(0.55, 0.75, (160, 240), texture=0.02), np.s_[60:100, 80:140]
    scene[:, :60] *= np.geomspace(0.02, 1, 60)[:, None]
    lit = scene.copy()
    lit[block] *= 3
    shots = zip((lit, scene, scene), (1 / 4, 1, 4), strict=True)
    frames = [pictures.shoot_pictures(view, pictures.GAMMA, [time_s], seed=int(time_s))[0] for view, time_s in shots]
    merged = hdrnoise.merge(frames, times="1/4,1,4", crf="gamma:2.2", exposures="stated", align="off")
    assert np.mean(merged.value[block] / scene[block] > 1.2) < 0.01
