"""Fitting response curves."""

from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from hdrnoise.measuring.response.methods import CURVE_METHODS
from tests.support import pictures, scenes
from tests.support.data import PICTURE_BRACKETS, dorf_curves, needs_data
from tests.support.held_out import OPENCV, disagreements_stops, loaded, rippled
from tests.support.pictures import GAMMA, S_CURVE, TIMES_S, curve_error_stops, picture_scene, shoot_pictures

SHAPE = (200, 300)


def assert_sound(curve):
    values = curve.inverse_response
    assert np.isfinite(values).all() and np.all(np.diff(values) > 0) and values.min() >= 0
    np.testing.assert_array_equal(values[:, -1], 1)


@pytest.mark.parametrize("method", [name for name in CURVE_METHODS if name != "log"])
@pytest.mark.long_but_first
def test_each_method_recovers_a_curve_and_repeats_itself(method):
    frames = shoot_pictures(picture_scene(SHAPE), S_CURVE)
    first, second = (hdrnoise.fit_crf(frames, times=TIMES_S, method=method, threads=count) for count in (1, 2))
    assert_sound(first)
    assert first.inverse_response.shape == (3, 256)
    assert curve_error_stops(first.inverse_response, S_CURVE) < (0.01 if method == "auto" else 0.05)
    np.testing.assert_array_equal(first.inverse_response, second.inverse_response)


def test_the_log_method_recovers_its_own_family():
    codes = np.linspace(0, 1, 1024)
    curve = (np.expm1(4 * codes) / np.expm1(4), codes)
    fitted = hdrnoise.fit_crf(shoot_pictures(picture_scene(SHAPE), curve), times=TIMES_S, method="log")
    assert curve_error_stops(fitted.inverse_response, curve) < 0.02


@needs_data
@pytest.mark.parametrize(("full_well_e", "limit_stops"), [(20_000, 0.01), (600, 0.04)])
@pytest.mark.long
def test_measured_curves_are_recovered(full_well_e, limit_stops):
    scene, errors = picture_scene(), []
    for curve in dorf_curves(5):
        fitted = hdrnoise.fit_crf(shoot_pictures(scene, curve, full_well_e=full_well_e), times=TIMES_S)
        errors.append(curve_error_stops(fitted.inverse_response, curve))
    assert np.median(errors) < limit_stops


def test_the_median_disagreement_prefers_a_rippled_curve_to_the_true_one_and_the_rms_does_not():
    """So the median alone cannot rank two fits. A ripple's flat parts hide the noise of most pixels."""
    true, frames = np.tile(np.linspace(0, 1, 256) ** 2.2, (3, 1)), shoot_pictures(picture_scene(SHAPE), GAMMA)
    right, wrong = (pictures.disagreement_stops(frames, TIMES_S, own) for own in (true, rippled(true, 0.25, 2)))
    assert wrong[0] < 0.9 * right[0] and wrong[1] > 1.1 * right[1]


@needs_data
@pytest.mark.parametrize("name", PICTURE_BRACKETS)
@pytest.mark.long
def test_on_held_out_pixels_of_real_brackets_the_fit_is_level_with_opencvs_best(name):
    found = disagreements_stops(*loaded(name))
    assert found["hdrnoise"][1] < 1.03 * min(found[method][1] for method in OPENCV)
    assert found["hdrnoise"][0] < 1.08 * found["OpenCV Robertson"][0]


def test_a_curve_as_contrasty_as_slide_film():
    linear = np.linspace(0, 1, 1024)
    curve = (linear, np.sin(np.pi / 2 * linear**0.9) ** 2)
    fitted = hdrnoise.fit_crf(shoot_pictures(picture_scene(SHAPE), curve), times=TIMES_S)
    assert curve_error_stops(fitted.inverse_response, curve) < 0.1


def test_under_noise_goossens_beats_debevec():
    frames = shoot_pictures(picture_scene(SHAPE), GAMMA, full_well_e=600)
    goossens, debevec = (
        curve_error_stops(hdrnoise.fit_crf(frames, times=TIMES_S, method=method).inverse_response, GAMMA)
        for method in ("goossens", "debevec")
    )
    assert goossens < debevec


@pytest.mark.parametrize("method", CURVE_METHODS)
@pytest.mark.long_but_first
def test_codes_that_never_occur_are_reported_and_the_curve_stays_finite(method):
    frames = shoot_pictures(scenes.textured(0.1, 0.45, SHAPE), GAMMA, (1 / 4, 1 / 2, 1))
    curve = hdrnoise.fit_crf(frames, times="1/4,1/2,1", method=method)
    assert_sound(curve)
    lowest, highest = np.min(frames), np.max(frames)
    for ranges in curve.details["unobserved_codes"]:
        assert ranges[0][0] == 0 and ranges[0][1] >= lowest - 1
        assert ranges[-1][0] <= highest + 1 and ranges[-1][1] == 255


def test_two_scenes_of_two_sizes_give_the_same_curve():
    first, second = (
        hdrnoise.fit_crf(shoot_pictures(picture_scene(shape, seed), GAMMA, seed=seed), times=TIMES_S).inverse_response
        for shape, seed in (((128, 128), 1), ((300, 400), 20))
    )
    ratio = first[:, 16:241] / second[:, 16:241]
    np.testing.assert_allclose(ratio / np.median(ratio), 1, atol=0.02)


