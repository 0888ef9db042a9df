"""The default merge beside the floor and other programs, each as a whole process."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np

import hdrnoise
from tests.benchmarks.processes import best, once, ours, simulated
from tests.benchmarks.table import show
from tests.support.data import DATA, read_channels, with_data

HERE = Path(__file__).parent
HDRUTILS = "import sys, HDRutils; HDRutils.imwrite('peer.exr', HDRutils.merge(sys.argv[1:])[0])"


def peers(frames):
    python = os.environ.get("HDRUTILS_PYTHON", "")
    commands = {
        "HDRMerge": ["hdrmerge", "-o", "peer.dng", *frames],
        "Luminance HDR": ["luminance-hdr-cli", "-s", "peer.exr", *frames],
        "HDRutils": [python, "-c", HDRUTILS, *frames],
    }
    for name, command in commands.items():
        if shutil.which(command[0]):
            yield name, command
        else:
            print(f"{name} is skipped: install {command[0] or 'it, and set HDRUTILS_PYTHON to its Python'}")


def floor(frames, merge):
    """The command that only decodes `frames` and writes what `merge` writes."""
    once(merge)
    Path("planes").mkdir(exist_ok=True)
    for name, plane in read_channels("out.exr")[0].items():
        np.save(f"planes/{name}.npy", plane)
    return [sys.executable, HERE / "floor.py", *frames]


def raw_frames():
    frames, merge = simulated(), ours("merge 24mp -o out.exr")
    others = dict(peers(frames))
    quick = {name: others.pop(name) for name in ["HDRMerge"] if name in others}
    costs = best({"hdrnoise": merge, "the floor": floor(frames, merge)} | quick, 5) | best(others, 1)
    rows = [[name, *cost.cells, f"{cost.seconds / costs['hdrnoise'].seconds:.2f}"] for name, cost in costs.items()]
    show("Five lossless-JPEG DNGs of 24 MP", ("program", "seconds", "GB", "time over hdrnoise's"), rows)


def jpeg_frames():
    folder = DATA / "brackets" / "fisheye-5d2"
    frames = [word for entry in hdrnoise.inspect(folder) for word in (entry["path"], entry["exposure_s"])]
    costs = best(
        {
            "hdrnoise": ours(["merge", folder, "-o", "out.exr"]),
            "OpenCV": [sys.executable, HERE / "opencv_merge.py", *frames],
        }
    )
    show(
        "Nine JPEGs of 21 MP, curve fit included",
        ("program", "seconds", "GB"),
        [[name, *cost.cells] for name, cost in costs.items()],
    )


def start_up():
    frames, merge = simulated("1mp", "1224x816"), ours("merge 1mp -o out.exr")
    costs = {"first run, 1 MP": once(merge, NUMBA_CACHE_DIR="empty-cache")}
    costs |= best(
        {"later runs, 1 MP": merge, "their floor": floor(frames, merge), "merge --help": ours("merge --help")}, 5
    )
    show("Start-up", ("run", "seconds", "GB"), [[name, *cost.cells] for name, cost in costs.items()])


def main():
    for experiment in (raw_frames, *with_data(jpeg_frames), start_up):
        experiment()
