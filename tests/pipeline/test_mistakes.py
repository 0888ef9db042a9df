"""Settings that the frames contradict, and inputs that could be misread, are never passed over in silence."""

import json
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image

import hdrnoise
from tests.support import scenes
from tests.support.camera import TIMES_S, Camera

SCENE = scenes.textured(1e3, 2e6, (192, 288))
CAMERA = Camera(black=256, white=4095, gain=0.125)
MOSAIC = {"cfa": "RGGB", "space": "mosaic", "times": TIMES_S}


def codes(scene=SCENE, times_s=TIMES_S, seed=0, camera=CAMERA):
    return [camera.expose(scene, time_s, seed=(seed, number)) for number, time_s in enumerate(times_s)]


def warned(image, words):
    return any(words in warning for warning in image.record["warnings"])


def test_a_sound_bracket_gets_no_warning():
    assert hdrnoise.merge(CAMERA.shoot("b", SCENE)).record["warnings"] == []


def test_a_frame_of_another_scene_is_named():
    image = hdrnoise.merge(CAMERA.shoot("b", [SCENE[::-1], SCENE, SCENE]), align="off")
    assert warned(image, "000.dng: it differs from")


def test_a_curve_on_raw_files_is_warned_of():
    assert warned(hdrnoise.merge(CAMERA.shoot("b", SCENE), crf="srgb"), "a RAW file is linear")


def test_a_black_reference_frame_is_refused():
    with pytest.raises(hdrnoise.InputError, match=r"001\.dng: this frame is far darker"):
        hdrnoise.merge(CAMERA.shoot("b", [SCENE, SCENE * 0, SCENE]))


def test_a_profile_made_without_white_still_gives_its_black_level():
    profile = hdrnoise.calibrate(
        bias=codes(SCENE * 0), flat=codes(scenes.flat(1e4, SCENE.shape[:2]), (1, 1), 1), cfa="RGGB"
    )
    image = hdrnoise.merge(codes(), white=4095, noise=profile, **MOSAIC)
    error = (image.value - CAMERA.electrons_per_s(SCENE) * CAMERA.to_value()[0]) / image.sigma
    assert abs(error.mean()) < 0.05 and error.std() == pytest.approx(1, abs=0.05)


def test_times_follow_the_order_in_which_the_calibration_frames_are_given():
    camera, flat = Camera(dark_e_per_s=3.0), scenes.flat(1e4, SCENE.shape[:2])
    sets = {"bias": (flat * 0, 1e-4), "flat": (flat, 1), "dark": (flat * 0, 8)}
    frames = {role: codes(scene, [t] * 3, seed, camera) for seed, (role, (scene, t)) in enumerate(sets.items())}
    profile = hdrnoise.calibrate(**frames, times=np.repeat([1e-4, 1, 8], 3), cfa="RGGB", white=16383)
    assert profile.settings[0].dark_current_e_per_s == pytest.approx(3, rel=0.05)


def test_darks_that_state_no_time_are_warned_of():
    image = hdrnoise.merge(codes(), dark=codes(SCENE * 0, seed=1), black=256, white=4095, **MOSAIC)
    assert warned(image, "the dark frames state no time")


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_floats_in_any_unit_keep_it_and_get_their_true_noise(unit):
    frames = [((frame - 256.0) * unit).astype(np.float32) for frame in codes()]
    image = hdrnoise.merge(frames, **MOSAIC)
    error = (image.value - CAMERA.electrons_per_s(SCENE) * 0.125 / 64 * unit) / image.sigma
    assert error.std() == pytest.approx(1, abs=0.05) and image.record["moved_share"] == 0
    assert image.record["noise"]["settings"][0]["gain_dn_per_e"] == pytest.approx([0.125 * unit] * 3, rel=0.05, abs=0)


def test_floats_take_a_black_level_without_a_white_one():
    frames = [frame.astype(np.float32) for frame in codes()]
    expected = hdrnoise.merge([frame - 256 for frame in frames], **MOSAIC)
    np.testing.assert_allclose(hdrnoise.merge(frames, black=256, **MOSAIC).value, expected.value, rtol=1e-3, atol=0.02)


def test_calibrating_from_floats_in_dn():
    frames = [frame.astype(np.float32) for frame in codes(SCENE, (1 / 64,) * 3)]
    (setting,) = hdrnoise.calibrate(chart=frames, cfa="RGGB", black=256).settings
    assert setting.gain_dn_per_e == pytest.approx([0.125] * 3, rel=0.05) and setting.black_dn == (256,) * 3
    with pytest.raises(hdrnoise.InputError, match="--white"):
        hdrnoise.calibrate(flat=frames, cfa="RGGB")


def test_the_record_of_floats_that_never_clip_serves_as_a_profile():
    frames = [frame.astype(np.float32) - 512 for frame in codes(SCENE / 10, camera=Camera())]
    first = hdrnoise.merge(frames, output="a.exr", **MOSAIC)
    again = hdrnoise.merge(frames, noise="a.json", **MOSAIC)
    np.testing.assert_allclose(again.value, first.value, rtol=1e-3, atol=1e-3)
    assert again.record["warnings"] == [] and not again.clipped.any()


def test_frames_of_one_row():
    frames = [frame[:1] for frame in codes(scenes.textured(1e3, 1e5, (2, 3000)))]
    assert hdrnoise.merge(frames, times=TIMES_S, black=256, white=4095).size == (1, 3000)


