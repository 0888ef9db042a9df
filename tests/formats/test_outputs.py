"""What the output files hold."""

import json
import os
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import rawpy
import tifffile

import hdrnoise
from tests.support import scenes
from tests.support.camera import Camera, tag
from tests.support.data import read_channels


def test_an_exr_has_the_promised_channels_and_attributes(camera, scene, cli):
    texts = {"Artist": "A Studio", "LensModel": "50mm", "DateTimeOriginal": "2020:01:02 03:04:05"}
    camera.tags = [tag(name, "text", text) for name, text in texts.items()] + [tag(65000, "text", "x" * 300)]
    camera.shoot("b", scene)
    assert cli("merge", "b", "-o", "out.exr").status == 0
    channels, header = read_channels("out.exr")
    assert channels.keys() == {"R", "G", "B", "sigma.R", "sigma.G", "sigma.B", "clipped", "moved"}
    assert all(np.isfinite(plane).all() for plane in channels.values())
    assert max(len(name.encode()) for name in (*channels, *header)) <= 31
    assert header["type"] == OpenEXR.scanlineimage and header["compression"] == OpenEXR.PIZ_COMPRESSION
    expected = {"expTime": 1 / 64, "isoSpeed": 100, "aperture": 8, "capDate": "2020:01:02 03:04:05"}
    expected |= {"owner": "A Studio", "lensModel": "50mm", "cameraModel": "Test One"}
    assert {name: header[name] for name in expected} == expected
    assert header["chromaticities"] == pytest.approx((0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329))
    assert header["whiteLuminance"] == pytest.approx(120 * 8**2 * 64 / 100)


def test_the_record_lists_the_frames_in_input_order(bracket, cli):
    run = cli("merge", *bracket[::-1], "-o", "out.exr", "--json", "--no-sigma")
    record = json.loads(Path("out.json").read_text())
    assert record == run.document and record["hdrnoise_version"] == hdrnoise.__version__
    assert [entry["path"] for entry in record["frames"]] == record["inputs"] == list(map(str, bracket[::-1]))
    assert record["frames"][0].keys() >= {"stated_exposure_s", "exposure_s", "iso", "f_number"}
    assert record["noise"]["source"] == "bracket" and record["options"]["space"] == "srgb"
    assert read_channels("out.exr")[0].keys() == set("RGB")


@pytest.mark.parametrize("depth", ["auto", "half"])
def test_a_value_beyond_half_floats_is_stored_as_float(camera, cli, depth):
    camera.shoot("b", scenes.ramp(1e4, 3e6))
    run = cli("merge", "b", "-o", "out.exr", "--scale", "electrons", "--depth", depth)
    green = read_channels("out.exr")[0]["G"]
    assert green.dtype == np.float32 and green[:, -1].mean() == pytest.approx(3e6, rel=0.05)
    assert ("stored as float" in run.err) == (depth == "half")


def test_half_is_chosen_only_where_it_loses_nothing(bracket, cli):
    cli("merge", *bracket, "-o", "out.exr")
    exact, stored = hdrnoise.merge(bracket), read_channels("out.exr")[0]["G"]
    assert stored.dtype == np.float16
    assert np.sqrt(np.mean(((stored - exact.value[..., 1]) / exact.sigma[..., 1]) ** 2)) < 0.05


def test_the_shadows_of_a_very_wide_bracket_survive_saving(camera, cli):
    times_s = 4.0 ** np.arange(-6, 2)
    paths = camera.shoot("b", scenes.ramp(2, 1e8), times_s)
    cli("merge", "b", "-o", "out.exr")
    exact, (channels, _) = hdrnoise.merge(paths), read_channels("out.exr")
    np.testing.assert_allclose(channels["sigma.G"], exact.sigma[..., 1], rtol=0.02)
    assert np.abs((channels["G"] - exact.value[..., 1]) / exact.sigma[..., 1]).max() < 0.3
    assert channels["G"][:, :8].mean(dtype=float) == pytest.approx(2.56 * camera.to_value(times_s[4])[1], rel=0.1)


@pytest.mark.parametrize("name", ["été 写真", os.fsdecode(b"caf\xe9"), "[a] *b"])
@pytest.mark.long_but_first
def test_any_name_works_for_inputs_and_outputs(camera, scene, cli, name):
    for path in camera.shoot(name, scene):
        path.rename(path.with_name(f"{name} {path.name}"))
    for suffix in ("exr", "dng", "tif"):
        run = cli("merge", name, "-o", f"{name}.{suffix}", "--preview", f"{name}.jpg", "--json")
        assert run.status == 0 and Path(run.document["inputs"][0]).is_file()
    assert cli("denoise", f"{name}.exr", "-o", f"{name} clean.exr").status == 0


