"""Wrong times, a moving camera and moving things."""

import numpy as np
from scipy import ndimage

import hdrnoise
from tests.benchmarks.table import show
from tests.support import motion, scenes
from tests.support.bound import efficiency
from tests.support.camera import FIVE_TIMES_S, TIMES_S, Camera

SHAPE = (1000, 1500)


def main():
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
