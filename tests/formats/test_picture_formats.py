"""Every picture format gives its pixels, its settings and its colour."""

import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pillow_heif
import pytest
import tifffile
from PIL import ExifTags, Image
from PIL.TiffImagePlugin import IFDRational

import hdrnoise
from hdrnoise.formats.frames import read_frame, read_shot
from hdrnoise.formats.jxl_header import read_jxl_header
from tests.support import pictures, scenes
from tests.support.data import DATA, needs_data, read_channels

REC2020_RED_Y, P3_RED_Y = 0.2627, 0.2290
SMOOTH = np.rint(np.linspace((20, 40, 200), (230, 180, 30), 64)[None] * np.linspace(0.5, 1, 48)[:, None, None]).astype(
    np.uint8
)


def exif(orientation=1, **values):
    tags = Image.Exif()
    tags.update({ExifTags.Base.Make: "Test", ExifTags.Base.Orientation: orientation})
    tags.get_ifd(ExifTags.IFD.Exif).update({ExifTags.Base[name]: value for name, value in values.items()})
    return tags.tobytes()


def box(kind, body):
    return struct.pack(">I", len(body) + 8) + kind + body


def jxl(pixels, tags, is_packed=False):
    block = bytes(4) + tags.removeprefix(b"Exif\0\0")
    stored = box(b"brob", b"Exif" + imagecodecs.brotli_encode(block)) if is_packed else box(b"Exif", block)
    return bytes(imagecodecs.jpegxl_encode(pixels, lossless=True, usecontainer=True)) + stored


def through_pillow(kind, **options):
    def encode(pixels, tags):
        Image.fromarray(pixels).save(stream := io.BytesIO(), kind, exif=tags, **options)
        return stream.getvalue()

    return encode


def heif(pixels, tags, **options):
    mode = ("RGB", "RGBA")[pixels.shape[2] - 3] + ";16" * (pixels.itemsize == 2)
    pillow_heif.encode(
        mode, pixels.shape[1::-1], pixels.tobytes(), stream := io.BytesIO(), exif=tags, quality=95, **options
    )
    return stream.getvalue()


ENCODERS = {
    "heic": heif,
    "avif": through_pillow("AVIF", quality=95, speed=10),
    "webp": through_pillow("WEBP", lossless=True),
    "jxl": jxl,
    "packed.jxl": lambda pixels, tags: jxl(pixels, tags, True),
    "jpeg.jxl": lambda pixels, tags: imagecodecs.jpegxl_encode_jpeg(through_pillow("JPEG", quality=98)(pixels, tags)),
}


def red_luminance(frame):
    return np.linalg.inv(frame.rendering.xyz_to_camera)[1, 0]


def stored(name, data):
    Path(name).write_bytes(data)
    return read_frame(Path(name))


@pytest.mark.parametrize("suffix", ENCODERS)
def test_a_bracket_merges_with_no_option(suffix):
    scene, times_s = scenes.flat(np.geomspace(0.05, 50, 96)[:, None] * (1, 1, 1), (64, 96)), (1 / 64, 1 / 16, 1 / 4)
    Path("b").mkdir()
    for number, frame in enumerate(pictures.shoot_pictures(scene, pictures.GAMMA, times_s)):
        Path(f"b/{number}.{suffix}").write_bytes(ENCODERS[suffix](frame, exif(ExposureTime=times_s[number])))
    assert read_shot(Path(f"b/0.{suffix}")).time_s == times_s[0]
    ratio = hdrnoise.merge("b").value.mean(axis=(0, 2)) / scene.mean(axis=(0, 2))
    np.testing.assert_allclose(ratio[30:85], 1 / 16, rtol=0.15)


