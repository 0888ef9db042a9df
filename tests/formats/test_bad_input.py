"""Files that cannot be used: each gets status 1 and a message that names it and the cause."""

import json
import shutil
import struct
import zlib
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile

import hdrnoise
from tests.support.pictures import save_pictures

PICTURE = np.random.default_rng(0).integers(0, 255, (96, 144, 3), np.uint8)


@pytest.fixture
def refused(cli):
    def check(arguments, name, cause):
        before = set(Path().rglob("*"))
        run = cli(*arguments, "-o", "out.exr")
        message = run.err.splitlines()[-1]
        assert run.status == 1 and message.startswith("hdrnoise: error: ") and name in message and cause in message
        assert set(Path().rglob("*")) == before

    return check


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.97])
@pytest.mark.parametrize("suffix", [".dng", ".jpg", ".png", ".tif", ".ppm"])
def test_an_empty_or_truncated_frame(refused, suffix, share):
    (path,) = (
        hdrnoise.simulate(output="b", times=1, size="300x300")
        if suffix == ".dng"
        else save_pictures("b", [PICTURE], suffix=suffix)
    )
    path.write_bytes(path.read_bytes()[: int(np.ceil(share * path.stat().st_size))])
    refused(["merge", path], path.name, "empty" if share == 0 else "truncated")


@pytest.mark.parametrize("share", [0.01, 0.5, 0.97])
@pytest.mark.parametrize("suffix", [".exr", ".hdr", ".pfm", ".tif"])
def test_a_truncated_image(refused, suffix, share):
    path = Path("in" + suffix)
    hdrnoise.write(path, PICTURE / 7.0)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    refused(["denoise", path], path.name, "truncated")


def test_things_that_are_no_frames(refused, bracket):
    Path("notes.nef").write_text("not a photograph " * 500)
    Path("empty").mkdir()
    hdrnoise.merge(bracket, output="done.exr")
    for name, cause in {
        "notes.nef": "RAW",
        "empty": "holds no",
        "gone.dng": "no such file",
        "*.cr2": "no file matches",
        "done.exr": "HDR image already",
    }.items():
        refused(["merge", name], name, cause)
    refused(["denoise", bracket[0]], "000.dng", "hdrnoise merge")


def test_frames_that_do_not_belong_together(refused, camera, scene, bracket):
    strangers = {
        "100×96": camera.shoot("size", scene[:, :100], [1]),
        "Other": replace(camera, model="Other").shoot("camera", scene, [1]),
        "BGGR": replace(camera, pattern="BGGR").shoot("pattern", scene, [1]),
        "8-bit picture": save_pictures("kind", [PICTURE], [1]),
        "twice": [Path("bracket/../bracket/000.dng")],
    }
    for cause, (path,) in strangers.items():
        refused(["merge", *bracket, path], str(path), cause)


def test_a_copy_of_a_frame_is_not_counted_twice(bracket):
    plain, merged = hdrnoise.merge(bracket), hdrnoise.merge([*bracket, shutil.copy(bracket[2], "copy.dng")])
    np.testing.assert_array_equal(merged.sigma, plain.sigma)
    assert any("duplicate" in text for text in merged.record["warnings"])


def huge_png():
    data = bytearray(imagecodecs.png_encode(PICTURE))
    data[16:24] = struct.pack(">II", 150_000, 150_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    return data


def huge_jpeg():
    data = bytearray(imagecodecs.jpeg8_encode(PICTURE))
    at = data.index(b"\xff\xc0") + 5
    data[at : at + 4] = struct.pack(">HH", 65_000, 65_000)
    return data


def huge_exr():
    hdrnoise.write("small.exr", PICTURE / 7.0)
    return (
        Path("small.exr")
        .read_bytes()
        .replace(struct.pack("<4i", 0, 0, 143, 95), struct.pack("<4i", 0, 0, 30_000_000, 95))
    )


HUGE = {
    "a.png": huge_png,
    "a.jpg": huge_jpeg,
    "a.pgm": lambda: b"P5 100000 100000 255\n" + bytes(99),
    "a.exr": huge_exr,
    "a.pfm": lambda: b"PF\n100000 100000\n-1\n" + bytes(99),
    "a.hdr": lambda: b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 100000 +X 100000\n" + bytes(99),
}


@pytest.mark.parametrize("name", HUGE)
def test_a_header_beyond_the_limits_is_refused(refused, name):
    Path(name).write_bytes(HUGE[name]())
    refused(["merge" if name[2:] in ("png", "jpg", "pgm") else "denoise", name], name, "over the limit")


def test_a_dng_or_a_bracket_beyond_the_limits_is_refused(refused, bracket):
    with tifffile.TiffFile(bracket[0], mode="r+") as tiff:
        tiff.pages.first.tags["ImageWidth"].overwrite(2_000_000_000)
    refused(["merge", "bracket"], "000.dng", "over the limit")
    refused(["merge", *(f"{number}.dng" for number in range(1001))], "0.dng", "over the limit of 1000")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "Upgrade hdrnoise"),
        ({"format": "hdrnoise-crf"}, "hdrnoise-noise"),
        ({"settings": []}, "at least one"),
        ({"settings": [{"iso": 100, "gain_dn_per_e": [-1], "read_noise_dn": [2]}]}, "gain_dn_per_e"),
        ({"settings": [{"iso": 100, "gain_dn_per_e": [float("nan")], "read_noise_dn": [2]}]}, "gain_dn_per_e"),
        ({"settings": [{"iso": 100, "gain_dn_per_e": [1]}]}, "is missing"),
        ({"settings": [{"iso": 100, "gain_dn_per_e": [0, 5], "read_noise_dn": "2,5"}]}, "gain_dn_per_e"),
        ({"settings": [{"iso": 100, "gain_dn_per_e": 1, "read_noise_dn": 2, "blak_dn": 3}]}, 'mean "black_dn"'),
    ],
)
def test_a_wrong_profile(refused, camera, bracket, changes, cause):
    Path("camera.json").write_text(json.dumps(camera.profile() | changes))
    refused(["merge", "bracket", "--noise", "camera.json"], "camera.json", cause)


def test_a_record_never_replaces_a_profile_of_the_same_name(refused, camera, bracket):
    Path("out.json").write_text(json.dumps(camera.profile()))
    refused(["merge", "bracket"], "out.json", "would replace")


def test_nan_and_infinity_in_a_float_frame_do_not_reach_the_result():
    frames = [np.full((40, 40), level, np.float32) for level in (0.1, 0.4)]
    frames[0][5, 5], frames[1][9, 9] = np.nan, np.inf
    np.testing.assert_allclose(hdrnoise.merge(frames, times=(1, 4)).value, 0.4, rtol=1e-5)
