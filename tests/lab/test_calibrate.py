import json
import shutil
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from tests.support import scenes
from tests.support.calibration import (
    CCD_BLACK_DN,
    FULL_WELL_E,
    GAIN,
    ISO,
    PRNU,
    READ_NOISE_DN,
    calibration_set,
    camera_a,
    ccd_brackets,
    flats,
    unlit,
)
from tests.support.camera import FIVE_TIMES_S, PRESET_CAMERAS
from tests.support.data import emva_descriptor, needs_data, read_channels


def test_frames_of_camera_a_give_its_parameters_with_honest_errors(cli):
    calibration_set(camera_a())
    run = cli("calibrate", "--bias", "bias", "--flat", "flat/*.dng", "--saturation", "full", "-o", "a.json", "--json")
    assert run.status == 0 and run.document == json.loads(Path("a.json").read_text())
    (setting,) = run.document["settings"]
    np.testing.assert_allclose(setting["gain_dn_per_e"], GAIN, rtol=0.01)
    np.testing.assert_allclose(setting["read_noise_dn"], READ_NOISE_DN, rtol=0.02)
    np.testing.assert_allclose(setting["black_dn"], 128, atol=0.05)
    np.testing.assert_allclose(setting["saturation_dn"], 3709)
    assert setting["prnu"] == pytest.approx(PRNU, rel=0.05)
    errors = np.array(setting["standard_errors"]["gain_dn_per_e"])
    assert np.all(np.abs(np.subtract(setting["gain_dn_per_e"], GAIN)) < 4 * errors) and errors.max() < 0.01 * GAIN
    assert run.document["missing"] == ["dark_current_e_per_s"] and run.document["maps"] == "a.exr"
    assert np.corrcoef(read_channels("a.exr")[0]["gain"].ravel(), camera_a().sensitivity.ravel())[0, 1] > 0.97


def test_the_gain_map_takes_the_pattern_out_of_a_wall_and_sigma_knows_it():
    camera = camera_a()
    hdrnoise.calibrate(**calibration_set(camera), output="a.json")
    wall = camera.shoot("wall", scenes.flat(0.7 * FULL_WELL_E * 16, (200, 300)), [1 / 64, *[1 / 16] * 4], ISO, seed=9)
    plain, mapped = (hdrnoise.merge(wall, space="mosaic", noise=noise) for noise in ("auto", "a.json"))
    assert plain.value.std() / plain.value.mean() > PRNU
    assert mapped.value.std() / mapped.value.mean() < 0.55 * PRNU
    assert mapped.sigma.mean() == pytest.approx(mapped.value.std(), rel=0.05)


def test_flats_may_be_at_several_levels_with_no_bias_frames():
    camera = camera_a()
    profile = hdrnoise.calibrate(flat=flats(camera, "flat", 24, (0.01, 0.05, 0.3, 0.7)))
    np.testing.assert_allclose(profile.settings[0].gain_dn_per_e, GAIN, rtol=0.015)
    np.testing.assert_allclose(profile.settings[0].read_noise_dn, READ_NOISE_DN, rtol=0.1)
    assert {"black_dn", "saturation_dn"} <= set(profile.missing)


def test_bias_frames_alone_say_what_is_missing_and_still_serve(cli):
    camera = camera_a()
    run = cli("calibrate", "--bias", *unlit(camera, "bias", 3), "-o", "a.json", "--json")
    assert run.status == 0 and "gain_dn_per_e" in run.document["missing"] and "--flat" in run.err
    np.testing.assert_allclose(run.document["settings"][0]["read_noise_dn"], READ_NOISE_DN, rtol=0.02)
    merged = hdrnoise.merge(camera.shoot("b", scenes.textured(300, 3e6, (200, 300)), isos=ISO), noise="a.json")
    assert np.mean(merged.record["noise"]["settings"][0]["gain_dn_per_e"]) == pytest.approx(GAIN, rel=0.03)


def hot_camera():
    camera = camera_a(dark_e_per_s=8.0)
    hot = np.array([(17, 40), (101, 7), (150, 251)]).T
    camera.dark_e_per_s[*hot] = 1500
    return camera, hot


