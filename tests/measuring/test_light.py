"""Light that changes between frames, and sensors that are not ideal."""

from dataclasses import replace

import numpy as np
import pytest

import hdrnoise
from tests.support import halves, pictures, real_linear, scenes, uneven
from tests.support.camera import FIVE_TIMES_S
from tests.support.data import DATA, needs_data
from tests.support.uneven import CAMERA, CASES

SHAPE = (400, 600)
SCENE = uneven.patchwork(SHAPE) * CAMERA.limit_e_per_s(FIVE_TIMES_S[0]).min()
PICTURE = 100 * uneven.patchwork(SHAPE, stops=9)


def kinds(record):
    return {own["kind"] for entry in record["frames"] for own in entry["corrections"]}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in (1, 2))])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.long_but_first
def test_the_merge_stays_near_the_bound_with_a_true_sigma(name, seed):
    found = uneven.merged_efficiency(name, SHAPE, seed=seed)
    assert found.mean_db < CASES[name].goal_db and 0.85 < found.error_over_sigma < 1.15
    assert found.record["moved_share"] < 0.002


def test_ideal_frames_get_no_correction_and_no_pixel_changes():
    paths, _ = uneven.shoot(CASES["ideal"], SCENE)
    merged = hdrnoise.merge(paths, space="mosaic")
    plain = hdrnoise.merge(paths, space="mosaic", exposures="stated", defects="off", align="off", deghost="off")
    assert not kinds(merged.record) and merged.record["warnings"] == []
    np.testing.assert_array_equal(merged.value, plain.value)


def test_dim_areas_of_an_ideal_bracket_are_not_taken_for_a_change_of_light():
    record = hdrnoise.merge(hdrnoise.simulate(noise="canon-t1i", isos=400, output="b"), space="mosaic").record
    assert not kinds(record) and all(own["exposure_s"] == own["stated_exposure_s"] for own in record["frames"])


@pytest.mark.parametrize(
    ("name", "kind"), [("LED bands", "light"), ("one frame through a filter", "colour"), ("2% droop", "linearity")]
)
@pytest.mark.long
def test_a_correction_is_recorded_plotted_repeated_and_can_be_turned_off(name, kind, tmp_path):
    paths, _ = uneven.shoot(CASES[name], SCENE)
    merged = hdrnoise.merge(paths, output="a.exr", report="a.html")
    titles = {"light": "Light that changed", "colour": "Exposure and colour", "linearity": "Black level and linearity"}
    assert kinds(merged.record) == {kind} and titles[kind] in (tmp_path / "a.html").read_text()
    np.testing.assert_array_equal(hdrnoise.merge(paths, like="a.json", output="b.exr").value, merged.value)
    assert kinds(hdrnoise.merge(paths, light="off").record) == {kind} & {"linearity"}
    assert not kinds(hdrnoise.merge(paths, exposures="stated").record)


def test_a_longer_frame_without_bands_overrules_those_of_the_reference():
    scene, rows = SCENE / 16, np.linspace(0, 6 * np.pi, SHAPE[0])[:, None, None]
    views = [scene * (1 + depth * np.sin(rows + phase)) for depth, phase in ((0.3, 1), (0.2, 3), (0, 0))]
    merged = hdrnoise.merge(CAMERA.shoot("b", views), space="mosaic")
    truth = CAMERA.electrons_per_s(scene) * CAMERA.per_sample(CAMERA.to_value(), SHAPE)
    np.testing.assert_allclose(merged.value.sum(axis=1) / truth.sum(axis=1), 1, atol=0.02)


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.long_but_first
def test_only_the_frame_behind_an_unstated_filter_is_corrected(is_first):
    scene = SCENE * np.where(np.hypot(*(np.indices(SHAPE) - 200)) < 30, 3000, 1)[..., None]
    true_s, stated_s = ([own, *FIVE_TIMES_S][:: 1 if is_first else -1] for own in (1 / 1024 / 400, 1 / 1024))
    record = hdrnoise.merge(CAMERA.shoot("b", scene, true_s, stated_s=stated_s), space="mosaic").record
    assert [entry["exposure_s"] for entry in record["frames"]] == pytest.approx(true_s, rel=0.02)
    assert any("0.002" in warning and "times the stated exposure" in warning for warning in record["warnings"])


