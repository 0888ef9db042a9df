"""Stated settings, their refinement from the pixels, and the scale of the result."""

from dataclasses import replace

import imagecodecs
import numpy as np
import pytest

import hdrnoise
from tests.support import scenes
from tests.support.camera import FIVE_TIMES_S, TIMES_S, Camera, tag
from tests.support.data import read_channels


def used_times(merged):
    return np.array([frame["exposure_s"] for frame in merged.record["frames"]])


def warnings_about(merged, word):
    return [warning for warning in merged.record["warnings"] if word in warning]


@pytest.mark.parametrize(
    ("true_s", "stated_s"),
    [
        (TIMES_S, (1 / 250, 1 / 60, 1 / 15)),
        ((1 / 256, 1 / 64, 1.05 / 16), TIMES_S),
        ((0.95 / 256, *TIMES_S[1:]), TIMES_S),
    ],
)
def test_a_ramp_shows_no_step_where_wrong_times_hand_over(camera, true_s, stated_s):
    scene = scenes.ramp(3e4, 7e6, (256, 512))
    merged = hdrnoise.merge(camera.shoot("b", scene, true_s, stated_s=stated_s), space="mosaic")
    ratio = (merged.value / camera.electrons_per_s(scene)).reshape(256, -1, 16).mean(axis=(0, 2))
    assert np.ptp(ratio) / ratio.mean() < 0.005
    np.testing.assert_allclose(used_times(merged) / stated_s[1], np.array(true_s) / true_s[1], rtol=1e-3)
    assert [frame["stated_exposure_s"] for frame in merged.record["frames"]] == pytest.approx(stated_s)


def test_ratios_are_recovered_despite_noise_clipping_and_a_moving_block(camera):
    scene, true_s = scenes.textured(300, 3e7), np.array(FIVE_TIMES_S) * (1.05, 0.95, 1, 1.05, 0.95)
    views = [scene.copy() for _ in true_s]
    for number, view in enumerate(views):
        view[100:220, 40 + 70 * number : 160 + 70 * number] = 2e4
    merged = hdrnoise.merge(camera.shoot("b", views, true_s, stated_s=FIVE_TIMES_S), space="mosaic")
    np.testing.assert_allclose(used_times(merged), true_s, rtol=1e-3)


def test_stated_exposures_can_be_kept(camera, scene):
    paths = camera.shoot("b", scene, (1 / 256, 1 / 64, 1.1 / 16), stated_s=TIMES_S)
    assert tuple(used_times(hdrnoise.merge(paths, exposures="stated"))) == TIMES_S


def test_linear_frames_with_no_times_merge_on_a_relative_scale(camera, scene):
    paths = camera.shoot("b", scene, stated_s=[None] * 3)
    merged = hdrnoise.merge(paths[::-1], space="mosaic")
    np.testing.assert_allclose(used_times(merged), (4, 1, 1 / 4), rtol=0.003)
    assert warnings_about(merged, "relative")
    with pytest.raises(hdrnoise.InputError, match="--times"):
        hdrnoise.merge(paths, exposures="stated")


def test_times_in_the_wrong_order_are_refused(bracket):
    with pytest.raises(hdrnoise.InputError, match="order of the files"):
        hdrnoise.merge(bracket, times=TIMES_S[::-1])


@pytest.mark.parametrize("tags", [[], [tag("FNumber", "ratio", 0)], [(33437, 5, 1, (0, 0), False)]])
def test_a_manual_lens_gives_one_warning_and_the_same_image(camera, scene, bracket, tags):
    paths = [
        camera.save(f"{number}.dng", hdrnoise.read(path).pixels, time_s, f_number=None, tags=tags)
        for number, (path, time_s) in enumerate(zip(bracket, TIMES_S, strict=True))
    ]
    merged = hdrnoise.merge(paths)
    assert len(merged.record["warnings"]) == len(warnings_about(merged, "aperture")) == 1
    assert np.array_equal(merged.value, hdrnoise.merge(bracket).value)


def test_a_raw_file_with_another_extension_is_read_by_its_contents(bracket):
    expected = hdrnoise.merge(bracket).value
    assert np.array_equal(hdrnoise.merge([path.rename(path.with_suffix(".tif")) for path in bracket]).value, expected)


def test_an_iso_bracket_gives_the_radiance_and_the_noise_of_each_setting(camera):
    scene, isos = scenes.textured(3e3, 1.5e6), (100, 400, 1600)
    merged = hdrnoise.merge(camera.shoot("b", scene, [1 / 64] * 3, isos), space="mosaic")
    assert np.median(merged.value / camera.electrons_per_s(scene)) == pytest.approx(camera.to_value(iso=400)[0], 0.003)
    for setting, iso in zip(merged.record["noise"]["settings"], isos, strict=True):
        assert setting["iso"] == iso
        np.testing.assert_allclose(setting["gain_dn_per_e"], camera.gain_at(iso), rtol=0.04)


def test_an_aperture_bracket_gives_the_radiance_and_a_warning(camera, scene):
    paths = [
        camera.save(f"{stop}.dng", camera.expose(scene * (8 / stop) ** 2, 1 / 64, seed=stop), 1 / 64, f_number=stop)
        for stop in (4, 8, 16)
    ]
    merged = hdrnoise.merge(paths, space="mosaic", exposures="stated")
    assert np.median(merged.value / camera.electrons_per_s(scene)) == pytest.approx(camera.to_value()[0], 0.003)
    assert warnings_about(merged, "aperture varies")


