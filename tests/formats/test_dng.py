"""DNG as its specification gives it: colour, level, JPEG XL, several frames, and what the output carries."""

import struct
import warnings
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
import rawpy
import tifffile

import hdrnoise
from hdrnoise.model.temperature import correlated_temperature
from tests.support import opcodes, scenes
from tests.support.camera import TIMES_S, Camera, tag
from tests.support.data import DATA, needs_data

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import colour

# Made up, with the kind of differences that a real camera has between tungsten and daylight.
TUNGSTEN = np.array([[0.80, -0.21, -0.02], [-0.39, 1.16, 0.27], [-0.04, 0.12, 0.69]])
DAYLIGHT = np.array([[0.70, -0.09, -0.10], [-0.45, 1.25, 0.22], [-0.09, 0.20, 0.58]])
FORWARD = [
    np.array([[0.7642, 0.02, 0.18], [0.24, 0.83, -0.07], [-0.01, -0.42, 1.2551]]),
    np.array([[0.7442, 0.11, 0.11], [0.26, 0.92, -0.18], [0.01, -0.21, 1.0251]]),
]
OWN_CAMERA = np.array([[0.97, 0.02, 0], [0, 1, 0.01], [0, -0.02, 1.04]])
ANALOG = np.array([1.3, 1, 1.1])
D50, D65 = (colour.xy_to_XYZ(xy) for xy in ((0.3457, 0.3585), (0.3127, 0.329)))
PATCHES_XYZ = np.array([(0.19, 0.2, 0.218), (0.2, 0.12, 0.05), (0.1, 0.2, 0.08), (0.08, 0.06, 0.28)])


def bradford(source, target):
    return colour.adaptation.matrix_chromatic_adaptation_VonKries(source, target, "Bradford")


def two_illuminant_tags(forward):
    tags = [tag("CalibrationIlluminant1", "short", 17), tag("CalibrationIlluminant2", "short", 21)]
    for number, matrix in enumerate((TUNGSTEN, DAYLIGHT)):
        tags += [tag(f"ColorMatrix{number + 1}", "signed", matrix)]
        tags += [tag(f"CameraCalibration{number + 1}", "signed", OWN_CAMERA)]
        tags += [tag(f"ForwardMatrix{number + 1}", "signed", FORWARD[number])] * forward
    return [*tags, tag("AnalogBalance", "ratio", ANALOG)]


def shoot_chart(temperature_k, forward, extra=()):
    """A frame that the specification renders as PATCHES_XYZ, made by going through its chapter 6 backwards."""
    white = colour.xy_to_XYZ(colour.UCS_uv_to_xy(colour.temperature.CCT_to_uv_Planck1900(temperature_k)))
    warm = np.clip((1 / temperature_k - 1 / 6504) / (1 / 2856 - 1 / 6504), 0, 1)
    individual = np.diag(ANALOG) @ OWN_CAMERA
    to_camera = individual @ (warm * TUNGSTEN + (1 - warm) * DAYLIGHT)
    to_camera /= (to_camera @ white)[1]
    neutral, from_d65 = to_camera @ white, to_camera @ bradford(D65, white)
    if forward:
        to_d50 = (warm * FORWARD[0] + (1 - warm) * FORWARD[1]) / np.linalg.solve(individual, neutral)
        from_d65 = individual @ np.linalg.inv(to_d50) @ bradford(D65, D50)
    camera = Camera(tags=[*two_illuminant_tags(forward), tag("AsShotNeutral", "ratio", neutral), *extra])
    scene = scenes.flat(np.repeat(PATCHES_XYZ @ from_d65.T, 32, axis=0), (32, 128)) / camera.to_value()
    return camera.save("chart.dng", camera.expose(scene, 1 / 64, noisy=False), 1 / 64)


@pytest.mark.parametrize("forward", [False, True])
@pytest.mark.parametrize("temperature_k", [2500, 2856, 4000, 9000])
def test_colour_follows_the_specification_under_any_light(temperature_k, forward):
    image = hdrnoise.merge(shoot_chart(temperature_k, forward), space="xyz")
    np.testing.assert_allclose(image.value[16, 16::32], PATCHES_XYZ, atol=5e-4)


def test_a_calibration_for_another_reference_camera_is_not_used():
    signed = hdrnoise.read(shoot_chart(4000, False, [tag("CameraCalibrationSignature", "text", "other")]))
    np.testing.assert_allclose(signed.rendering.xyz_to_camera, np.diag(ANALOG) @ DAYLIGHT, atol=1e-3)


@pytest.mark.parametrize("temperature_k", [1500, 2856, 4000, 6504, 12000])
def test_colour_temperature_agrees_with_a_reference(temperature_k):
    uv = colour.temperature.CCT_to_uv_Ohno2013(np.array([temperature_k, 0.004]))
    found_k, duv = correlated_temperature(colour.xy_to_XYZ(colour.UCS_uv_to_xy(uv)))
    assert found_k == pytest.approx(temperature_k, rel=0.01) and duv == pytest.approx(0.004, abs=2e-4)


