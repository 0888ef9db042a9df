"""Writes docs/example.jpg: `python -m tests.support.readme_picture`."""

import tempfile

import imagecodecs
import numpy as np

import hdrnoise
from hdrnoise.model.colour import linear_to_srgb
from tests.support.data import DATA, ROOT
from tests.support.tmqi import shrunk

HEIGHT_PX, GAP_PX = 612, 6


def main():
    with tempfile.TemporaryDirectory() as folder:
        scene = DATA / "scenes" / "Desk.exr"
        paths = hdrnoise.simulate(scene=scene, times="1/1024,1/64,1/4", median_e_per_s=6000, output=folder)
        frames = [hdrnoise.merge([path], quiet=True).value for path in paths]
        image = hdrnoise.merge(paths)
    width = round(HEIGHT_PX * image.size[1] / image.size[0])
    small = [shrunk(255 * linear_to_srgb(np.clip(own, 0, 1)), (HEIGHT_PX // 3, width // 3)) for own in frames]
    snr = hdrnoise.render(image, look="snr", size=HEIGHT_PX - 60)
    gap = np.full((HEIGHT_PX, GAP_PX, 3), 255)
    picture = np.hstack([np.vstack(small), gap, hdrnoise.render(image, size=HEIGHT_PX), gap, snr])
    (ROOT / "docs" / "example.jpg").write_bytes(imagecodecs.jpeg8_encode(np.uint8(picture), level=85, optimize=True))


if __name__ == "__main__":
    main()