@pytest.mark.parametrize("space", ["srgb", "camera", "mosaic"])
def test_writing_and_reading_an_exr_is_exact(bracket, space):
    image = hdrnoise.merge(bracket, space=space)
    hdrnoise.write("a.exr", image)
    again = hdrnoise.read("a.exr")
    for name in ("value", "sigma", "moved", "clipped_pixels"):
        np.testing.assert_array_equal(getattr(again, name), getattr(image, name))
    assert (again.cfa, again.space, again.primaries, again.shot) == (image.cfa, space, image.primaries, image.shot)


@pytest.mark.parametrize("shape", [(5, 7), (33, 20, 3), (1, 1, 3)])
@pytest.mark.parametrize("suffix", [".exr", ".tif", ".pfm"])
def test_float_formats_keep_every_bit(suffix, shape):
    pixels = (np.random.default_rng(0).standard_normal(shape) * 1e5).astype(np.float32)
    hdrnoise.write("a" + suffix, pixels)
    np.testing.assert_array_equal(hdrnoise.read("a" + suffix).value, pixels)


@pytest.mark.parametrize("width", [3, 9, 300])
def test_a_radiance_picture_holds_pure_noise(width):
    pixels = np.exp(10 * np.random.default_rng(0).standard_normal((20, width, 1))).clip(
        1e-9, 1e9
    ) * np.random.default_rng(1).uniform(0.5, 1, (20, width, 3))
    hdrnoise.write("a.hdr", pixels)
    np.testing.assert_allclose(hdrnoise.read("a.hdr").value, pixels, rtol=0.02)


def test_a_radiance_picture_states_its_exposure_and_primaries(bracket):
    image = hdrnoise.merge(bracket, output="a.hdr", space="rec2020")
    header = Path("a.hdr").read_bytes().partition(b"\n\n")[0].decode()
    assert "PRIMARIES=0.70800 0.29200" in header
    exposure = float(header.partition("EXPOSURE=")[2].split()[0])
    assert 179 / exposure == pytest.approx(image.units.white_luminance_cd_m2)
    error = (hdrnoise.read("a.hdr").value - np.maximum(image.value, 0)) / image.value.max(axis=2, keepdims=True)
    assert np.abs(error).max() < 2**-7 and abs(error.mean()) < 1e-4


@pytest.mark.parametrize("pattern", ["GBRG", scenes.X_TRANS])
def test_a_merged_dng_reads_back_as_the_same_image(scene, pattern):
    paths = Camera(pattern=pattern, response=(0.5, 1, 0.7)).shoot("b", scene * 0.9)
    mosaic = hdrnoise.merge(paths, output="a.dng")
    with tifffile.TiffFile("a.dng") as tiff:
        first = tiff.pages.first
        assert first.tags["ExifTag"].value["ExposureTime"] == (1, 64)
        assert first.is_reduced and first.pages[0].dtype == np.float32 and first.pages[0].asarray().max() <= 1
        assert all(name in first.tags for name in ("ColorMatrix1", "AsShotNeutral", "BaselineExposure", "Orientation"))
    again = hdrnoise.merge("a.dng", space="mosaic")
    np.testing.assert_allclose(again.value, mosaic.value, rtol=1e-4, atol=1e-8)
    np.testing.assert_allclose(again.rendering.white_balance, mosaic.rendering.white_balance, rtol=1e-6)


@pytest.mark.parametrize("shape", [(40, 50), (40, 50, 3)])
def test_an_image_that_is_no_mosaic_makes_a_linear_dng(shape):
    pixels = np.random.default_rng(0).uniform(0, 3, shape).astype(np.float32)
    hdrnoise.merge([pixels], output="a.dng")
    np.testing.assert_allclose(hdrnoise.merge("a.dng", space="camera").value, pixels, rtol=1e-5)
    with rawpy.imread("a.dng") as raw:
        assert raw.num_colors == (3 if len(shape) == 3 else 1)


def test_a_mosaic_exr_develops_later_into_the_same_image(bracket):
    hdrnoise.merge(bracket, space="mosaic", depth="float", output="mosaic.exr")
    later = hdrnoise.denoise("mosaic.exr", space="acescg")
    np.testing.assert_allclose(
        later.value, hdrnoise.merge(bracket, denoise="auto", space="acescg").value, rtol=1e-4, atol=1e-7
    )
