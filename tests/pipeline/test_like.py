"""`merge --like`: the same frames give the same image, and other frames the same camera."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from tests.support import calibration, motion, pictures, scenes
from tests.support.camera import TIMES_S, Camera, tag
from tests.support.fuzzing import STORED

SHAPE = (160, 240)
SCENE = scenes.textured(1e3, 3e6, SHAPE)


def wrong_times():
    return Camera(clip=15000).shoot("b", SCENE, (1.04 / 256, 1 / 64, 0.9 / 16), stated_s=TIMES_S), {}


def hand_held():
    return motion.hand_held(Camera(), SCENE)[0], {"space": "acescg", "estimator": "mle"}


def moving_pictures():
    views, _ = motion.with_moving_block(pictures.picture_scene(SHAPE), 3, 30, frames=5)
    views = [scenes.seen_from(view, (2.2 * step, -step), 0)[0] for step, view in enumerate(views)]
    shots = zip(views, pictures.TIMES_S * (1.1, 1, 1, 1, 1), strict=True)
    frames = [pictures.shoot_pictures(view, pictures.S_CURVE, [t], seed=int(99 / t))[0] for view, t in shots]
    return pictures.save_pictures("b", frames, pictures.TIMES_S, ".jpg", quality=95), {}


def bare_mosaics():
    frames = [Camera().expose(SCENE, time_s, seed=seed) for seed, time_s in enumerate(TIMES_S)]
    return frames, {"cfa": "RGGB", "black": 512, "white": 16383, "times": TIMES_S, "metered": "100,70,6,6,50"}


def floats_with_no_times():
    return [Camera().expose(SCENE / 9, time_s, seed=seed) - 512.0 for seed, time_s in enumerate(TIMES_S)], {}


def calibrated():
    sensor = calibration.camera_a(SHAPE, dark_e_per_s=5)
    hdrnoise.calibrate(**calibration.calibration_set(sensor, flat_count=4), output="camera.json")
    darks = sensor.shoot("darks", SCENE * 0, TIMES_S, 400, seed=4)
    return sensor.shoot("b", SCENE, TIMES_S, 400), {"noise": "camera.json", "dark": darks, "denoise": "dct"}


def one_frame():
    return Camera().shoot("b", SCENE)[:1], {"white_balance": (2, 1, 1.5)}


@pytest.mark.parametrize(
    "make", [wrong_times, hand_held, moving_pictures, bare_mosaics, floats_with_no_times, calibrated, one_frame]
)
@pytest.mark.long_but_first
def test_the_same_frames_give_the_same_image(make):
    frames, options = make()
    first = hdrnoise.merge(frames, output="first.exr", **options)
    second = hdrnoise.merge(frames[::-1], like="first.json", output="second.exr")
    for again in (second, hdrnoise.merge(frames, like="second.json")):
        for name in ("value", "sigma", "clipped", "moved"):
            np.testing.assert_array_equal(getattr(again, name), getattr(first, name))


def test_the_record_decides_and_not_a_new_measurement():
    frames, _ = wrong_times()
    record = hdrnoise.merge(frames, output="a.exr").record
    record["frames"][0]["exposure"]["used"]["time_s"] = 1.03 / 256
    Path("a.json").write_text(json.dumps(record))
    assert hdrnoise.merge(frames, like="a.json").record["frames"][0]["exposure_s"] == 1.03 / 256


def test_another_raw_bracket_gets_the_same_noise_levels_balance_and_scale():
    camera, wall = Camera(response=(0.5, 1, 0.7), clip=15000), scenes.flat(3e4, SHAPE)
    scene = SCENE.copy()
    scene[:40, :40] = 3e4
    first = hdrnoise.merge(camera.shoot("a", scene), output="a.exr")
    rebalanced = replace(camera, tags=[tag("AsShotNeutral", "ratio", (0.6, 1, 0.6))])
    paths = rebalanced.shoot("b", wall, (1 / 32, 1 / 8, 1 / 2), seed=5)
    second = hdrnoise.merge(paths, like="a.json")
    np.testing.assert_allclose(second.value.mean(axis=(0, 1)), first.value[4:36, 4:36].mean(axis=(0, 1)), rtol=0.005)
    for key in ("gain_dn_per_e", "read_noise_dn"):
        assert second.record["noise"]["settings"][0][key] == first.record["noise"]["settings"][0][key]
    assert second.record["frames"][0]["clip_dn"] == [15000] * 3
    own = hdrnoise.merge(paths, like="a.json", scale="reference", white_balance="camera")
    np.testing.assert_allclose(own.value.mean(axis=(0, 1)), hdrnoise.merge(paths).value.mean(axis=(0, 1)), rtol=0.002)


def test_another_bracket_of_pictures_gets_the_same_curve():
    first, second = (
        pictures.shoot_pictures(pictures.picture_scene(SHAPE, seed), pictures.S_CURVE, seed=seed) for seed in (0, 7)
    )
    earlier = hdrnoise.merge(first, times=pictures.TIMES_S, output="a.exr").record
    later = hdrnoise.merge(second[1:3], times=pictures.TIMES_S[1:3], like="a.json").record
    assert later["crf"]["inverse_response"] == earlier["crf"]["inverse_response"] and not later["crf"]["is_fitted"]
    assert later["noise"]["settings"][0]["code_noise_dn"] == earlier["noise"]["settings"][0]["code_noise_dn"]


def test_given_options_win_and_those_they_rule_out_are_dropped():
    frames, _ = wrong_times()
    hdrnoise.merge(frames, output="a.exr", space="aces", depth="half", weighting="debevec", hat_gamma=2)
    record = hdrnoise.merge(frames, like="a.json", estimator="ppne", exposures="stated", output="b.dng").record
    assert (record["estimator"], record["space"]) == ("ppne", "mosaic")
    assert [entry["exposure_s"] for entry in record["frames"]] == list(TIMES_S)


def test_a_batch_takes_it(cli):
    hdrnoise.merge(Camera().shoot("a", SCENE), output="a.exr", space="xyz")
    Camera().shoot("card", SCENE, (1 / 128, 1 / 32, 1 / 8), seed=3)
    assert cli("batch", "card", "--like", "a.json", "-o", "out").status == 0
    first, second = hdrnoise.read("a.exr"), hdrnoise.read("out/000.exr")
    assert second.space == "xyz" and np.median(second.value / first.value) == pytest.approx(1, abs=0.002)


def test_a_record_of_the_first_release_serves(bracket):
    record = hdrnoise.merge(bracket, like=STORED / "mosaic.json").record
    assert record["space"] == "mosaic" and record["noise"]["settings"][0]["read_noise_dn"] == [2.25] * 3


def test_an_unfit_record_is_refused_with_its_name(bracket, cli):
    hdrnoise.merge(bracket, output="a.exr")
    hdrnoise.denoise("a.exr", output="clean.exr")
    Path("cut.json").write_text(json.dumps(json.loads(Path("a.json").read_text()) | {"frames": [{}]}))
    jpegs = pictures.save_pictures("p", pictures.shoot_pictures(SCENE / 1e5, pictures.GAMMA), pictures.TIMES_S)
    for frames, name, cause in (
        (jpegs, "a.json", "is of RGGB RAW files"),
        (bracket, "clean.json", "not the record of a merge"),
        (bracket, "cut.json", "damaged"),
        (bracket, "absent.json", "absent.json"),
    ):
        run = cli("merge", *frames, "--like", name, "-o", "out.exr")
        assert run.status == 1 and f"{name}: " in run.err and cause in run.err
