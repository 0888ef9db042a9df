"""Damaged files for every parser. `python -m tests.support.fuzzing SECONDS` searches for new faults."""

import itertools
import logging
import os
import re
import sys
import tempfile
import time
import traceback
from pathlib import Path

import numpy as np

import hdrnoise
from hdrnoise.commands.options.merging import BatchOptions
from hdrnoise.formats.emva import read_emva
from hdrnoise.formats.list_files import read_list
from tests.support import pictures, scenes
from tests.support.camera import Camera, tag
from tests.support.data import ROOT

STORED = ROOT / "tests" / "stored" / "v1"
_WORDS = [
    b"0",
    b"-1",
    b"1e400",
    b"1e-300",
    b"nan",
    b"9" * 30,
    b"[]",
    b"{}",
    b"null",
    b'""',
    b'"x"',
    b"true",
    b"[[1]]",
    b"1/0",
    b",",
    b"\n",
]


def _merge(path):
    hdrnoise.merge(path, space="camera" if path.suffix == ".dng" else "srgb")


READERS = {
    "a.yaml": lambda path: BatchOptions.resolve({}, path),
    "a.csv": read_list,
    "a.hdrgen": read_list,
    "emva.txt": read_emva,
    "noise.json": lambda path: hdrnoise.merge("frames", noise=path, space="mosaic"),
    "plan.json": lambda path: hdrnoise.simulate(plan=path, size="8x8", scene="ramp", output=tempfile.mkdtemp(dir=".")),
    **dict.fromkeys(("crf.json", "a.rsp", "a.m"), lambda path: hdrnoise.merge("000.png", crf=path)),
    "fisheye.exr": lambda path: hdrnoise.measure(path, region=(10, 10, 8, 8)),
    "lens.json": lambda path: hdrnoise.merge("a.dng", vignetting=path),
    **dict.fromkeys(("a.dng", "a.pgm", "000.jpg", "000.png"), _merge),
    **dict.fromkeys(
        ("mosaic.exr", "a.hdr", "a.pfm"), lambda path: hdrnoise.denoise(path, space="srgb", method="bilateral")
    ),
}


def write_samples():
    """One sound file for each reader, in the working folder."""
    for path in STORED.iterdir():
        Path(path.name).write_bytes(path.read_bytes())
    scene = scenes.textured(1e3, 1e5, (16, 24))
    extras = [
        tag("ActiveArea", "long", (0, 0, 16, 24)),
        tag("DefaultCropSize", "long", (20, 12)),
        tag("NoiseProfile", "double", (1e-5, 1e-8)),
    ]
    Camera(tags=extras).shoot("frames", scene)[1].replace("a.dng")
    for suffix in (".png", ".jpg"):
        pictures.save_pictures(".", pictures.shoot_pictures(scene / 1e5, pictures.GAMMA, [1]), [1], suffix)
    for name, item in {
        "a.hdr": scene,
        "a.pfm": scene,
        **dict.fromkeys(("a.rsp", "a.m"), hdrnoise.read("crf.json")),
    }.items():
        hdrnoise.write(name, item)
    Path("lens.json").write_text(
        '{"format": "hdrnoise-noise", "version": 1, "vignetting": {"coefficients": [-0.3, 0.1], "centre": [0.5, 0.5], '
        '"radius": 1, "lens": "a", "f_number": 8, "focal_length_mm": 8, "rms_error": 0.01}}'
    )
    Path("a.pgm").write_bytes(b"P2\n# grey\n3 2\n1023\n1 20 300\n400 500 600\n")
    Path("a.csv").write_text("file;time (ms);iso;gain (dB)\n000.png;2,5;100;0\n000.jpg;1/8;200;3\n")
    Path("a.hdrgen").write_text("000.png 64 5.6 100 0\n000.jpg 8 5.6 100 0\n")
    Path("emva.txt").write_text("v 3.0\nn 12 24 16\nb 1000 12.5\ni a.pgm\ni a.pgm\nd 1000\ni a.pgm\ni a.pgm\n")
    Path("a.yaml").write_text(
        "inputs: [a, b]\noutput: o\ntimes: [1/8, 2]\nname: '{first}-{index:03}'\nscale: ev:3\ncrf: gamma:2\ncfa: RGGB\n"
    )


def mutated(data, generator):
    for _ in range(generator.integers(1, 4)):
        at, kind = generator.integers(min(len(data), generator.choice([700, 10**6])) + 1), generator.integers(5)
        values = list(re.finditer(rb'-?[0-9][0-9.e-]*|"[^"\n]*"(?!:)|\[[^][]*\]', data[:3000]))
        if kind < 2 and values:
            found = values[generator.integers(len(values))]
            data = data[: found.start()] + _WORDS[generator.integers(len(_WORDS))] + data[found.end() :]
        elif kind == 2 and data[:50].isascii():
            data = data[:at] + data[at + generator.integers(1, 30) :]
        else:
            data = data[:at] + bytes([generator.choice([0, 1, 127, 255, generator.integers(256)])]) + data[at + 1 :]
    return data


def try_damaged(name, seed):
    """The reader must succeed, or raise an error of ours."""
    path = Path("damaged-" + name)
    path.write_bytes(mutated(Path(name).read_bytes(), np.random.default_rng(seed)))
    try:
        READERS[name](path)
    except hdrnoise.HdrnoiseError:
        return False
    return True


if __name__ == "__main__":
    logging.getLogger("hdrnoise").setLevel(logging.ERROR)
    deadline, places, first_seed = time.monotonic() + float(sys.argv[1]), set(), int(time.time()) * 1000
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        write_samples()
        for seed in itertools.takewhile(lambda _: time.monotonic() < deadline, itertools.count(first_seed)):
            for name in READERS:
                try:
                    try_damaged(name, seed)
                except Exception as error:
                    place = [
                        own
                        for own in traceback.extract_tb(error.__traceback__)
                        if "hdrnoise" in Path(own.filename).parts
                    ][-1]
                    if (place.filename, place.lineno) not in places:
                        print(name, seed, Path(place.filename).name, place.lineno, repr(error)[:200], flush=True)
                    places.add((place.filename, place.lineno))
    print(f"{seed - first_seed} damaged files for each of {len(READERS)} readers; {len(places)} faults")
