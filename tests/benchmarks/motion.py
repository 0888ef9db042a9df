"""Wrong times, a moving camera and moving things."""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage

import hdrnoise
from tests.benchmarks.table import show
from tests.support import motion, moving, scenes, shaking
from tests.support.bound import efficiency
from tests.support.camera import FIVE_TIMES_S, TIMES_S, Camera
from tests.support.data import with_data

SHAPE = (1000, 1500)


def simulated():
    camera, true_s = Camera(), np.array(FIVE_TIMES_S) * (1.05, 0.95, 1, 1.05, 0.95)
    record = hdrnoise.merge(
        camera.shoot("times", scenes.textured(300, 3e7, SHAPE), true_s, stated_s=FIVE_TIMES_S)
    ).record
    ratio_error = np.abs([entry["exposure_s"] for entry in record["frames"]] / true_s - 1).max()
    error_px, over_reference, highlight_error = motion.hand_held_figures(camera, SHAPE, "hand")
    views, path = motion.with_moving_block(scenes.textured(2e4, 2e5, SHAPE), 9e5, 70, 100)
    merged = hdrnoise.merge(camera.shoot("block", views), space="mosaic")
    still = efficiency(camera, views[1], merged, TIMES_S, where=ndimage.distance_transform_edt(~path) > 40)
    rows = [
        ["times 5% off: worst ratio error", f"{ratio_error:.3%}"],
        ["12 px and 0.4°: worst registration error", f"{error_px:.3f} px"],
        ["its error over that of the reference frame alone", f"{over_reference:.2f}"],
        ["its highlights from a moved frame, median error", f"{highlight_error:.1%}"],
        ["a moving block: wrong pixels on its path", f"{motion.wrong_share(camera, merged, views[1], path):.2%}"],
        ["the still part, over the bound", f"{still.mean_db:.2f} dB"],
    ]
    show("Motion at 1.5 MP", ("experiment", "result"), rows)


def shaking_camera():
    rows = []
    for name in shaking.CASES:
        paths, scene = shaking.shoot(name, (600, 900))
        for label, chosen in (
            {name: paths} | ({"without that frame": paths[:-1]} if "blurred" in name else {})
        ).items():
            found = shaking.figures(chosen, scene)
            cells = f"{found.usable_db:.1f} / {found.saturated_db:.1f}", f"{found.error_over_sigma:.2f}"
            rows.append([label, *cells, f"{found.record['moved_share']:.1%}"])
    show("A shaking camera", ("case", "dB, usable / saturated", "error ÷ sigma", "moved"), rows)


def real_scenes():
    peer = Path("opencv").resolve()
    peer.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{Path(__file__).with_name("opencv_aligned.py")}" "$@"\n')
    peer.chmod(0o755)
    scores = {name: (*moving.score(name), *moving.score(name, peer)[::2]) for name in moving.TIMES}
    scores["mean"] = np.mean(list(scores.values()), axis=0)
    rows = [
        [name, f"{ours:.1f}", f"{wrong:.2%}", f"{theirs:.1f}", f"{their_wrong:.2%}", f"{alone:.1f}"]
        for name, (ours, alone, wrong, theirs, their_wrong) in scores.items()
    ]
    show("Real moving scenes", ("scene", "hdrnoise (dB)", "wrong", "OpenCV (dB)", "wrong", "middle frame (dB)"), rows)


def main():
    for experiment in (simulated, shaking_camera, *with_data(real_scenes)):
        experiment()
