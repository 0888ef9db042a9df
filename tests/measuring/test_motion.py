"""A moving camera, moving things, and sets in which nothing moves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import hdrnoise
from hdrnoise.lab.simulation.scenes import room
from tests.support import motion, pictures, scenes
from tests.support.bound import efficiency
from tests.support.camera import FIVE_TIMES_S, TIMES_S

SHAPE = (400, 600)


@pytest.mark.parametrize("pattern", ["RGGB", scenes.X_TRANS])
@pytest.mark.long_but_first
def test_a_hand_held_set_is_registered_and_beats_its_reference_frame(camera, pattern):
    error_px, error_over_reference, highlight_error = motion.hand_held_figures(replace(camera, pattern=pattern), SHAPE)
    assert error_px < 0.06 and error_over_reference < 0.3 and highlight_error < 0.011


def test_a_small_frame_is_registered_and_keeps_its_colours(camera):
    scene = scenes.textured(3e3, 1e6, (128, 128), texture=0.4) * (2, 1, 0.3)
    paths, matrices = motion.hand_held(camera, scene, shifts_px=((3.5, 0), (-2.5, 3.5)), degrees=(0.3, -0.3))
    merged = hdrnoise.merge(paths)
    for entry, matrix in zip(merged.record["frames"][::2], matrices, strict=True):
        assert motion.registration_error_px(entry, matrix, scene.shape) < 0.5
    np.testing.assert_allclose(np.median(merged.value / scene / camera.to_value(), axis=(0, 1)), 1, atol=0.01)


def test_shifts_of_a_twentieth_of_the_width_and_perspective_are_followed(camera):
    scene = scenes.textured(3e3, 3e6, SHAPE)
    matrices = [
        np.array([[1.01, 0.004, 30 * side], [-0.003, 1, -14 * side], [2e-5 * side, -1e-5, 1]]) for side in (1, -1)
    ]
    paths = camera.shoot("b", [scenes.warped(scene, matrices[0]), scene, scenes.warped(scene, matrices[1])])
    merged = hdrnoise.merge(paths, space="mosaic")
    for entry, matrix in zip(merged.record["frames"][::2], matrices, strict=True):
        assert entry["motion"]["kind"] == "perspective" and motion.registration_error_px(entry, matrix, SHAPE) < 0.3
    ratio = merged.value / camera.electrons_per_s(scene) / camera.to_value()[1]
    for edge in (np.s_[:, :20], np.s_[:, -20:]):
        assert np.quantile(np.abs(ratio[edge][~merged.clipped[edge]] - 1), 0.9) < 0.15


@pytest.mark.long
def test_hand_held_pictures_are_registered_before_their_curve_is_fitted():
    scene = scenes.textured(0.3, 100, SHAPE)
    moves = [scenes.seen_from(scene, (5.3 * step, -3.1 * step), 0.15 * step) for step in range(-2, 3)]
    frames = [
        pictures.shoot_pictures(view, pictures.S_CURVE, [time_s], seed=seed)[0]
        for seed, ((view, _), time_s) in enumerate(zip(moves, pictures.TIMES_S, strict=True))
    ]
    merged = hdrnoise.merge(frames, times=pictures.TIMES_S)
    for entry, (_, matrix) in zip(merged.record["frames"], moves, strict=True):
        assert motion.registration_error_px(entry, matrix, SHAPE) < 0.2
    ratio = merged.value / scene
    assert np.median(np.abs(ratio / np.median(ratio) - 1)) < 0.03


def test_a_frame_of_another_scene_is_dropped_with_a_warning(camera):
    scene = scenes.textured(3e3, 1e6, SHAPE)
    record = hdrnoise.merge(camera.shoot("b", [scene, scene, scenes.textured(3e3, 1e6, SHAPE, seed=9)])).record
    assert [entry["used"] for entry in record["frames"]] == [True, True, False]
    assert any("002.dng" in text and "dropped" in text for text in record["warnings"])


STILL_SETS = {
    "textured": (scenes.textured(100, 5e6, SHAPE), TIMES_S),
    "ramp": (scenes.ramp(100, 5e6, SHAPE), TIMES_S),
    "repeating": (scenes.grey(np.where((np.indices(SHAPE) // 8).sum(axis=0) % 2, 2e5, 2e4)), TIMES_S),
    "nearly black frame": (
        scenes.grey(np.where((np.indices(SHAPE) // 6).sum(axis=0) % 2, 2e4, 2e3)),
        (2**-14, 1 / 64, 1 / 4),
    ),
}


@pytest.mark.parametrize("name", STILL_SETS)
@pytest.mark.long_but_first
def test_a_tripod_set_is_left_exactly_as_it_is(camera, name):
    scene, times_s = STILL_SETS[name]
    paths = camera.shoot("b", scene, times_s)
    merged = hdrnoise.merge(paths, space="mosaic")
    np.testing.assert_array_equal(merged.value, hdrnoise.merge(paths, space="mosaic", align="off", deghost="off").value)
    assert {entry["motion"]["kind"] for entry in merged.record["frames"]} == {"still"} and not merged.moved.any()
    found = efficiency(camera, scene, merged, times_s)
    assert found.mean_db < 0.15 and found.worst_db < 0.5 and found.error_over_sigma == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kind", ["RAW", "linear pictures", "pictures"])
@pytest.mark.parametrize("times_s", [FIVE_TIMES_S, (1 / 1024, 1 / 32, 1)])
@pytest.mark.long_but_first
def test_hard_edges_that_clip_are_not_taken_for_motion(camera, kind, times_s):
    scene = room(160, 240)
    if kind == "RAW":
        merged = hdrnoise.merge(camera.shoot("b", scene * 5e4, times_s))
    else:
        curve = pictures.S_CURVE if kind == "pictures" else (pictures.GAMMA[1],) * 2
        merged = hdrnoise.merge(pictures.shoot_pictures(scene * 1.6, curve, times_s), times=times_s)
    assert {entry["motion"]["kind"] for entry in merged.record["frames"]} == {"still"}


@pytest.mark.parametrize("step_px", [10, 70])
@pytest.mark.parametrize("level", [500, 4e4, 9e5, 5e6], ids=["dark", "similar", "bright", "clipped"])
@pytest.mark.long_but_first
def test_a_moving_block_appears_once_and_the_rest_keeps_its_snr(camera, level, step_px):
    views, path = motion.with_moving_block(scenes.textured(2e4, 2e5, SHAPE), level, step_px)
    if level > camera.limit_e_per_s(1 / 64)[1]:
        # The reference frame cannot say how bright it is, only that it is there.
        path &= views[1][..., 1] != level
    merged = hdrnoise.merge(camera.shoot("b", views), space="mosaic")
    assert motion.wrong_share(camera, merged, views[1], path) < 0.01
    still = ndimage.distance_transform_edt(np.all(np.ptp(views, axis=0) == 0, axis=2)) > 40
    assert not merged.moved[still].any()
    assert efficiency(camera, views[1], merged, TIMES_S, where=still).mean_db < 0.2


def test_sigma_rises_where_frames_are_left_out(camera):
    views, path = motion.with_moving_block(scenes.flat(2e4, SHAPE), 2e5, 70, frames=5)
    merged = hdrnoise.merge(camera.shoot("b", views, FIVE_TIMES_S), space="camera")
    last = np.s_[70:90, 340:360]
    assert path[last].all() and merged.moved[last].all() and ndimage.label(merged.moved)[1] <= 5
    assert merged.sigma[last].mean() > 1.5 * merged.sigma[200:].mean()


def test_where_the_reference_is_clipped_one_other_frame_is_used_throughout(camera):
    views, _ = motion.with_moving_block(scenes.flat(4.5e6, SHAPE), 7.5e6, 70, frames=5)
    for view in views:
        view[200:] = scenes.textured(3e3, 3e5, (200, 600))
    merged = hdrnoise.merge(camera.shoot("b", views, FIVE_TIMES_S), space="mosaic")
    greens = merged.value[60:100:2, 1::2] / camera.to_value()[1]
    np.testing.assert_allclose(np.median(greens[:, 60:80]), 7.5e6, rtol=0.02)
    assert np.abs(greens[:, 25:45] / 4.5e6 - 1).max() < 0.06