@pytest.mark.parametrize("through", ["a.dng", "a.exr"])
@pytest.mark.parametrize("scale", ["reference", "ev:9"])
def test_an_undeveloped_output_renders_like_its_frames(through, scale):
    warp = opcodes.tag_of(3, opcodes.warp([(1, 0.02, 0, 0, 0, 0)]))
    path = shoot_chart(3200, True, [warp, tag("BaselineExposure", "signed", 0.75)])
    hdrnoise.merge(path, output=through, space="mosaic", scale=scale)
    if through == "a.exr":
        hdrnoise.write("a.dng", hdrnoise.read("a.exr"))
    direct = hdrnoise.merge(path, scale="ev:9").value
    np.testing.assert_allclose(hdrnoise.merge("a.dng", scale="ev:9").value, direct, rtol=1e-3, atol=1e-4)
    with tifffile.TiffFile("a.dng") as tiff:
        tags, raw = tiff.pages.first.tags, tiff.pages.first.pages[0]
        shown = raw.asarray().max() * 2 ** np.divide(*tags["BaselineExposure"].value)
        assert raw.tags["OpcodeList3"].value == warp[3]
        assert all(own[0] in tags for own in two_illuminant_tags(True))
    peak = hdrnoise.merge(path, space="mosaic").value.max()
    assert shown == pytest.approx(peak * 2**0.75 * (1 if scale == "reference" else 2 ** (12 - 9)), rel=1e-3)


@pytest.mark.parametrize("scale", ["ev:10", "luminance"])
@pytest.mark.long_but_first
def test_baseline_exposure_counts_at_fixed_scales_only(camera, scene, scale):
    normal = camera.shoot("normal", scene)
    # A highlight mode states ISO 400, and amplifies as ISO 100.
    mode = replace(camera, gain=camera.gain / 4, tags=[tag("BaselineExposure", "signed", 2)])
    paths = mode.shoot("mode", scene, np.divide(TIMES_S, 4).tolist(), 400)
    for name, ratio in ((scale, 1), ("reference", 1 / 4)):
        means = [hdrnoise.merge(own, scale=name).value.mean() for own in (paths, normal)]
        assert means[0] / means[1] == pytest.approx(ratio, rel=0.005)
    first = hdrnoise.merge(paths, output="mode.exr")
    assert hdrnoise.merge(normal, like="mode.json").value.mean() == pytest.approx(first.value.mean(), rel=0.005)


@pytest.mark.parametrize("corner_lamp", [False, True])
def test_a_clipped_lamp_stays_white_in_an_editor_after_a_gain_map(camera, corner_lamp):
    scene = scenes.flat(2e5, (96, 144))
    scene[36:60, 60:84] = 1e9
    scene[:16, :16] = 1e9 if corner_lamp else 7e6
    gains = np.full((3, 3), 3.0)
    gains[1, 1] = 1
    replace(camera, tags=[opcodes.tag_of(2, opcodes.gain_map(gains, scene.shape[:2]))]).shoot("b", scene)
    hdrnoise.merge("b", output="a.dng")
    with rawpy.imread("a.dng") as raw:
        lamp = raw.postprocess(use_camera_wb=True, gamma=(1, 1), no_auto_bright=True, output_bps=16)[44:52, 68:76]
    np.testing.assert_allclose(lamp.mean(axis=(0, 1)) / lamp.mean(), 1, atol=0.03)


@pytest.mark.parametrize("shape", [(24, 30), (34, 700), (50, 70), (96, 144), (250, 300), (300, 250)])
def test_libraw_opens_a_dng_of_any_size(shape):
    pixels = np.random.default_rng(0).uniform(0.1, 0.8, shape).astype(np.float32)
    hdrnoise.merge([pixels], cfa="RGGB", output="a.dng")
    with rawpy.imread("a.dng") as raw:
        np.testing.assert_allclose(raw.raw_image / raw.raw_image.max(), pixels / pixels.max(), atol=1e-3)


def save_jxl_dng(codes, bits, tags):
    height, width = codes.shape
    padded = np.pad(codes, [(0, -side % 32) for side in codes.shape])
    tiles = [
        imagecodecs.jpegxl_encode(padded[y : y + 32, x : x + 32].copy(), lossless=True, bitspersample=bits)
        for y in range(0, height, 32)
        for x in range(0, width, 32)
    ]
    stated = [tag("DNGVersion", "byte", (1, 7, 1, 0)), tag("CFAPattern", "byte", (0, 1, 1, 2)), *tags]
    layout = {"shape": codes.shape, "dtype": np.uint16, "tile": (32, 32), "compression": 52546}
    tifffile.imwrite("a.dng", iter(tiles), photometric=32803, extratags=stated, metadata=None, **layout)
    return hdrnoise.read("a.dng")


