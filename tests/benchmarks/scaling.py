"""What each method and each size costs, against the default merge in the same run."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import hdrnoise
from hdrnoise.commands.options.predicting import COMPARED_METHODS
from hdrnoise.formats.dng_out import write_frame_dng
from hdrnoise.merging.weightings import WEIGHTINGS
from tests.benchmarks.processes import best, once, ours, simulated
from tests.benchmarks.table import show


def against_first(title, costs):
    first = next(iter(costs.values())).seconds
    rows = [[name, *cost.cells, f"{cost.seconds / first:.2f}"] for name, cost in costs.items()]
    show(title, ("run", "seconds", "GB", "time over the first"), rows)


def merge(words):
    return ours(f"merge {words} -o out.exr")


def methods():
    simulated()
    flags = {name: f"--{'weighting' if name in WEIGHTINGS else 'estimator'} {name}" for name in COMPARED_METHODS}
    against_first("Each method at 24 MP", best({name: merge(f"24mp {flag}") for name, flag in flags.items()}, 2))


def hand_held_copy(frames, folder, sway_px=0):
    """Whole tiles of the pattern are moved, but every frame is resampled all the same. A sway calls for the flow."""
    Path(folder).mkdir()
    for number, path in enumerate(frames):
        frame = hdrnoise.read(path)
        pixels = np.roll(frame.pixels, (6 * number, -10 * number), (0, 1))
        for index, row in enumerate(pixels):
            row[:] = np.roll(row, 2 * round(sway_px / 2 * np.sin(2 * number + 8 * index / len(pixels))))
        with Path(folder, path.name).open("wb") as stream:
            write_frame_dng(stream, replace(frame, pixels=pixels))


def steps():
    hand_held_copy(simulated(), "hand-held")
    hand_held_copy(simulated(), "swaying", sway_px=4)
    simulated("x-trans", cfa="xtrans")
    runs = {
        "the default": "24mp",
        "with a profile": "24mp --noise 24mp/noise.json",
        "no alignment, deghosting or refining": "24mp --align off --deghost off --exposures stated",
        "hand-held": "hand-held",
        "hand-held, with a rolling shutter": "swaying",
        "X-Trans": "x-trans",
    }
    against_first("The steps at 24 MP", best({name: merge(words) for name, words in runs.items()}, 4))


def sizes():
    simulated()
    simulated("100mp", "12240x8160")
    simulated("50-frames", times=[2.0 ** -(2 + 2 * (number % 5)) for number in range(50)])
    runs = {"5 frames of 24 MP": "24mp", "5 frames of 100 MP": "100mp", "50 frames of 24 MP": "50-frames"}
    against_first("Larger inputs", best({name: merge(words) for name, words in runs.items()}, 2))


def batches():
    frames = simulated("6mp", "3000x2000")
    costs = best({"one merge": merge("6mp")})
    for count in (4, 40):
        for number in range(count):
            Path(f"card-{count}/{number}").mkdir(parents=True)
            for path in frames:
                os.link(path, f"card-{count}/{number}/{path.name}")
        cost = once(ours(f"batch card-{count} -o out-{count}"))
        costs[f"each of a batch of {count}"] = replace(cost, seconds=cost.seconds / count)
    against_first("Brackets of 6 MP", costs)


def main():
    for experiment in (methods, steps, sizes, batches):
        experiment()
