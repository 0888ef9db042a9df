"""Response curves beside OpenCV's, judged on pixels that no fit has seen."""

import cv2
import numpy as np

import hdrnoise
from tests.support import pictures
from tests.support.data import real_bracket

OPENCV = {"OpenCV Debevec": cv2.createCalibrateDebevec, "OpenCV Robertson": cv2.createCalibrateRobertson}
_BANDS = 24


def opencv_curve(create, frames, exposures):
    """On at most 800 rows, as it takes minutes on a whole photograph."""
    step = len(frames[0]) // 800 + 1
    small = [np.ascontiguousarray(frame[::step, ::step]) for frame in frames]
    return np.nan_to_num(create().process(small, np.array(exposures, np.float32)).reshape(256, 3).T.astype(float))


def loaded(name):
    """Pixels and stated exposures, from least to most exposed."""
    entries = hdrnoise.inspect(real_bracket(name)["paths"])
    exposures = [entry["exposure_s"] * (entry["iso"] or 100) / (entry["f_number"] or 1) ** 2 for entry in entries]
    order = np.argsort(exposures)
    return [hdrnoise.read(entries[index]["path"]).pixels for index in order], np.array(exposures)[order] / max(
        exposures
    )


def disagreements_stops(frames, stated, exposures="refine", **others):
    """Each method's median and RMS. They fit on every other band of rows, and are judged on the rest.

    All get the same exposures: the stated ones, or those that hdrnoise measures. `others` are further curves to judge.
    """
    is_seen = np.arange(len(frames[0])) * _BANDS // len(frames[0]) % 2 == 0
    seen, unseen = ([frame[rows] for frame in frames] for rows in (is_seen, ~is_seen))
    ours = hdrnoise.fit_crf(seen, times=stated, exposures=exposures, align="off")
    used = [frame["exposure_s"] for frame in ours.details["frames"]]
    curves = {name: opencv_curve(create, seen, used) for name, create in OPENCV.items()}
    curves = {"hdrnoise": ours.inverse_response, **curves, **others}
    return {name: pictures.disagreement_stops(unseen, used, curve) for name, curve in curves.items()}


def rippled(curve, depth_stops, period_stops):
    """A wrong curve that frames `period_stops` apart cannot tell from the right one."""
    stops = np.log2(np.maximum(curve, 1e-12))
    return np.exp2(stops + depth_stops * np.sin(2 * np.pi * stops / period_stops))
