"""The least that any merge must do: decode the frames on all cores, and write the channels of the result.

The channels are those of a real merge, mapped from the folder `planes`, so they are as hard to compress.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import OpenEXR
import rawpy


def decode(name):
    with rawpy.imread(name) as raw:
        return raw.raw_image_visible.copy()


with ThreadPoolExecutor(os.cpu_count()) as pool:
    frames = list(pool.map(decode, sys.argv[1:]))
OpenEXR.set_global_thread_count(os.cpu_count())
channels = {path.stem: np.asarray(np.load(path, mmap_mode="c")) for path in Path("planes").iterdir()}
OpenEXR.File({"compression": OpenEXR.PIZ_COMPRESSION, "type": OpenEXR.scanlineimage}, channels).write("floor.exr")
