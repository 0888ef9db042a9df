"""Pictures, read back with the libraries that viewers use."""

import io
import re
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms

import hdrnoise
from hdrnoise.formats.boxes import boxes
from hdrnoise.formats.images import as_image
from hdrnoise.model.colour import COLOUR_SPACES, SRGB, srgb_to_linear
from hdrnoise.model.shot import Shot
from tests.support import scenes

SHOT = Shot(1 / 250, 400, 5.6, 35, "Maker", "Model 1", "35mm F2", "Zoë Müller", "© Zoë", "2024:05:06 07:08:09")
LAMP, RED_LAMP, WALL = np.s_[22:34, 22:34], np.s_[22:34, 62:74], np.s_[60:, :]


def room(shape=(96, 144)):
    value = np.float32(scenes.ramp(0.5, 2, shape) * [1, 0.8, 0.5])
    value[16:40, 16:40], value[16:40, 56:80] = 100, (200, 20, 10)
    return replace(as_image(value), shot=SHOT)


def written(name, source=None, **options):
    hdrnoise.render(source or room(), output=name, **options)
    return Path(name).read_bytes()


def from_pq(codes, bits):
    """sRGB light, where 203 cd/m² is 1."""
    root = (codes / (2**bits - 1)) ** (1 / 78.84375)
    light = 10_000 / 203 * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125)
    return light @ (SRGB.from_xyz() @ COLOUR_SPACES["rec2020"].to_xyz()).T


def from_gain_map(data):
    return imagecodecs.ultrahdr_decode(data, dtype=np.float16)[..., :3].astype(float)


HDR_READERS = {
    "jpg": from_gain_map,
    "avif": lambda data: from_pq(imagecodecs.avif_decode(data), 10),
    "jxl": lambda data: from_pq(imagecodecs.jpegxl_decode(data), 16),
}


@pytest.mark.parametrize(("suffix", "error"), [("png", 0), ("tif", 0.3), ("jpg", 1.5), ("avif", 1.5), ("jxl", 1.5)])
def test_every_format_holds_the_picture(suffix, error):
    codes = imagecodecs.imread(
        written(f"a.{suffix}"), codec={"jpg": "jpeg", "tif": "tiff", "jxl": "jpegxl"}.get(suffix, suffix)
    )
    assert codes.dtype == (np.uint16 if suffix == "tif" else np.uint8)
    assert np.abs(codes / (257 if suffix == "tif" else 1) - hdrnoise.render(room())).mean() <= error


@pytest.mark.parametrize("suffix", HDR_READERS)
@pytest.mark.parametrize("shape", [(96, 144), (96, 96), (97, 613), (600, 800)])
def test_hdr_keeps_the_middle_tones_and_lets_the_lamps_shine(suffix, shape):
    light = HDR_READERS[suffix](written(f"a.{suffix}", room(shape), hdr=True))
    plain = srgb_to_linear(hdrnoise.render(room(shape)) / 255)
    np.testing.assert_allclose(light[WALL].mean(axis=(0, 1)), plain[WALL].mean(axis=(0, 1)), rtol=0.03)
    assert light[LAMP].min() > 3 and light[LAMP].mean() < 6.1
    gains = light[RED_LAMP].mean(axis=(0, 1)) / plain[RED_LAMP].mean(axis=(0, 1))
    np.testing.assert_allclose(gains, gains[0], rtol=0.06)


def test_the_plain_reading_of_a_gain_map_jpeg_is_natural():
    np.testing.assert_array_equal(*(imagecodecs.jpeg8_decode(written("a.jpg", hdr=hdr)) for hdr in (True, False)))


def test_the_xmp_and_the_index_of_a_gain_map_jpeg_each_lead_to_the_gain_map():
    data = written("a.jpg", hdr=True)
    np.testing.assert_allclose(from_gain_map(data.replace(b"urn:iso", b"urn:xxx")), from_gain_map(data), rtol=2e-3)
    index = Image.open(io.BytesIO(data))._getmp()[0xB002]
    start = data.index(b"MPF\0") + 4 + index[1]["DataOffset"]
    assert start == index[0]["Size"] == len(data) - index[1]["Size"]
    assert int(re.search(rb'Item:Length="(\d+)"', data)[1]) == index[1]["Size"]
    assert imagecodecs.jpeg8_decode(data[start:]).shape == (96, 144)


def test_an_hdr_avif_declares_pq():
    assert b"colrnclx\0\x09\0\x10\0\x09" in written("a.avif", hdr=True)
    assert b"colrnclx\0\x01\0\x0d" in written("a.avif")


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif", "a.avif", "a.jxl", "hdr.jpg", "hdr.avif", "hdr.jxl"])
@pytest.mark.long_but_first
def test_a_picture_carries_its_exif_and_is_the_same_on_any_number_of_threads(name):
    data, *others = (written(name, room((300, 400)), hdr="hdr" in name, threads=count) for count in (1, 2, 5))
    assert others == [data, data]
    if name.endswith("jxl"):
        (exif := Image.Exif()).load(dict(boxes(data))[b"Exif"][4:])
    else:
        exif = (picture := Image.open(io.BytesIO(data))).getexif()
    if name.endswith(("jpg", "png", "tif")):
        assert "sRGB" in ImageCms.getProfileDescription(io.BytesIO(picture.info["icc_profile"]))
    tags = {ExifTags.TAGS[code]: value for code, value in (dict(exif) | exif.get_ifd(0x8769)).items()}
    assert tags["Artist"].encode("latin-1").decode() == SHOT.artist and tags.get("Orientation", 1) == 1
    assert (tags["Model"], tags["LensModel"], tags["DateTimeOriginal"]) == (SHOT.model, SHOT.lens, SHOT.captured)
    numbers = [float(tags[key]) for key in ("ExposureTime", "ISOSpeedRatings", "FNumber", "FocalLength")]
    assert numbers == [0.004, 400, 5.6, 35]
