"""Images on a fixed scale match, whatever their dials' labels and their white balance were."""

from dataclasses import replace

import numpy as np
import pytest

import hdrnoise
from hdrnoise.model.shutter import likely_times_s
from tests.support.camera import TIMES_S, tag


@pytest.mark.parametrize(
    ("true_s", "stated_s"),
    [
        ((1 / 64, 1 / 16, 1 / 4), (1 / 60, 1 / 15, 1 / 4)),
        ((1 / 64, 1 / 32, 1 / 16), (1 / 60, 1 / 30, 1 / 15)),
        (np.array([1 / 256, 1 / 64, 1 / 16]) / 2**0.5, (1 / 350, 1 / 90, 1 / 20)),
        ((1 / 60, 1 / 15, 1 / 4), (1 / 60, 1 / 15, 1 / 4)),
        ((1 / 71, 1 / 15, 1 / 3.9), (1 / 71, 1 / 15, 1 / 3.9)),
    ],
)
@pytest.mark.long_but_first
def test_fixed_scales_use_the_time_that_the_shutter_gave(camera, scene, true_s, stated_s):
    exact, labelled = (
        camera.shoot("card/a", scene / 4),
        camera.shoot("card/b", scene / 4, list(true_s), stated_s=stated_s),
    )
    for scale in ("ev:10", "luminance"):
        means = [hdrnoise.merge(paths, scale=scale).value.mean() for paths in (exact, labelled)]
        assert means[1] == pytest.approx(means[0], rel=0.004)
    first = hdrnoise.merge(labelled, output="first.exr")
    assert hdrnoise.merge(exact, like="first.json").value.mean() == pytest.approx(first.value.mean(), rel=0.004)
    hdrnoise.batch("card", output="out", common_scale=True, name="{index}.exr")
    assert hdrnoise.read("out/2.exr").value.mean() == pytest.approx(hdrnoise.read("out/1.exr").value.mean(), rel=0.004)


def test_times_without_a_camera_are_exact_unless_the_pixels_say_otherwise():
    stated_s = [1 / 1000, 1 / 500, 1 / 250]
    assert likely_times_s(stated_s, stated_s, has_dial=False, is_linear=True) == stated_s
    assert likely_times_s(stated_s, stated_s, has_dial=True, is_linear=True)[1] == 1 / 512
    assert likely_times_s([1 / 60, 1 / 4], [1 / 64, 1 / 4], has_dial=False, is_linear=True)[0] == 1 / 64


def test_a_common_scale_gives_one_colour_and_follows_baseline_exposure(camera, scene):
    camera.shoot("card/a", scene)
    drifted = [tag("AsShotNeutral", "ratio", (0.56, 1, 0.6)), tag("BaselineExposure", "signed", 1)]
    replace(camera, gain=camera.gain / 2, tags=drifted).shoot("card/b", scene, np.divide(TIMES_S, 2).tolist(), 200)
    hdrnoise.batch("card", output="out", common_scale=True, name="{index}.exr")
    first, second = (hdrnoise.read(f"out/{number}.exr").value.mean(axis=(0, 1)) for number in (1, 2))
    np.testing.assert_allclose(second, first, rtol=0.005)