@pytest.mark.parametrize("orientation", [1, 3, 5, 6, 8])
@pytest.mark.parametrize("suffix", ["heic", "avif", "webp", "jpeg.jxl"])
def test_a_turned_picture_is_read_as_the_sensor_saw_it(suffix, orientation):
    frame = stored(f"a.{suffix}", ENCODERS[suffix](SMOOTH, exif(orientation)))
    assert frame.rendering.orientation == orientation
    np.testing.assert_allclose(frame.pixels, SMOOTH.astype(float), atol=8)


@pytest.mark.parametrize("suffix", ["heic", "avif", "webp", "jxl"])
def test_transparent_pixels_are_no_data(suffix):
    alpha = np.full(SMOOTH.shape[:2], 255, np.uint8)
    alpha[:, :16] = 0
    frame = stored(f"a.{suffix}", ENCODERS[suffix](np.dstack([SMOOTH, alpha]), exif()))
    assert frame.pixels.shape == SMOOTH.shape and not frame.has_data[:, :14].any() and frame.has_data[:, 18:].all()


@pytest.mark.parametrize("suffix", ["heic", "avif"])
def test_deep_pictures_keep_their_level_and_colour_tags(suffix):
    codes = SMOOTH.astype(np.uint16) * 4
    data = {
        "heic": lambda: heif(codes * 64, exif(), color_primaries=9, transfer_characteristics=16),
        "avif": lambda: imagecodecs.avif_encode(codes, bitspersample=10, primaries=9, transfer=16, speed=10),
    }
    frame = stored(f"a.{suffix}", data[suffix]())
    np.testing.assert_allclose(frame.pixels / frame.white_dn, codes / 1023, atol=0.02)
    assert red_luminance(frame) == pytest.approx(REC2020_RED_Y, abs=1e-3)
    # 100 of PQ's 10,000 cd/m².
    assert frame.declared_curve.linear(np.array([0.5081]), 1)[0, 0] == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize("shape", [(8, 8), (300, 400), (33, 700, 4), (9, 1000, 2)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float16, np.float32])
def test_the_header_of_a_jpeg_xl_is_read_to_its_end(shape, dtype):
    header = read_jxl_header(bytes(imagecodecs.jpegxl_encode(np.zeros(shape, dtype), effort=1)))
    # The encoder declares 8 bits as sRGB and more as linear, in the header's last field.
    transfer = 13 if dtype == np.uint8 else 8
    assert (header.size, header.bits, header.transfer) == (shape[:2], 8 * np.dtype(dtype).itemsize, transfer)


@pytest.mark.parametrize("suffix", ["jpg", "avif", "jxl"])
def test_merge_and_batch_write_what_render_makes_for_hdr_screens(bracket, suffix):
    image = hdrnoise.merge(bracket, output=f"a.{suffix}")
    hdrnoise.render(image, output=f"b.{suffix}", hdr=True)
    (entry,) = hdrnoise.batch("bracket", output="out", name="{first}." + suffix)
    assert Path(f"a.{suffix}").read_bytes() == Path(f"b.{suffix}").read_bytes() == Path(entry["output"]).read_bytes()
    assert hdrnoise.batch("bracket", output="out", name="{first}." + suffix)[0]["status"] == "up-to-date"
    if suffix != "jpg":
        frame = read_frame(Path(f"a.{suffix}"))
        assert frame.declared_curve.method == "pq" and red_luminance(frame) == pytest.approx(REC2020_RED_Y, abs=1e-3)


def test_a_deep_jpeg_xl_keeps_its_level():
    codes = SMOOTH.astype(np.uint16) * 4
    frame = stored("a.jxl", imagecodecs.jpegxl_encode(codes, bitspersample=10, lossless=True))
    np.testing.assert_allclose(frame.pixels / frame.white_dn, codes / 1023, atol=1e-4)


def png_with(kind, body, pixels=SMOOTH):
    data = bytes(imagecodecs.png_encode(pixels))
    return (
        data[:33] + struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)) + data[33:]
    )


