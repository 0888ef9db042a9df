"""Brackets in which the camera or the scene moves."""

import numpy as np

import hdrnoise
from tests.support import scenes
from tests.support.camera import TIMES_S


def hand_held(camera, scene, folder="b", shifts_px=((12, -5), (-7, 12)), degrees=(0.4, -0.3)):
    """Three frames. Also returns the true matrices of the first and the last."""
    (first, to_first), (last, to_last) = map(scenes.seen_from, (scene, scene), shifts_px, degrees)
    return camera.shoot(folder, [first, scene, last]), (to_first, to_last)


def registration_error_px(entry, matrix, shape):
    """The largest, which is in a corner."""
    corners = np.array([(x, y, 1) for x in (0, shape[1]) for y in (0, shape[0])]).T
    found, true = (np.array(side) @ corners for side in (entry["motion"]["matrix"], matrix))
    return float(np.linalg.norm(found[:2] / found[2] - true[:2] / true[2], axis=0).max())


def hand_held_figures(camera, shape, folder="b"):
    """The worst registration error, the error over that of the reference alone, and the highlights' median error."""
    scene = scenes.textured(300, 6e6, shape)
    paths, matrices = hand_held(camera, scene, folder)
    merged, alone = (hdrnoise.merge(chosen, space="mosaic") for chosen in (paths, paths[1:2]))
    truth = camera.electrons_per_s(scene) * camera.to_value()[1]
    errors = [image.value / truth - 1 for image in (merged, alone)]
    sound, highlights = truth < 0.85, (truth > 1.1) & ~merged.clipped
    return (
        max(
            registration_error_px(entry, matrix, shape)
            for entry, matrix in zip(merged.record["frames"][::2], matrices, strict=True)
        ),
        float(errors[0][sound].std() / errors[1][sound].std()),
        float(np.median(np.abs(errors[0][highlights]))),
    )


def with_moving_block(scene, level, step_px=10, side_px=40, frames=3):
    """The views, and where the block is in any of them."""
    views, path = [scene.copy() for _ in range(frames)], np.zeros(scene.shape[:2], bool)
    for number, view in enumerate(views):
        area = np.s_[60 : 60 + side_px, 50 + number * step_px : 50 + number * step_px + side_px]
        view[area], path[area] = level, True
    return views, path


def wrong_share(camera, merged, view, path, times_s=TIMES_S):
    """Of the block's path: further from the reference frame's scene than five sigmas and 5%."""
    truth = camera.electrons_per_s(view) * camera.to_value(times_s[len(times_s) // 2])[1]
    return float(np.mean((np.abs(merged.value - truth) > 5 * merged.sigma + 0.05 * truth)[path]))
