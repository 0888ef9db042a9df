"""A camera that shakes as real ones do, aligning on the right thing, and the choice of the reference frame."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import hdrnoise
from tests.support import motion, moving, pictures, scenes, shaking, uneven
from tests.support.camera import FIVE_TIMES_S, TIMES_S
from tests.support.data import needs_data
from tests.support.uneven import CAMERA

SHAPE = (400, 600)
# Where the reference frame is usable, and where it saturates. Each is half a decibel below what is reached.
FLOORS_DB = {
    "tripod": (42.5, 42),
    "shifts of up to 10 px": (33, 27),
    "a wobble of 0.2 px": (37.5, 36.5),
    "rolling shutter": (33, 27),
    "parallax": (33, 27),
}


@pytest.mark.parametrize("name", FLOORS_DB)
@pytest.mark.long
def test_a_shaking_camera_costs_little_and_sigma_knows_how_much(name):
    found = shaking.figures(*shaking.shoot(name, SHAPE))
    assert found.usable_db > FLOORS_DB[name][0] and found.saturated_db > FLOORS_DB[name][1]
    assert 0.8 < found.error_over_sigma < 1.4 and found.record["moved_share"] < 0.05


@pytest.mark.long
def test_a_blurred_frame_does_no_harm():
    paths, scene = shaking.shoot("the longest frame blurred", SHAPE)
    with_it, without = (shaking.figures(chosen, scene, reference=2) for chosen in (paths, paths[:-1]))
    assert with_it.usable_db > without.usable_db - 0.1
    assert with_it.error_over_sigma < 1.4 and with_it.record["moved_share"] < 0.05


@pytest.mark.long
def test_global_alignment_has_no_flow_and_a_record_repeats_the_flow(tmp_path):
    paths, scene = shaking.shoot("rolling shutter", SHAPE)
    local, whole = shaking.figures(paths, scene), shaking.figures(paths, scene, align="global")
    assert not any(entry["motion"]["has_flow"] for entry in whole.record["frames"])
    assert local.saturated_db > whole.saturated_db + 5
    first = hdrnoise.merge(paths, output="a.exr", report="a.html", threads=2)
    np.testing.assert_array_equal(hdrnoise.merge(paths, like="a.json", output="b.exr", threads=1).value, first.value)
    page = (tmp_path / "a.html").read_text()
    assert "Which frame supplied each place" in page and "Motion from the reference frame" in page


@pytest.mark.long
def test_a_large_frame_that_only_shifted_gets_no_flow_at_its_sharp_edges_or_its_glow(monkeypatch):
    # The flow is then found in bins of 6 pixels, as at 24 MP.
    monkeypatch.setattr("hdrnoise.measuring.flow._MOST_PIXELS", 45_000)
    frames = map(hdrnoise.read, hdrnoise.simulate(noise="canon-t1i", size="1500x1000", output="b"))
    frames = [
        replace(frame, pixels=np.roll(frame.pixels, (6 * number, -10 * number), (0, 1)))
        for number, frame in enumerate(frames)
    ]
    motions = [entry["motion"] for entry in hdrnoise.merge(frames, space="mosaic").record["frames"]]
    assert sum(own["kind"] == "shift" for own in motions) == 4 and not any(own["has_flow"] for own in motions)


@pytest.mark.long
def test_a_fixed_camera_is_not_aligned_to_the_clouds_and_the_sun_keeps_its_light():
    distance = np.hypot(*(np.indices(SHAPE) - np.array([120, 400])[:, None, None]))
    clouds = np.clip(scenes.smooth_noise(SHAPE, 8, 1) + 0.25 * scenes.smooth_noise(SHAPE, 2, 2), 0, 1.5)
    times_s, views = 4.0 ** np.arange(-7, 0), []
    for number in range(7):
        sky = (0.6 + 2 * np.roll(clouds, 2 * (number - 3), 1)) * (1 + 50 / (1 + distance**2 / 50))
        view = scenes.grey(sky + 2000 * (distance < 4))
        view[350:] = 0.3 * uneven.patchwork(SHAPE, stops=0)[350:]
        views.append(2e5 * ndimage.gaussian_filter(view, (0.8, 0.8, 0)))
    merged = hdrnoise.merge(CAMERA.shoot("b", views, times_s.tolist()), space="mosaic")
    to_value = CAMERA.per_sample(CAMERA.to_value(times_s[3]), SHAPE)
    earliest, truth = (CAMERA.electrons_per_s(views[number]) * to_value for number in (0, 3))
    assert {entry["motion"]["kind"] for entry in merged.record["frames"]} == {"still"}
    assert merged.value[distance < 4].sum() == pytest.approx(truth[distance < 4].sum(), rel=0.02)
    # The reference frame saturates around the sun, so the clouds there are those of the earlier frames.
    assert earliest[distance < 9].sum() < merged.value[distance < 9].sum() < truth[distance < 9].sum()
    assert (merged.value / truth)[360:].std() < 0.04


@pytest.mark.parametrize("step_px", [3, 40])
def test_a_small_subject_on_a_black_sky_is_followed(step_px):
    distance = np.hypot(*(np.indices(SHAPE) - np.array([200, 300])[:, None, None]))
    disc = ndimage.gaussian_filter((distance < 35) * np.exp(0.2 * scenes.smooth_noise(SHAPE, 2, 0)), 1)
    views = [scenes.grey(1e6 * np.roll(disc, step_px * side, 1) + 3) for side in (-1, 0, 1)]
    record = hdrnoise.merge(CAMERA.shoot("b", views), space="mosaic").record
    shifts_px = [entry["motion"]["shift_px"] for entry in record["frames"]]
    np.testing.assert_allclose(shifts_px, [(-step_px, 0), (0, 0), (step_px, 0)], atol=0.3)


def test_transparent_borders_come_from_the_frames_that_cover_them():
    scene = scenes.textured(1, 12, (200, 300), texture=0.1)
    for number, frame in enumerate(pictures.shoot_pictures(scene, pictures.GAMMA, TIMES_S, top=65535)):
        frame = np.dstack([frame, np.full(frame.shape[:2], 65535, np.uint16)])
        frame[(np.s_[:0], np.s_[:14], np.s_[:, -9:])[number]] = 0
        tifffile.imwrite(f"{number}.tif", frame, photometric="rgb", extrasamples=["unassalpha"])
    ratio = hdrnoise.merge(["0.tif", "1.tif", "2.tif"], times=TIMES_S, crf="gamma:2.2").value / (scene / 64)
    assert np.quantile(np.abs(ratio[:14] - 1), 0.99) < 0.2 and np.quantile(np.abs(ratio[:, -9:] - 1), 0.99) < 0.2


@pytest.mark.parametrize("choice", [0, "b/000.dng", "000.dng"])
def test_the_chosen_reference_gives_the_moment_and_the_scale(camera, choice):
    views, path = motion.with_moving_block(scenes.textured(2e4, 2e5, (200, 300)), 9e5, 70)
    merged = hdrnoise.merge(camera.shoot("b", views)[::-1], space="mosaic", reference=choice)
    assert [entry["is_reference"] for entry in merged.record["frames"]] == [False, False, True]
    assert motion.wrong_share(camera, merged, views[0], path, TIMES_S[:1]) < 0.01


@pytest.mark.parametrize(("choice", "words"), [(3, "has 3 frames"), ("other.dng", "not among the frames")])
def test_a_reference_that_is_no_frame_is_refused(bracket, choice, words):
    with pytest.raises(hdrnoise.InputError, match=words):
        hdrnoise.merge(bracket, reference=choice)


@pytest.mark.long
def test_a_sharper_neighbour_of_a_blurred_reference_is_suggested():
    _, scene = shaking.shoot("tripod", SHAPE)
    views = [scene, scene, ndimage.uniform_filter1d(scene, 7, axis=1), scene, scene]
    paths = CAMERA.shoot("blurred", views, FIVE_TIMES_S)
    assert any("gives a sharper result" in own for own in hdrnoise.merge(paths).record["warnings"])
    assert not any("sharper" in own for own in hdrnoise.merge(paths, reference=1).record["warnings"])


@needs_data
@pytest.mark.long
@pytest.mark.skipif(not moving.SCORER.exists(), reason="the scoring tool is absent")
def test_real_moving_scenes_beat_their_middle_frames():
    merged_db, alone_db, wrong = np.transpose([moving.score(name) for name in moving.TIMES])
    assert merged_db.mean() >= 34.5 and np.all(merged_db >= alone_db + 1.5) and wrong.mean() <= 0.015
