"""Defects and fixed-pattern noise, with no calibration."""

from dataclasses import replace

import numpy as np
import pytest

import hdrnoise
from tests.support import flaws, motion, scenes, uneven
from tests.support.bound import efficiency
from tests.support.camera import FIVE_TIMES_S

SHAPE = (400, 600)


@pytest.mark.parametrize("is_night", [True, False])
@pytest.mark.long
def test_defects_go_and_stars_keep_their_light(is_night):
    left_share, worst_star = flaws.defect_figures((600, 900), is_night)
    assert left_share <= 0.05 and worst_star == pytest.approx(1, abs=0.02)


@pytest.mark.long
def test_a_hot_pixel_is_mended_on_the_sensor_before_the_frames_are_aligned(camera, tmp_path):
    scene, dark = scenes.textured(3e3, 3e4, SHAPE, texture=0.2), np.zeros(SHAPE)
    dark[40:-40:40, 41:-40:41] = 3e5
    paths, _ = motion.hand_held(replace(camera, dark_e_per_s=dark), scene)
    merged = hdrnoise.merge(paths, space="mosaic", report="a.html")
    assert merged.record["repaired_samples"] == np.count_nonzero(dark)
    assert (merged.value / camera.electrons_per_s(scene) / camera.to_value()[1]).max() < 2.5
    assert "Repaired samples" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize("overload", [3, 8, 30])
@pytest.mark.long_but_first
def test_a_sun_that_the_longer_frames_record_as_black_keeps_its_light(overload):
    assert flaws.black_sun_share(SHAPE, overload=overload) == pytest.approx(1, abs=0.02)


def test_defects_off_leaves_the_black_sun():
    assert flaws.black_sun_share(SHAPE, overload=8, defects="off") < 0.5


def test_a_dark_bird_before_a_bright_sky_is_no_black_sun(camera):
    sky = scenes.textured(4e6, 6e6, SHAPE, texture=0.02)
    sky[250:] /= 300
    views, _ = motion.with_moving_block(sky, 2e3, 70, 20)
    assert hdrnoise.merge(camera.shoot("b", views), space="camera").value[65:75, 125:135].max() < 0.01


def sharp_everywhere(_, high, shape):
    return high * uneven.patchwork(shape)


@pytest.mark.parametrize(
    ("prnu", "draw"), [(0, sharp_everywhere), *((prnu, scenes.textured) for prnu in (0, 0.005, 0.012))]
)
@pytest.mark.long_but_first
def test_sigma_includes_the_pixels_differences_in_sensitivity(prnu, draw):
    shape = (800, 1200)
    camera = replace(uneven.CAMERA, sensitivity=1 + prnu * np.random.default_rng(5).standard_normal(shape))
    scene = draw(1e3, 3e7, shape)
    merged = hdrnoise.merge(camera.shoot("b", scene, FIVE_TIMES_S), space="mosaic")
    assert merged.record["noise"]["settings"][0]["prnu"] == pytest.approx(prnu, rel=0.25)
    assert efficiency(camera, scene, merged, FIVE_TIMES_S).error_over_sigma == pytest.approx(1, abs=0.06)
