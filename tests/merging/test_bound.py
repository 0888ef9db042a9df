"""The promise itself: the least noise the frames allow, and a sigma that is true."""

import numpy as np
import pytest

import hdrnoise
from tests.support import scenes
from tests.support.bound import BRACKETS, merged_efficiency
from tests.support.camera import FIVE_TIMES_S, PRESET_CAMERAS, TIMES_S, Camera, tag

SHAPE = (700, 900)


@pytest.mark.parametrize("kind", BRACKETS)
@pytest.mark.parametrize("name", PRESET_CAMERAS)
@pytest.mark.long
def test_with_the_true_profile_em_reaches_the_bound(tmp_path, name, kind):
    found = merged_efficiency(tmp_path, PRESET_CAMERAS[name], *BRACKETS[kind], SHAPE, with_profile=True)
    assert found.record["estimator"] == "em"
    assert abs(found.mean_db) < 0.1 and found.worst_db < 0.3
    assert found.error_over_sigma == pytest.approx(1, abs=0.05)
    assert abs(found.bias_near_clipping) < 1e-3


@pytest.mark.parametrize("kind", BRACKETS)
@pytest.mark.parametrize("name", PRESET_CAMERAS)
@pytest.mark.long_but_first
def test_with_no_option_the_merge_measures_its_noise_and_reaches_the_bound(tmp_path, name, kind):
    camera = PRESET_CAMERAS[name]
    found = merged_efficiency(tmp_path, camera, *BRACKETS[kind], SHAPE, with_profile=False)
    assert abs(found.mean_db) < 0.15 and found.worst_db < 0.3 and found.worst_with_handovers_db < 0.7
    assert found.error_over_sigma == pytest.approx(1, abs=0.05)
    assert found.record["moved_share"] == 0
    for setting in found.record["noise"]["settings"]:
        np.testing.assert_allclose(setting["gain_dn_per_e"], camera.gain_at(setting["iso"]), rtol=0.03)
        np.testing.assert_allclose(setting["read_noise_dn"], camera.read_noise_dn(setting["iso"]), rtol=0.05)


@pytest.mark.long
def test_the_noise_estimate_withstands_motion_and_wrong_times(camera):
    scene = scenes.textured(30, 2e7, SHAPE, texture=0.5)
    views = [scene.copy() for _ in FIVE_TIMES_S]
    for number, view in enumerate(views):
        view[:200] = np.roll(scene[:200], 7 * number, axis=1)
    paths = camera.shoot("b", views, np.array(FIVE_TIMES_S) * (1.02, 0.98, 1, 1.02, 1), stated_s=FIVE_TIMES_S)
    (setting,) = hdrnoise.merge(paths, space="mosaic", exposures="stated").record["noise"]["settings"]
    np.testing.assert_allclose(setting["gain_dn_per_e"], 0.5, rtol=0.03)
    np.testing.assert_allclose(setting["read_noise_dn"], camera.read_noise_dn(), rtol=0.05)


def test_a_record_serves_as_a_profile(bracket):
    first = hdrnoise.merge(bracket, output="first.exr")
    again = hdrnoise.merge(bracket, noise="first.json")
    np.testing.assert_allclose(again.sigma, first.sigma, rtol=1e-4)


def test_a_record_whose_black_lies_below_zero_serves_as_a_profile(scene):
    frames = [Camera(black=-20, white=4095).expose(scene + 3e4, own, seed=1 + int(1 / own)) for own in TIMES_S]
    given = {"times": TIMES_S, "cfa": "RGGB", "white": 4095, "space": "mosaic"}
    first = hdrnoise.merge(frames, output="first.exr", **given)
    assert first.record["noise"]["settings"][0]["black_dn"][1] == pytest.approx(-20, abs=1)
    np.testing.assert_allclose(hdrnoise.merge(frames, noise="first.json", **given).value, first.value, rtol=0.01)


def test_a_lone_dng_takes_its_stated_noise_profile():
    camera = Camera()
    stated = tag("NoiseProfile", "double", (0.5 / 15871, (camera.read_noise_dn()[0] / 15871) ** 2))
    merged = hdrnoise.merge(
        [camera.save("a.dng", camera.expose(scenes.flat(1e4), 1 / 64), 1 / 64, tags=[stated])], space="mosaic"
    )
    assert merged.record["noise"]["source"] == "DNG NoiseProfile"
    assert merged.sigma.mean() == pytest.approx(merged.value.std(), rel=0.03)


def test_with_no_noise_model_the_merge_is_ppne_and_says_so(bracket):
    merged = hdrnoise.merge(bracket[:1])
    assert (merged.record["estimator"], merged.record["noise"], merged.sigma) == ("ppne", None, None)
    assert "ppne" in merged.record["warnings"][0]
    with pytest.raises(hdrnoise.InputError, match="--noise"):
        hdrnoise.merge(bracket[:1], estimator="em")


@pytest.mark.parametrize("name", PRESET_CAMERAS)
def test_the_presets_are_the_papers_cameras(name):
    camera = PRESET_CAMERAS[name]
    (setting,) = hdrnoise.merge(camera.shoot("b", scenes.flat(1e4), isos=800), noise=name).record["noise"]["settings"]
    np.testing.assert_allclose(setting["gain_dn_per_e"], camera.gain_at(800))
    np.testing.assert_allclose(np.square(setting["read_noise_dn"]), camera.read_noise_dn(800) ** 2 - 1 / 12)


@pytest.mark.parametrize("seed", range(4))
def test_a_bracket_of_little_but_read_noise_gets_a_true_sigma(seed):
    camera, scene = PRESET_CAMERAS["canon-t1i"], scenes.textured(0.5, 25, (128, 128), seed)
    merged = hdrnoise.merge(camera.shoot("b", scene, (1 / 256, 1 / 64), 6400, seed=seed), space="mosaic")
    truth = camera.electrons_per_s(scene) * camera.per_sample(camera.to_value(iso=6400), scene.shape[:2])
    assert ((merged.value - truth) / merged.sigma).std() == pytest.approx(1, abs=0.1)
    assert merged.record["moved_share"] == 0


@pytest.mark.parametrize(
    ("times_s", "level_e_per_s"), [((1 / 64,) * 4, 200), ((1 / 64,) * 4, 2e3), ((1 / 256, 1 / 64), 2e3)]
)
def test_an_even_scene_gets_a_true_sigma(times_s, level_e_per_s):
    """Two different exposures of only a few electrons are beyond this: there the assumed read noise decides."""
    camera, scene = PRESET_CAMERAS["canon-t1i"], scenes.flat(level_e_per_s, (200, 300))
    merged = hdrnoise.merge(camera.shoot("b", scene, times_s, 6400), space="mosaic")
    truth = camera.electrons_per_s(scene) * camera.per_sample(camera.to_value(iso=6400), scene.shape[:2])
    assert ((merged.value - truth) / merged.sigma).std() == pytest.approx(1, abs=0.15)