def night(camera):
    return camera.shoot("night", scenes.flat(20.0, (200, 300)), (0.5, 2, 8), ISO, seed=7)


def test_dark_frames_give_a_map_and_hot_pixels_which_a_merge_takes_out():
    camera, hot = hot_camera()
    profile = hdrnoise.calibrate(
        **calibration_set(camera, flat_count=8), dark=unlit(camera, "dark", 12, 8, 3), output="a.json"
    )
    assert profile.settings[0].dark_current_e_per_s == pytest.approx(8, rel=0.02)
    assert profile.maps.hot[*hot].all() and profile.maps.hot.sum() < 30
    merged = hdrnoise.merge(night(camera), noise="a.json", space="mosaic", scale="electrons")
    assert merged.value.mean() == pytest.approx(20, rel=0.015) and merged.value.max() < 40
    assert ((merged.value - 20) / merged.sigma).std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("count", [1, 4])
def test_dark_frames_are_subtracted_with_their_own_noise_counted(count):
    camera, _ = hot_camera()
    darks = camera.shoot("dark", scenes.flat(0.0, (200, 300)), np.repeat((8, 0.5, 2), count).tolist(), ISO, seed=3)
    Path("a.json").write_text(json.dumps(camera.profile([ISO])))
    for noise in ("a.json", "auto"):
        merged = hdrnoise.merge(night(camera), dark=darks, noise=noise, space="mosaic")
        truth = 20 * camera.to_value(2, ISO)[0]
        assert merged.value.mean() == pytest.approx(truth, rel=0.01) and merged.value.max() < 2.5 * truth
        assert ((merged.value - truth) / merged.sigma).std() == pytest.approx(1, abs=0.06)


def test_darks_that_match_nothing_are_refused():
    camera = camera_a()
    with pytest.raises(hdrnoise.InputError, match="no dark frame matches"):
        hdrnoise.merge(night(camera), dark=camera.shoot("dark", scenes.flat(0.0, (200, 300)), [8], 100))


def test_a_chart_at_several_settings_serves_any_iso():
    camera, paths = PRESET_CAMERAS["canon-t1i"], []
    patches = scenes.grey(np.kron(np.geomspace(3e-4, 0.7, 24).reshape(4, 6), np.ones((60, 60))))
    for iso in (100, 400, 3200):
        paths += camera.shoot(str(iso), patches * camera.limit_e_per_s(1 / 64, iso).min(), [1 / 64] * 3, iso, seed=iso)
    hdrnoise.calibrate(chart=paths, output="a.json")
    profile = hdrnoise.read("a.json")
    np.testing.assert_allclose(profile.iso_model.k, camera.gain, rtol=0.015)
    assert (profile.iso_model.sigma_read, profile.iso_model.sigma_adc) == pytest.approx((0.928, 5.005), rel=0.04)
    np.testing.assert_allclose(profile.at(1250, 3).read_noise_dn, camera.read_noise_dn(1250), rtol=0.04)


def test_an_ordinary_bracket_and_a_single_photograph_give_the_profile(camera):
    bracket = camera.shoot("b", scenes.textured(30, 2e7), FIVE_TIMES_S)
    single = camera.shoot("s", scenes.textured(200, 1.5e6, (800, 1000), texture=0.01), [1 / 64])
    for route, gain_error, read_error in (({"bracket": bracket}, 0.03, 0.05), ({"single": single}, 0.06, 0.25)):
        (setting,) = hdrnoise.calibrate(**route).settings
        np.testing.assert_allclose(setting.gain_dn_per_e, 0.5, rtol=gain_error)
        np.testing.assert_allclose(setting.read_noise_dn, camera.read_noise_dn(), rtol=read_error)


