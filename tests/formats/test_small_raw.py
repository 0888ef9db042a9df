"""RAW files that the camera has white-balanced already."""

import struct

import numpy as np
import tifffile

import hdrnoise
from tests.support.camera import tag

SIDE = 128


def segment(marker, body):
    return struct.pack(">BBH", 255, marker, len(body) + 2) + body


def flat_tile(luma):
    """A grey tile in lossless JPEG with 4:2:2 sampling. Only the first sample of each component differs from its
    prediction, so three Huffman codes serve: 0 for no difference, 10 for one of 14 bits, and 110 for one of 1 bit."""
    first = "10" + format(luma - 1, "014b") + "0" + "1100" * 2
    bits = first + "0" * (2 * SIDE * SIDE - 4)
    body = int(bits + "1" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8)).replace(b"\xff", b"\xff\0")
    frame = segment(0xC3, struct.pack(">BHHB", 15, SIDE, SIDE, 3) + bytes.fromhex("012100 021100 031100"))
    codes = segment(0xC4, bytes([0, 1, 1, 1, *[0] * 13, 0, 14, 1]))
    return (
        b"\xff\xd8"
        + frame
        + codes
        + segment(0xDA, bytes.fromhex("03 0100 0200 0300 010000"))
        + body
        + b"\xff\xd9"
        + bytes(8)
    )


def save_sony_small_raw(path, luma):
    tags = [
        tag("Make", "text", "SONY"),
        tag("Model", "text", "ILCE-7RM5"),
        tag(0x7313, "short", (2400, 1024, 1024, 1600)),
    ]
    layout = {"shape": (2 * SIDE, 3 * SIDE, 3), "dtype": np.uint16, "tile": (SIDE, SIDE), "compression": "zlib"}
    tifffile.imwrite(path, iter([flat_tile(luma)] * 6), photometric="rgb", extratags=tags, metadata=None, **layout)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name, value in {"Compression": 6, "PhotometricInterpretation": 6, "BitsPerSample": (15, 15, 15)}.items():
            tiff.pages.first.tags[name].overwrite(value)


def test_grey_stays_grey_and_another_balance_starts_from_the_sensor():
    save_sony_small_raw("a.arw", 5000)
    np.testing.assert_allclose(hdrnoise.merge("a.arw").value[64, 64], (5000 - 1024) / (17536 - 1024), rtol=0.005)
    # This sensor needs about 2.66 and 1.50 for daylight, and the camera applied 2.34 and 1.56.
    gains = hdrnoise.read("a.arw").rendering.daylight_gains(3)
    np.testing.assert_allclose(gains / gains[1], (2.66 / 2.34, 1, 1.50 / 1.56), rtol=0.01)