def listed_times(header, rows):
    CAMERA.shoot("b", SCENE[:48, :48])
    Path("b/list.csv").write_text("\n".join([header, *(f"00{number}.dng,{row}" for number, row in enumerate(rows))]))
    image = hdrnoise.merge("b/list.csv")
    return [frame["stated_exposure_s"] for frame in image.record["frames"]], image


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("file,time,shutter", ("1,1/256", "2,1/64", "3,1/16")),
        ("file,exposure_msec", (3.90625, 15.625, 62.5)),
        ("file,Exposure (microseconds)", (3906.25, 15625, 62500)),
    ],
)
def test_headings_of_the_time(header, rows):
    assert listed_times(header, rows)[0] == pytest.approx(TIMES_S)


def test_an_unknown_heading_is_named_and_one_in_stops_is_refused():
    assert warned(listed_times("file,Dauer", TIMES_S)[1], "'Dauer' is not known")
    with pytest.raises(hdrnoise.InputError, match="'ShutterSpeedValue' is in stops"):
        listed_times("file,ShutterSpeedValue", (8, 6, 4))


def test_earlier_outputs_in_the_folder_are_not_frames():
    CAMERA.shoot("b", SCENE[:48, :48])
    for _ in range(2):
        assert len(hdrnoise.merge("b", output="b/out.dng", preview="b/out.jpg").record["frames"]) == 3


@pytest.mark.parametrize("scale", ["ev:8", "luminance"])
def test_a_merged_dng_on_any_scale_gives_the_same_luminance(scale):
    hdrnoise.merge(CAMERA.shoot("b", SCENE), scale=scale, output="a.dng")
    direct, again = (hdrnoise.merge(source, scale="luminance", space="mosaic").value for source in ("b", "a.dng"))
    np.testing.assert_allclose(again, direct, rtol=2e-4, atol=1e-3)


@pytest.mark.parametrize("suffix", ["tif", "pfm", "dng", "hdr"])
@pytest.mark.long_but_first
def test_the_record_tells_what_a_file_cannot(suffix):
    CAMERA.shoot("b", SCENE)
    for name in ("a.exr", f"b.{suffix}"):
        hdrnoise.merge("b", space="mosaic", scale="ev:9", output=name)
    plans = [hdrnoise.plan_exposures(scene=name, noise="a.json", frames=3) for name in ("a.exr", f"b.{suffix}")]
    assert plans[1].details["range_e_per_s"] == pytest.approx(plans[0].details["range_e_per_s"], rel=0.01)
    assert hdrnoise.denoise(f"b.{suffix}", space="srgb").value.shape == SCENE.shape
    Path("b.json").write_text(json.dumps(json.loads(Path("b.json").read_text()) | {"output_bytes": 1}))
    if suffix != "dng":
        assert hdrnoise.read(f"b.{suffix}").space == "unknown"


@pytest.mark.parametrize("kind", ["assocalpha", "unassalpha"])
def test_a_tiffs_alpha_passes_through_or_its_loss_is_named(kind):
    pixels = np.random.default_rng(0).random((40, 40, 4), np.float32)
    tifffile.imwrite("a.tif", pixels, photometric="rgb", extrasamples=[kind])
    hdrnoise.denoise("a.tif", output="b.tif")
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        assert after.pages.first.extrasamples == before.pages.first.extrasamples
        np.testing.assert_array_equal(after.asarray()[..., 3], pixels[..., 3])
    assert warned(hdrnoise.denoise("a.tif", output="c.pfm"), "cannot hold A")


def test_a_renderers_layer_and_windows_survive_a_change_of_space():
    names = [f"ViewLayer.{layer}.{colour}" for layer in ("Combined", "DiffCol") for colour in "RGB"]
    planes = dict(zip(names, np.random.default_rng(0).random((6, 40, 50), np.float32), strict=True))
    window = (np.array([-10, -20], np.int32), np.array([39, 19], np.int32))
    OpenEXR.File({"dataWindow": window, "type": OpenEXR.scanlineimage}, dict(planes)).write("a.exr")
    hdrnoise.denoise("a.exr", space="acescg", output="b.exr")
    result = OpenEXR.File("b.exr", separate_channels=True)
    assert set(result.channels()) == set(names) and np.array_equal(result.header()["dataWindow"], window)
    assert np.array_equal(result.channels()[names[3]].pixels, planes[names[3]])
    assert result.channels()[names[0]].pixels.std() < 0.5 * planes[names[0]].std()


def test_a_goal_on_the_command_line_replaces_the_configs():
    Path("plan.yaml").write_text("noise: canon-t1i\nrange: [100, 1e5]\nframes: 9")
    assert len(hdrnoise.plan_exposures(config="plan.yaml", target_snr_db=5).frames) < 9


def test_a_plan_is_shot_with_the_camera_it_was_made_for():
    plan = hdrnoise.plan_exposures(noise="canon-t1i", range=(100, 1e5), frames=2)
    assert "T1i" in hdrnoise.read(hdrnoise.simulate(plan=plan, size="32x32", output="b")[0]).shot.camera


def test_arrays_and_pillow_images_stand_for_files(caplog):
    assert len(hdrnoise.simulate(scene=SCENE[:32, :32], output="b")) == 5
    assert len(hdrnoise.plan_exposures(scene=SCENE, noise="canon-t1i", frames=3).frames) == 3
    caplog.clear()
    image = hdrnoise.merge(
        [Image.new("RGB", (8, 8), "white"), Image.new("RGB", (8, 8), "grey")], times=(4, 1), crf="srgb", quiet=True
    )
    assert image.value.shape == (8, 8, 3) and image.record["warnings"] and not caplog.records
