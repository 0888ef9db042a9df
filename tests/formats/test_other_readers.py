"""Other programs open our files, with the right colours and brightness."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import tifffile

import hdrnoise
from tests.support import scenes
from tests.support.camera import Camera
from tests.support.data import read_channels

os.environ["OPENCV_IO_ENABLE_OPENEXR"] = "1"
COLOURS = np.array([(1, 1, 1), (1.2, 0.3, 0.2), (0.3, 1, 0.3), (0.2, 0.3, 1.2)]) * 0.15
LINEAR_RAWTHERAPEE = "[Exposure]\nAuto=false\nHistogramMatching=false\n[Color Management]\nOutputProfile=RTv4_sRGB\n"


def needs(program):
    return pytest.mark.skipif(shutil.which(program) is None, reason=f"{program} is not installed")


def run(command):
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"), os.path.realpath("."))
    return subprocess.run(command, shell=True, check=True, capture_output=True, text=True, env=environment).stdout


def merge_card(output, pattern="RGGB", light=4.0):
    """Four patches side by side, and a light at the bottom that the reference frame clips."""
    camera = Camera(response=(0.5, 1, 0.7), pattern=pattern)
    scene = scenes.flat(np.repeat(COLOURS, 96, axis=0), (288, 384))
    scene[240:, :48] = light * 0.8
    return hdrnoise.merge(camera.shoot("b", scene / camera.to_value()), output=output)


def patches(image):
    return np.array([image[40:160, left + 30 : left + 66, :3].mean(axis=(0, 1)) for left in range(0, 384, 96)])


def rendered(path):
    codes = tifffile.imread(path)
    level = codes / np.iinfo(codes.dtype).max
    return patches(np.where(level < 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4))


@needs("darktable-cli")
@pytest.mark.parametrize("pattern", ["RGGB", scenes.X_TRANS])
def test_darktable_renders_the_dng(pattern):
    merge_card("a.dng", pattern)
    run(
        "darktable-cli a.dng out.tif --core --conf plugins/darkroom/workflow=none"
        " --conf plugins/imageio/format/tiff/bpp=16"
    )
    found = rendered("out.tif")
    np.testing.assert_allclose(found / found[0, 1], COLOURS / 0.15, atol=0.03)
    # It leaves BaselineExposure to the user, so the image is as much darker as the tag says.
    with tifffile.TiffFile("a.dng") as tiff:
        stops = np.divide(*tiff.pages.first.tags["BaselineExposure"].value)
    assert found[0, 1] * 2**stops == pytest.approx(0.15, rel=0.03)


@needs("rawtherapee-cli")
@pytest.mark.parametrize("pattern", ["RGGB", scenes.X_TRANS])
def test_rawtherapee_renders_the_dng(pattern, tmp_path):
    merge_card("a.dng", pattern)
    (tmp_path / "plain.pp3").write_text(LINEAR_RAWTHERAPEE)
    run("rawtherapee-cli -o out.tif -p plain.pp3 -t -b16 -c a.dng")
    np.testing.assert_allclose(rendered("out.tif"), COLOURS, atol=0.008)


@needs("exrheader")
def test_exrheader_lists_the_channels_and_attributes():
    merge_card("a.exr")
    listing = run("exrheader a.exr")
    assert all(words in listing for words in ("sigma.G, 16-bit", "chromaticities", "whiteLuminance", "expTime", "piz"))


@needs("pfsin")
@pytest.mark.parametrize("suffix", ["exr", "hdr", "pfm"])
def test_pfstools_read_the_image(suffix):
    image = merge_card(f"a.{suffix}")
    run(f"pfsin a.{suffix} | pfsoutexr --float32 out.exr")
    channels, _ = read_channels("out.exr")
    found = patches(np.stack([channels[name] for name in "RGB"], axis=-1))
    np.testing.assert_allclose(found / found[0, 1], COLOURS / 0.15, atol=0.02)
    # It reads an EXR in cd/m², and a Radiance picture in that program's own unit, of 179 cd/m².
    white = image.units.white_luminance_cd_m2
    assert found[0, 1] == pytest.approx(0.15 * {"exr": white, "hdr": white / 179, "pfm": 1}[suffix], rel=0.01)


@pytest.mark.parametrize("suffix", ["exr", "hdr", "pfm", "tif"])
def test_opencv_reads_the_image(suffix):
    cv2 = pytest.importorskip("cv2")
    merge_card(f"a.{suffix}")
    if not cv2.haveImageReader(f"a.{suffix}"):
        pytest.skip(f"this build of OpenCV reads no .{suffix}")
    np.testing.assert_allclose(
        patches(cv2.imread(f"a.{suffix}", cv2.IMREAD_UNCHANGED)[..., 2::-1]), COLOURS, atol=0.002
    )