def test_what_no_correction_holds_goes_into_sigma():
    """Speckle: every frame has a fine pattern of its own, of 2%."""
    views = [SCENE * (1 + 0.02 * scenes.smooth_noise(SHAPE, 1, seed))[..., None] for seed in range(5)]
    merged = hdrnoise.merge(CAMERA.shoot("b", views, FIVE_TIMES_S), space="mosaic")
    truth = CAMERA.electrons_per_s(views[2]) * CAMERA.per_sample(CAMERA.to_value(), SHAPE)
    assert 0.6 < ((merged.value - truth) / merged.sigma)[:, 400:].std() < 1.3


def shot_with(gains, curves=(pictures.GAMMA,) * 5, top=255):
    shots = enumerate(zip(gains, curves, pictures.TIMES_S, strict=True))
    frames = [pictures.shoot_pictures(PICTURE * gain, curve, [t], seed=seed)[0] for seed, (gain, curve, t) in shots]
    return hdrnoise.merge([np.minimum(frame, top) for frame in frames], times=pictures.TIMES_S)


def over_truth(merged):
    """In eight bands from dark to bright, for each colour, relative to the middle one."""
    ratios = np.divide(*(own.reshape(SHAPE[0], 8, -1, 3).sum(axis=(0, 2)) for own in (merged.value, PICTURE)))
    return ratios / ratios[4, 1]


@pytest.mark.parametrize(
    "gains",
    [
        (1.6, 1, 1, 1, 1),
        (1, 1, 1, 0.8, 1),
        [np.array([1 + drift, 1, 1 - drift]) for drift in np.linspace(-0.08, 0.08, 5)],
    ],
    ids=["first brighter", "fourth darker", "white balance drifts"],
)
@pytest.mark.long_but_first
def test_pictures_with_gains_of_their_own_do_not_bend_the_curve(gains):
    np.testing.assert_allclose(over_truth(shot_with(gains)), 1, atol=0.03)


def test_pictures_that_saturate_below_the_top_code_keep_their_highlights():
    np.testing.assert_allclose(over_truth(shot_with([1] * 5, top=248)), 1, atol=0.03)


@pytest.mark.long
def test_a_frame_that_no_common_curve_fits_is_named_and_raises_sigma():
    flatter = (pictures.GAMMA[0] ** 1.7, pictures.GAMMA[1])
    odd, sound = shot_with([1] * 5, [*[pictures.GAMMA] * 3, flatter, pictures.GAMMA]), shot_with([1] * 5)
    assert any(own.startswith("array 4: no single response curve") for own in odd.record["warnings"])
    assert not any("response curve" in own for own in sound.record["warnings"])
    assert np.median(odd.sigma / odd.value) > 2 * np.median(sound.sigma / sound.value)


def test_the_error_of_a_curve_goes_into_sigma_and_is_not_taken_for_noise():
    scene = pictures.picture_scene((300, 450))
    frames = pictures.shoot_pictures(scene, pictures.GAMMA)
    codes = np.linspace(0, 1, 256)
    rippled = np.maximum.accumulate(codes**2.2 * np.exp(0.03 * np.sin(7.5 * np.log(codes + 1e-9))))
    curves = "gamma:2.2", hdrnoise.ResponseCurve(np.tile(rippled / rippled[-1], (3, 1)), "fitted")
    right, wrong = (
        hdrnoise.merge(frames, times=pictures.TIMES_S, crf=curve, exposures="stated", output=f"{number}.exr")
        for number, curve in enumerate(curves)
    )
    assert right.record["curve_error"] < 0.004 and 0.008 < wrong.record["curve_error"] < 0.03
    truth = scene * np.median(wrong.value / scene)
    assert 0.85 < np.std((wrong.value - truth) / wrong.sigma) < 1.2
    measured = hdrnoise.measure("1.exr")
    assert measured["ratio_uncertainty"] == pytest.approx(wrong.record["curve_error"])
    stored = hdrnoise.read("1.exr")
    unmarked = replace(stored, grain=replace(stored.grain, curve_error=0.0))
    removed, too_much = (np.std(hdrnoise.denoise(own, method="tv").value / stored.value) for own in (stored, unmarked))
    assert removed < 0.9 * too_much