def test_each_channel_gets_its_own_curve():
    scene, curves = picture_scene(SHAPE), (GAMMA, S_CURVE, (GAMMA[1] ** 1.6, GAMMA[1]))
    planes = [shoot_pictures(scene[..., index], curve, seed=index) for index, curve in enumerate(curves)]
    fitted = hdrnoise.fit_crf([np.stack(frame, axis=-1) for frame in zip(*planes, strict=True)], times=TIMES_S)
    for values, curve in zip(fitted.inverse_response, curves, strict=True):
        assert curve_error_stops([values], curve) < 0.02


@pytest.mark.parametrize("kind", ["16-bit", "grey", "mosaic", "two frames"])
@pytest.mark.long_but_first
def test_other_kinds_of_bracket(kind):
    scene, times_s = picture_scene(SHAPE), TIMES_S[2:4] if kind == "two frames" else TIMES_S
    scene = {"grey": scene[..., 1], "mosaic": scenes.mosaic(scene)}.get(kind, scene)
    frames = shoot_pictures(scene, GAMMA, times_s, top=65535 if kind in ("16-bit", "mosaic") else 255)
    curve = hdrnoise.fit_crf(frames, times=times_s, cfa="RGGB" if kind == "mosaic" else None)
    assert_sound(curve)
    assert len(curve.inverse_response) == (1 if kind == "grey" else 3)
    assert curve_error_stops(curve.inverse_response, GAMMA) < 0.02


@pytest.mark.parametrize("method", ["auto", "mitsunaga-nayar"])
def test_a_wrong_time_does_not_bend_the_curve(method):
    frames = shoot_pictures(picture_scene(SHAPE), GAMMA, TIMES_S * (1, 1.1, 1, 1, 1))
    curve = hdrnoise.fit_crf(frames, times=TIMES_S, method=method)
    assert curve.details["frames"][1]["exposure_s"] == pytest.approx(TIMES_S[1] * 1.1, rel=0.01)
    assert curve_error_stops(curve.inverse_response, GAMMA) < 0.03


@pytest.mark.parametrize(
    ("scene", "times_s", "cause"),
    [
        (picture_scene(SHAPE), (0.1, 0.1), "two different exposures"),
        (scenes.flat(0.2), (1, 2), "too few unclipped tones"),
        (picture_scene(SHAPE), (0.1,), "two different exposures"),
    ],
)
def test_a_bracket_that_cannot_determine_a_curve_is_told_so(scene, times_s, cause):
    frames = shoot_pictures(scene, GAMMA, times_s)
    with pytest.raises(hdrnoise.InputError, match=cause):
        hdrnoise.fit_crf(frames, times=times_s)
    assert any("sRGB curve is assumed" in text for text in hdrnoise.merge(frames, times=times_s).record["warnings"])


@pytest.mark.parametrize(
    ("name", "flags", "tolerance"),
    [("c.json", [], 1e-9), ("c.rsp", [], 0.01), ("c.m", [], 1e-4), ("c.m", ["--m-format", "luminance-hdr"], 1e-3)],
)
@pytest.mark.long_but_first
def test_a_curve_survives_each_format_and_serves_a_merge(cli, name, flags, tolerance):
    paths = pictures.save_pictures("b", shoot_pictures(picture_scene(SHAPE), GAMMA), TIMES_S)
    document = cli("fit-crf", "b", "-o", name, "--json", *flags).document
    assert (document["format"], document["version"], document["method"]) == ("hdrnoise-crf", 1, "auto")
    assert 0 < document["residual_stops"] < 0.02
    ratio = hdrnoise.read(name).linear(np.arange(20, 241) / 255, 3) / np.array(document["inverse_response"])[:, 20:241]
    assert np.ptp(np.log(ratio)) < 2 * tolerance
    assert hdrnoise.merge(paths, crf=name).record["crf"]["is_fitted"] is False


def test_an_rsp_file_has_its_highest_power_first_and_a_straight_toe():
    Path("c.rsp").write_text("2 0.75 0.25 0\n" * 3)
    x, values = (np.arange(256) + 0.5) / 256, hdrnoise.read("c.rsp").inverse_response[1]
    expected = 0.75 * x**2 + 0.25 * x
    np.testing.assert_allclose(values[19:], expected[19:] / expected[-1], rtol=1e-4)
    np.testing.assert_allclose(values[:19] / x[:19], values[19] / x[19], rtol=1e-3)


def test_both_m_formats_are_told_apart_by_their_columns():
    def matrix(name, *columns):
        rows = "\n".join(" ".join(f"{value:e}" for value in row) for row in zip(*columns, strict=True))
        return f"# name: {name}\n# type: matrix\n# rows: {len(columns[0])}\n# columns: {len(columns)}\n{rows}\n\n"

    codes, deep = np.arange(256), np.arange(4096)
    channels = [
        matrix(name, 0 * codes, codes, (codes / 255) ** power) for name, power in zip("RGB", (1, 2, 3), strict=True)
    ]
    Path("pfs.m").write_text("".join(channels) + matrix("W", codes * 0 + 1, codes))
    Path("lum.m").write_text(matrix("I", deep, *(part for n in (1, 2, 3) for part in (0 * deep, (deep / 4095) ** n))))
    for name in ("pfs.m", "lum.m"):
        np.testing.assert_allclose(hdrnoise.read(name).linear(np.array([0.5]), 3)[:, 0], (0.5, 0.25, 0.125), rtol=1e-3)
