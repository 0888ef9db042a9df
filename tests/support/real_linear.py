"""Real linear brackets of still scenes, whose true times are known."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

import hdrnoise
from tests.support.data import DATA

OPTIONS = {"flea3-500nm": {"cfa": "GBRG"}, "flea3-600nm": {"cfa": "GBRG"}, "basler-speckle": {}, "lensless-pawns": {}}
DIMMED_FRAME = "35000us.tiff"
"""Of the pawns. Its light fell during the shot, by different amounts across the image."""


@dataclass
class Figures:
    worst_time_error: float
    moved_share: float
    record: dict


def time_s(path):
    number, unit = re.match(r"(\d+)(ms|us)", path.name).groups()
    return int(number) * {"ms": 1e-3, "us": 1e-6}[unit]


def frames(name):
    return sorted((DATA / "linear" / name).iterdir(), key=time_s)


def subsets(name):
    """The whole bracket, every other frame, and every run of three or five."""
    paths = [path for path in frames(name) if path.name != DIMMED_FRAME]
    runs = (paths[start : start + size] for size in (3, 5) for start in range(len(paths) - size + 1))
    return [list(own) for own in dict.fromkeys(map(tuple, itertools.chain([paths, paths[::2], paths[1::2]], runs)))]


def figures(name, paths):
    times_s = [time_s(path) for path in paths]
    record = hdrnoise.merge(paths, times=times_s, crf="linear", space="camera", **OPTIONS[name]).record
    errors = np.array([entry["exposure_s"] for entry in record["frames"]]) / times_s - 1
    return Figures(float(max(errors, key=abs)), record["moved_share"], record)
