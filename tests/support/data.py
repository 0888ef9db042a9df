"""The real files, which are not part of the project."""

import os
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("HDRNOISE_TEST_DATA", ROOT.parent / "shared" / "data"))
SCENES = ("Desk", "StillLife", "MtTamWest")
PICTURE_BRACKETS = (
    "memorial",
    "room-550d",
    "ghost-550d",
    "exposures-s45",
    "aperture-varies-d5200",
    "fisheye-5d2",
    "orientation-iphonexr",
)
EMVA = DATA / "calibration" / "emva1288-001-ccd-12bit"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real files are absent; set HDRNOISE_TEST_DATA")


def read_channels(path):
    """Straight from the library, so that a test does not lean on the product's reader."""
    with Path(path).open("rb") as stream:
        image = OpenEXR.File(stream, separate_channels=True)
    return {name: channel.pixels for name, channel in image.channels().items()}, dict(image.header())


def photograph(name):
    """The central 512×512, blurred by σ = 0.7 px, with a median of 1."""
    channels, _ = read_channels(DATA / "scenes" / f"{name}.exr")
    image = np.stack([channels[colour] for colour in "RGB"], axis=-1).astype(np.float32)
    top, left = ((side - 512) // 2 for side in image.shape[:2])
    image = gaussian_filter(np.maximum(image[top : top + 512, left : left + 512], 0), (0.7, 0.7, 0))
    return image / np.median(image)


def dorf_curves(count=17):
    """(irradiance, brightness) of measured responses, spread evenly over the 201."""
    stored = loadmat(DATA / "curves" / "dorf-201.mat")
    return [(stored["I"][index], stored["B"][index]) for index in np.linspace(0, 200, count).astype(int)]


def emva_descriptor():
    return next(path for path in EMVA.glob("*.txt") if "\nn 12" in path.read_text(errors="replace"))


def real_bracket(name):
    """The arguments of a merge: the files, and what they lack."""
    folder = DATA / "brackets" / name
    if name == "boreal-bayer":
        return {"paths": folder, "cfa": "RGGB", "white": 4095, "times": "1ms,2ms,4ms,8ms,16ms,32ms"}
    return {"paths": folder / "image_list.txt" if name == "memorial" else folder}


def with_data(*experiments):
    """For a benchmark: these, or none and a note."""
    if not DATA.is_dir():
        print(f"Skipped, as HDRNOISE_TEST_DATA is not set: {', '.join(own.__name__ for own in experiments)}")
    return experiments * DATA.is_dir()