def test_panorama_tiles_share_their_scale_whatever_else_they_show(camera):
    plain = scenes.flat(2e5)
    lit = plain.copy()
    lit[:20, :20] = 7e6
    one, other = (
        hdrnoise.merge(camera.shoot(str(seed), view, seed=seed)).value[40:, 40:].mean()
        for seed, view in enumerate((plain, lit))
    )
    assert one == pytest.approx(other, rel=0.001)


def test_a_grey_card_has_the_documented_value_luminance_and_preview(camera, cli):
    scene = scenes.ramp(0.02, 1.6) / camera.to_value()[0]
    scene[32:96, 96:160] = 0.18 / camera.to_value()[0]
    assert cli("merge", *camera.shoot("b", scene), "-o", "a.exr", "--preview", "a.png").status == 0
    channels, header = read_channels("a.exr")
    card = slice(40, 88), slice(104, 152)
    assert channels["G"][card].mean(dtype=float) == pytest.approx(0.18, rel=0.003)
    assert header["whiteLuminance"] == pytest.approx(120 * 8**2 / (100 / 64))
    assert 80 < imagecodecs.imread("a.png")[card].mean() < 160


@pytest.mark.parametrize(
    ("scale", "factor"),
    [("luminance", 120 * 64 * 64 / 100), ("ev:12", 1), ("ev:10", 4), ("electrons", 15871 * 64 / 0.5)],
)
def test_each_scale_is_a_stated_factor_on_value_and_sigma(bracket, scale, factor):
    profile = hdrnoise.NoiseProfile((hdrnoise.NoiseSetting(100, (0.5,), (2.25,)),))
    plain, scaled = (
        hdrnoise.merge(bracket, scale=name, space="mosaic", noise=profile) for name in ("reference", scale)
    )
    np.testing.assert_allclose(scaled.value, plain.value * factor, rtol=1e-5)
    np.testing.assert_allclose(scaled.sigma, plain.sigma * factor, rtol=1e-5)


def test_electrons_stay_neutral_when_the_colours_have_different_gains(camera):
    camera = replace(camera, gain=(0.7, 0.5, 0.4), tags=[tag("AsShotNeutral", "ratio", (0.7, 1, 0.8 / 1.5))])
    merged = hdrnoise.merge(camera.shoot("b", scenes.ramp(1e3, 3e6, (256, 256))), scale="electrons")
    np.testing.assert_allclose(merged.value.mean(axis=(0, 1)) / merged.value[..., 1].mean(), 1, atol=0.003)


def test_one_metered_patch_fixes_the_luminance_and_the_factor_serves_again(camera):
    paths = camera.shoot("b", scenes.ramp(1e4, 3e6))
    metered = hdrnoise.merge(paths, scale="luminance", metered="100,40,20,30,250")
    assert metered.value[40:70, 100:120].mean(axis=(0, 1)) @ (0.2126, 0.7152, 0.0722) == pytest.approx(250, rel=1e-3)
    again = hdrnoise.merge(paths, scale="luminance", luminance_factor=metered.record["luminance_factor"])
    np.testing.assert_allclose(again.value, metered.value, rtol=2e-3)
    with pytest.raises(hdrnoise.InputError, match="outside"):
        hdrnoise.merge(paths, metered="250,0,20,20,100")


def test_four_equal_exposures_halve_the_noise(camera):
    paths = camera.shoot("b", scenes.flat(1e5), [1 / 64] * 4)
    merged, alone = (hdrnoise.merge(chosen, space="mosaic") for chosen in (paths, paths[:1]))
    green = np.s_[0::2, 1::2]
    assert merged.value[green].std() / alone.value[green].std() == pytest.approx(0.5, abs=0.02)
    assert merged.sigma[green].mean() == pytest.approx(merged.value[green].std(), rel=0.05)


def test_an_iso_setting_that_the_data_does_not_follow_is_corrected_as_a_gain(camera):
    scene, settings = scenes.textured(1e3, 1e6, (256, 384)), zip(TIMES_S, (100, 100, 50), strict=True)
    paths = [camera.save(f"{t}.dng", camera.expose(scene, t, seed=int(1 / t)), t, iso) for t, iso in settings]
    merged = hdrnoise.merge(paths, space="mosaic")
    assert [frame["exposure_s"] for frame in merged.record["frames"]] == list(TIMES_S)
    assert [frame["gain_factor"] for frame in merged.record["frames"]] == pytest.approx([1, 1, 2], rel=0.002)
    error = (merged.value - camera.electrons_per_s(scene) * camera.to_value()[0]) / merged.sigma
    assert error.std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("level_e_per_s", [300, 1e3, 1e4, 1e5])
@pytest.mark.parametrize("times_s", [(1 / 64,) * 3, TIMES_S])
@pytest.mark.long_but_first
def test_a_dim_even_wall_keeps_its_true_ratios(times_s, level_e_per_s):
    paths = Camera(read_e=0.7, adc_dn=0.1).shoot("b", scenes.flat(level_e_per_s, (400, 600)), times_s)
    record = hdrnoise.merge(paths, space="mosaic").record
    assert [frame["exposure_s"] for frame in record["frames"]] == pytest.approx(times_s, rel=0.003)
    assert record["moved_share"] == 0 and record["warnings"] == []