@pytest.mark.parametrize(("bits", "white"), [(8, 65535), (10, 65535), (14, 65535), (16, 65535), (12, 4095)])
def test_a_jpeg_xl_codestream_of_any_depth_has_its_true_level(bits, white):
    codes = np.random.default_rng(0).integers(0, 2**bits, (50, 70)).astype(np.uint8 if bits == 8 else np.uint16)
    frame = save_jxl_dng(codes, bits, [tag("WhiteLevel", "long", white)])
    np.testing.assert_allclose(frame.pixels / frame.white_dn, codes / (2**bits - 1), atol=1e-5)


@pytest.mark.parametrize(("down", "across"), [(2, 2), (3, 1), (1, 4)])
def test_interleaved_rows_and_columns_go_back_to_their_places(down, across):
    codes = np.random.default_rng(0).integers(0, 2**16, (50, 70), np.uint16)
    stored = np.block([[codes[y::down, x::across] for x in range(across)] for y in range(down)])
    tags = [tag("RowInterleaveFactor", "short", down), tag("ColumnInterleaveFactor", "short", across)]
    np.testing.assert_array_equal(save_jxl_dng(stored, 16, tags).pixels, codes)


def save_together(path, camera, scene, times_s, own_times):
    """In one DNG, whose first directory states the time of the first frame."""
    with tifffile.TiffFile(camera.save("model.dng", camera.expose(scene, 1), times_s[0])) as tiff:
        tags = [(own.code, own.dtype, own.count, own.value) for own in tiff.pages.first.tags if own.code > 33000]
    with tifffile.TiffWriter(path) as tiff:
        thumbnail = np.zeros((8, 8, 3), np.uint8)
        tiff.write(thumbnail, subfiletype=1, subifds=len(times_s), extratags=tags, metadata=None)
        for seed, time_s in enumerate(times_s):
            own = [tag("ExposureTime", "ratio", time_s)] * own_times
            tiff.write(camera.expose(scene, time_s, seed=seed), photometric=32803, extratags=own, metadata=None)


@pytest.mark.parametrize("own_times", [False, True])
def test_a_dng_of_several_frames_is_a_bracket(camera, scene, own_times):
    times_s = (1 / 64, 1 / 256, 1 / 16)
    save_together("hdr.dng", camera, scene, times_s, own_times)
    image = hdrnoise.merge("hdr.dng", space="mosaic")
    assert [own["exposure_s"] for own in image.record["frames"]] == pytest.approx(times_s, rel=0.005)
    assert image.value.mean() == pytest.approx(camera.electrons_per_s(scene).mean() * camera.to_value()[1], rel=0.005)
    assert any("from the pixels" in text for text in image.record["warnings"]) != own_times
    assert "only the first of its 3 frames is read" in hdrnoise.read("hdr.dng").notes


def test_each_file_of_several_frames_is_one_bracket_of_a_batch(camera, scene, tmp_path):
    (tmp_path / "card").mkdir()
    for name in "ab":
        save_together(f"card/{name}.dng", camera, scene, TIMES_S, False)
    assert [own["status"] for own in hdrnoise.batch("card", output="out")] == ["merged"] * 2


def test_the_pages_of_a_tiff_are_a_bracket(scene):
    frames = [np.minimum(scene * time_s / 1e5, 1).astype(np.float32) for time_s in TIMES_S]
    tifffile.imwrite("stack.tif", np.array(frames), photometric="rgb")
    np.testing.assert_allclose(hdrnoise.merge("stack.tif", times=TIMES_S).value, frames[1], rtol=1e-3)


def test_gopro_raw_is_named_with_the_way_to_convert_it(bracket):
    path = bracket[0].rename("a.gpr")
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags["Compression"].overwrite(9)
    with pytest.raises(hdrnoise.InputError, match=r"GoPro's GPR.*DNG Converter"):
        hdrnoise.merge(path)


@needs_data
def test_the_noise_profile_of_a_downscaled_dng_fits_its_pixels():
    image = hdrnoise.merge(DATA / "raw" / "nikon-d500-linear-dng" / "DSC8695.dng", space="camera")
    # It holds noise on a faint glow, which the difference takes out.
    noise = (image.value[:, 4:] - image.value[:, :-4]).std(axis=(0, 1)) / np.sqrt(2)
    np.testing.assert_allclose(noise / image.sigma.mean(axis=(0, 1)), 1, atol=0.15)


def test_a_custom_illuminant_is_read_from_its_chromaticity():
    data = struct.pack("<H4I", 0, 4476, 10000, 4074, 10000)
    path = shoot_chart(3500, False, [tag("CalibrationIlluminant1", "short", 255), tag("IlluminantData1", "blob", data)])
    hdrnoise.merge(path, output="a.dng")
    np.testing.assert_allclose(hdrnoise.merge("a.dng", space="xyz").value[16, 16::32], PATCHES_XYZ, atol=5e-4)