def test_noise_cut_off_at_black_is_noticed_and_allowed_for():
    camera = camera_a(floor_dn=128)
    profile = hdrnoise.calibrate(**calibration_set(camera, flat_count=4))
    np.testing.assert_allclose(profile.settings[0].read_noise_dn, READ_NOISE_DN, rtol=0.03)
    np.testing.assert_allclose(profile.settings[0].black_dn, 128, atol=0.15)
    assert any("cuts its noise off" in warning for warning in profile.details["warnings"])
    record = hdrnoise.merge(camera.shoot("b", scenes.textured(100, 3e6, (200, 300)), isos=ISO)).record
    np.testing.assert_allclose(record["noise"]["settings"][0]["read_noise_dn"], READ_NOISE_DN, rtol=0.08)
    assert any("below its black level" in warning for warning in record["warnings"])


@pytest.mark.parametrize(
    ("role", "level_e", "changes", "cause"),
    [
        ("bias", 3000, {}, "lit"),
        ("bias", 40, {}, "lit"),
        ("dark", 8000, {}, "lit"),
        ("flat", 1e6, {}, "clipped"),
        ("flat", 0, {}, "black"),
        ("saturation", 3000, {}, "not saturated"),
        ("flat", 8000, {"model": "Another"}, "Another"),
    ],
)
def test_a_frame_that_cannot_be_what_it_is_called_is_named_and_refused(cli, role, level_e, changes, cause):
    camera = camera_a()
    calibration_set(camera, flat_count=2)
    (odd,) = replace(camera, **changes).shoot("odd", scenes.flat(float(level_e), (200, 300)), [1], ISO, seed=8)
    run = cli("calibrate", "--bias", "bias", "--flat", "flat", f"--{role}", odd, "-o", "a.json")
    assert run.status == 1 and str(odd) in run.err and cause in run.err
    assert not Path("a.json").exists()


def test_the_same_frame_twice_is_refused():
    paths = unlit(camera_a(), "bias", 2)
    for twice in (paths[0], shutil.copy(paths[0], "copy.dng")):
        with pytest.raises(hdrnoise.InputError, match="twice"):
            hdrnoise.calibrate(bias=[*paths, twice])


@pytest.mark.long
def test_memory_does_not_grow_with_the_number_of_frames():
    camera, peaks = camera_a(), []
    bias, flat = unlit(camera, "bias", 60), flats(camera, "flat", 60)
    for count in (6, 6, 60):
        tracemalloc.start()
        hdrnoise.calibrate(bias=bias[:count], flat=flat[:count], threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_profile_of_another_camera_iso_or_size_is_never_used_silently():
    camera = camera_a()
    hdrnoise.calibrate(**calibration_set(camera, flat_count=2), output="a.json")
    scene = scenes.flat(1e4, (200, 300))
    for paths, word in (
        (replace(camera, model="Another").shoot("b", scene, isos=ISO), "another camera"),
        (camera.shoot("c", scene, isos=1600), "ISO 1600"),
    ):
        assert word in " ".join(hdrnoise.merge(paths, noise="a.json").record["warnings"])
    with pytest.raises(hdrnoise.InputError, match="another size"):
        hdrnoise.merge(camera_a((100, 100)).shoot("d", scene[:100, :100], isos=ISO), noise="a.json")


@needs_data
@pytest.mark.long
def test_the_real_ccd_gives_its_published_figures():
    (setting,) = hdrnoise.calibrate(emva=emva_descriptor()).settings
    assert setting.gain_dn_per_e[0] == pytest.approx(0.2808, rel=0.01)
    assert setting.read_noise_dn[0] == pytest.approx(3.073, rel=0.02)
    assert setting.prnu == pytest.approx(0.00433, rel=0.02)


@needs_data
@pytest.mark.long
def test_the_real_flats_as_a_bracket_give_the_gain_and_a_true_sigma():
    sides, times_s = ccd_brackets()
    one, other = (hdrnoise.merge(paths, times=times_s, black=CCD_BLACK_DN) for paths in sides)
    assert one.record["noise"]["settings"][0]["gain_dn_per_e"][0] == pytest.approx(0.2808, rel=0.05)
    assert ((one.value - other.value) / np.hypot(one.sigma, other.sigma)).std() == pytest.approx(1, abs=0.1)