@needs_data
@pytest.mark.long
@pytest.mark.parametrize("name", halves.TRIPOD_BRACKETS)
def test_two_halves_of_a_real_bracket_differ_by_what_sigma_says(name):
    assert 0.75 < halves.difference_over_sigma(name) < 1.3


def test_saturation_that_a_colour_matrix_has_mixed_is_not_trusted():
    matrix = np.array([[1.05, 0.05, -0.1], [-0.05, 1.35, -0.3], [0.02, -0.3, 1.28]])
    sensor = PICTURE * (0.6, 1, 0.7)
    frames = pictures.shoot_pictures(sensor, (np.arange(2), np.arange(2)), pictures.TIMES_S, top=65535)
    frames = [np.clip(frame @ matrix.T, 0, 65535).astype(np.uint16) for frame in frames]
    merged, truth = hdrnoise.merge(frames, times=pictures.TIMES_S, crf="linear"), sensor @ matrix.T / 16
    highlights = truth[..., 1] > 1
    assert np.mean(np.abs(merged.value / truth - 1)[highlights].max(axis=1) > 0.1) < 0.05


@needs_data
@pytest.mark.long
@pytest.mark.parametrize("name", real_linear.OPTIONS)
def test_real_linear_brackets_and_their_subsets_keep_their_true_times(name):
    for paths in real_linear.subsets(name):
        found = real_linear.figures(name, paths)
        assert abs(found.worst_time_error) < 0.05 and found.moved_share < 0.02, [path.name for path in paths]


@needs_data
@pytest.mark.long
def test_the_real_frame_that_lost_light_is_corrected():
    last = real_linear.figures("lensless-pawns", real_linear.frames("lensless-pawns")).record["frames"][-1]
    assert last["exposure_s"] / last["stated_exposure_s"] == pytest.approx(0.88, rel=0.05)


def test_a_picture_with_crushed_blacks_joins_the_next_without_a_flat_patch():
    scene = scenes.ramp(0.01, 20, (100, 400))
    frames = [
        pictures.shoot_pictures(view, pictures.GAMMA, [1])[0] for view in (np.maximum(scene - 1.1, 0) / 20, scene)
    ]
    merged = hdrnoise.merge(frames, times=(0.05, 1), crf="gamma:2.2")
    np.testing.assert_allclose((merged.value / scene).mean(axis=(0, 2)), 1, atol=0.35)
    assert any("add a frame between the two" in own for own in merged.record["warnings"])


@pytest.mark.parametrize("gain", [1, 1.25])
def test_three_pictures_with_unequal_steps_get_a_warning(gain):
    times_s = pictures.TIMES_S[1:4]
    frames = pictures.shoot_pictures(PICTURE, pictures.GAMMA, times_s * (gain, 1, 1))
    warnings = hdrnoise.merge(frames, times=times_s).record["warnings"]
    assert any("the contrast may be wrong" in own for own in warnings) == (gain != 1)


@needs_data
@pytest.mark.long
@pytest.mark.parametrize("folder", ["repeat_dim", "repeat_spot"])
def test_real_repeats_say_nothing_of_the_black_level(folder):
    record = hdrnoise.merge(DATA / "calibration" / "rpi-imx296-dng" / folder, space="mosaic").record
    assert record["frames"][0]["black_dn"] == pytest.approx([60] * 3, abs=0.3)