def test_the_code_points_of_a_png():
    frame = stored("a.png", png_with(b"cICP", bytes([12, 8, 0, 1])))
    assert frame.is_linear and red_luminance(frame) == pytest.approx(P3_RED_Y, abs=1e-3)
    narrow = stored("a.png", png_with(b"cICP", bytes([1, 1, 0, 0]), np.uint8([[[16] * 3, [235] * 3]])))
    assert narrow.pixels[0, :, 0].tolist() == [0, 255] and narrow.declared_curve.method == "bt709"


@pytest.mark.parametrize("mode", ["RGB", "L", "P"])
def test_a_bmp(mode):
    (image := Image.fromarray(SMOOTH).convert(mode)).save("a.bmp")
    np.testing.assert_array_equal(hdrnoise.read("a.bmp").pixels, image.convert("L" if mode == "L" else "RGB"))


@pytest.mark.parametrize("suffix", ENCODERS)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
def test_a_truncated_picture_is_refused(suffix, share):
    data = ENCODERS[suffix](np.random.default_rng(0).integers(0, 255, (64, 64, 3), np.uint8), exif())
    with pytest.raises(hdrnoise.InputError, match="truncated"):
        stored(f"a.{suffix}", data[: int(share * len(data))])


@pytest.mark.parametrize("suffix", ["exr", "hdr", "pfm"])
def test_hdr_files_can_be_frames(suffix):
    scene, times_s = scenes.textured(0.5, 50, (64, 96)), (1 / 64, 1 / 16, 1 / 4)
    Path("b").mkdir()
    for number, time_s in enumerate(times_s):
        frame = np.minimum(scene * time_s, 1).astype(np.float32)
        if suffix == "exr":
            OpenEXR.File({"expTime": time_s, "type": OpenEXR.scanlineimage}, {"RGB": frame}).write(f"b/{number}.exr")
        else:
            hdrnoise.write(f"b/{number}.{suffix}", frame)
    image = hdrnoise.merge("b")
    assert image.record["frames"][0]["stated_exposure_s"] == (1 / 64 if suffix == "exr" else None)
    sound = scene.max(axis=2) < 60
    np.testing.assert_allclose(image.value[sound], scene[sound] / 16, rtol=0.03)


def test_a_folder_of_photographs_passes_over_other_programs_results(bracket):
    hdrnoise.write("bracket/result.hdr", SMOOTH)
    assert len(hdrnoise.merge("bracket").record["frames"]) == 3
    assert [len(own["inputs"]) for own in hdrnoise.batch("bracket", dry_run=True)] == [3]


@needs_data
def test_an_iphone_heic():
    frame = hdrnoise.read(DATA / "raw" / "iphone-13-heic" / "IMG_8565.HEIC")
    assert (frame.size, frame.rendering.orientation, frame.shot.iso) == ((3024, 4032), 6, 40)
    assert frame.shot.time_s == pytest.approx(1 / 166, rel=0.01)
    assert red_luminance(frame) == pytest.approx(P3_RED_Y, abs=1e-3)


@pytest.mark.parametrize(
    ("tags", "field", "value"),
    [
        ({"ShutterSpeedValue": IFDRational(0, 1)}, "time_s", 1),
        ({"ShutterSpeedValue": IFDRational(0, 1), "ExposureTime": IFDRational(0, 1)}, "time_s", None),
        ({"ISOSpeedRatings": 65535, "StandardOutputSensitivity": 102400}, "iso", 102400),
        ({"ISOSpeedRatings": 65535, "RecommendedExposureIndex": 204800}, "iso", 204800),
        ({"SensitivityType": 2, "StandardOutputSensitivity": 1, "RecommendedExposureIndex": 80000}, "iso", 80000),
    ],
)
def test_settings_at_the_edges_of_their_tags(tags, field, value):
    assert getattr(stored("a.jpg", through_pillow("JPEG")(SMOOTH, exif(**tags))).shot, field) == value


def noisy_grey(shape=(48, 64, 3)):
    return np.random.default_rng(0).normal(0.18, 0.002, shape).astype(np.float32)


