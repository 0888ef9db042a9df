"""`render` against exposure fusion, and what a picture costs."""

import numpy as np

from tests.benchmarks.processes import best, once, ours, simulated
from tests.benchmarks.table import show
from tests.support import tmqi
from tests.support.data import PICTURE_BRACKETS, with_data


def quality():
    scores = {name: tmqi.scores(name) for name in PICTURE_BRACKETS}
    scores["mean"] = np.mean(list(scores.values()), axis=0)
    rows = [(name, *(f"{score:.3f}" for score in own)) for name, own in scores.items()]
    show("TMQI at up to 1024 pixels", ("bracket", "natural", "global", "OpenCV's exposure fusion"), rows)


def cost():
    merge = f"merge {simulated()[0].parent} -q -o scene.exr"
    once(ours(merge))
    renders = [f"render scene.exr -q -o {words}" for words in ("a.jpg", "a.jpg --hdr", "a.avif --hdr", "a.jxl --hdr")]
    costs = best({words: ours(words) for words in (merge, f"{merge} --preview a.jpg", *renders)})
    rows = [(f"`{words}`", f"{own.cpu_seconds:.1f}", f"{own.gigabytes:.2f}") for words, own in costs.items()]
    show("A picture of 24 MP", ("command", "CPU seconds", "GB"), rows)


def main():
    for experiment in (*with_data(quality), cost):
        experiment()