def test_denoise_keeps_the_meaning_of_a_float_tiff_with_a_curve_and_a_turn():
    linear = noisy_grey()
    linear[:16, :16] *= 8
    tags = {"iccprofile": imagecodecs.cms_profile("srgb"), "extratags": [(274, "H", 1, 6)]}
    tifffile.imwrite("in.tif", 1.055 * linear ** (1 / 2.4) - 0.055, photometric="rgb", **tags)
    hdrnoise.denoise("in.t*", output="out.tif")
    np.testing.assert_allclose(tifffile.imread("out.tif"), np.rot90(linear, -1), rtol=0.06)


def test_denoise_keeps_the_header_of_a_radiance_picture_and_carries_it_through_exr():
    header = (
        b"#?RADIANCE\nCAMERA= Test\n\tEXPOSURE=9\nVIEW= -vta -vv 180 -vh 180\nEXPOSURE=0.5\nFORMAT=32-bit_rle_rgbe\n\n"
    )
    Path("in.hdr").write_bytes(
        header + b"-Y 48 +X 64\n" + imagecodecs.rgbe_encode(noisy_grey(), header=False, rle=True)
    )
    hdrnoise.denoise("in.hdr", output="out.hdr")
    hdrnoise.denoise("in.hdr", output="out.exr")
    Path("out.json").unlink()
    hdrnoise.write("again.hdr", hdrnoise.read("out.exr"))
    assert read_channels("out.exr")[1]["whiteLuminance"] == 358 and b"CAMERA= Test\n" in Path("out.hdr").read_bytes()
    for name in ("out.hdr", "again.hdr"):
        lines = Path(name).read_bytes().partition(b"\n\n")[0].decode().splitlines()
        assert {"VIEW= -vta -vv 180 -vh 180", "EXPOSURE=0.5"} <= set(lines)
        assert any(line.startswith("PRIMARIES=0.64000 0.33000 0.29000") for line in lines)


def test_another_programs_exr_keeps_its_luminance_and_primaries_in_a_radiance_picture():
    attributes = {"whiteLuminance": 1790.0, "colorInteropID": "lin_rec2020_scene", "type": OpenEXR.scanlineimage}
    OpenEXR.File(attributes, {"RGB": noisy_grey()}).write("in.exr")
    hdrnoise.denoise("in.exr", output="out.hdr")
    assert all(words in Path("out.hdr").read_bytes() for words in (b"EXPOSURE=0.1\n", b"PRIMARIES=0.70800"))


def test_a_radiance_picture_is_unchanged_by_a_round_trip():
    hdrnoise.write("a.hdr", pixels := scenes.textured(0.01, 100, (48, 64)))
    hdrnoise.write("b.hdr", hdrnoise.read("a.hdr"))
    assert Path("a.hdr").read_bytes() == Path("b.hdr").read_bytes()
    # Radiance cuts a mantissa off, and reads it as the middle of its step.
    stored_values = imagecodecs.rgbe_decode(Path("a.hdr").read_bytes())
    assert np.all(stored_values <= pixels * (1 + 1e-6))
    assert np.mean(hdrnoise.read("a.hdr").value / pixels) == pytest.approx(1, abs=2e-4)


@pytest.mark.parametrize(
    ("axes", "turn"), [("+Y 9 +X 9", np.flipud), ("-Y 9 -X 9", np.fliplr), ("+X 9 +Y 9", np.rot90)]
)
def test_a_radiance_picture_in_any_scan_order(axes, turn):
    hdrnoise.write("a.hdr", noisy_grey((9, 9, 3)))
    Path("b.hdr").write_bytes(Path("a.hdr").read_bytes().replace(b"-Y 9 +X 9", axes.encode()))
    np.testing.assert_array_equal(hdrnoise.read("b.hdr").value, turn(hdrnoise.read("a.hdr").value))
