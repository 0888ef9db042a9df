"""Demosaicing, colour and geometry."""

import struct
from dataclasses import replace

import numpy as np
import pytest

import hdrnoise
from tests.support import scenes
from tests.support.camera import TIMES_S, XYZ_TO_SRGB, tag
from tests.support.data import needs_data, photograph
from tests.support.demosaicing import demosaiced, score_db

PATTERNS = ["RGGB", "GRBG", "GBRG", "BGGR", scenes.X_TRANS]
# Published matrices from linear sRGB.
FROM_SRGB = {
    "srgb": np.eye(3),
    "xyz": np.linalg.inv(XYZ_TO_SRGB),
    "rec2020": [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]],
    "acescg": [[0.6131, 0.3395, 0.0474], [0.0702, 0.9164, 0.0135], [0.0206, 0.1096, 0.8698]],
    "aces": [[0.4397, 0.3830, 0.1773], [0.0898, 0.8134, 0.0968], [0.0175, 0.1115, 0.8707]],
}


def opcode_list(*opcodes):
    packed = [struct.pack(">4I", number, 0x01030000, 1, len(data)) + data for number, data in opcodes]
    return struct.pack(">I", len(opcodes)) + b"".join(packed)


@needs_data
@pytest.mark.parametrize(("name", "menon_db"), [("Desk", 22.8), ("StillLife", 26.8), ("MtTamWest", 34.3)])
def test_demosaicing_beats_menon_after_asinh_and_leaves_nothing_negative(name, menon_db):
    truth = photograph(name)
    result = demosaiced(truth, "RGGB")
    assert score_db(result, truth) > menon_db
    assert result.min() >= 0


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_light_does_not_ring_into_its_surround(camera, pattern):
    scene = scenes.flat(600.0)
    scene[50:57, 61:70] = 6e6
    merged = hdrnoise.merge(replace(camera, pattern=pattern).shoot("b", scene, (1 / 256, 1 / 8, 4)))
    surround = np.ones((128, 128), bool)
    surround[45:62, 56:75] = False
    assert merged.value.min() >= 0
    np.testing.assert_allclose(merged.value[surround], 600 * camera.to_value(1 / 8)[0], rtol=0.2)


@pytest.mark.parametrize("pattern", ["RGGB", scenes.X_TRANS])
@pytest.mark.parametrize("level_e_per_s", [30, 300])
@pytest.mark.long_but_first
def test_a_noisy_dark_patch_keeps_its_mean(camera, pattern, level_e_per_s):
    camera, scene = replace(camera, pattern=pattern), scenes.flat(float(level_e_per_s), (480, 480))
    scene[:, 400:] = 1e6
    paths = camera.shoot("b", scene)
    mosaic, developed = (hdrnoise.merge(paths, space=space).value[:, :384] for space in ("mosaic", "camera"))
    colour = scenes.colour_map(pattern, mosaic.shape)
    means = np.array([mosaic[colour == index].mean() for index in range(3)])
    np.testing.assert_allclose(developed.mean(axis=(0, 1)), means, rtol=0.01, atol=0.005 * mosaic.std())


@pytest.mark.parametrize(("pattern", "tolerance"), [("RGGB", 0.05), (scenes.X_TRANS, 0.08)])
@pytest.mark.parametrize("space", ["camera", "srgb", "xyz"])
@pytest.mark.long_but_first
def test_sigma_follows_through_demosaicing_and_the_matrix(camera, pattern, tolerance, space):
    mixing = np.array([[0.7, 0.25, 0.05], [0.1, 0.75, 0.15], [0.03, 0.27, 0.7]])
    camera = replace(camera, pattern=pattern, tags=[tag("ColorMatrix1", "signed", mixing @ XYZ_TO_SRGB)])
    scene = scenes.textured(500, 3e6, (300, 400), texture=0.05)
    one, other = (hdrnoise.merge(camera.shoot(str(seed), scene, seed=seed), space=space) for seed in (1, 2))
    ratio = (one.value - other.value) / np.hypot(one.sigma, other.sigma)
    np.testing.assert_allclose(ratio.std(axis=(0, 1)), 1, atol=tolerance)


@pytest.mark.parametrize("space", FROM_SRGB)
def test_each_space_has_its_published_primaries(camera, space):
    colour = np.array([4e5, 2e5, 1e5])
    merged = hdrnoise.merge(camera.shoot("b", scenes.flat(colour), noisy=False), space=space)
    np.testing.assert_allclose(merged.value[64, 64], FROM_SRGB[space] @ colour * camera.to_value(), rtol=0.003)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"space": "camera"}, (0.5, 1, 1 / 1.5)),
        ({"white_balance": "none"}, (0.5, 1, 1 / 1.5)),
        ({"white_balance": "daylight"}, (1, 1, 1)),
        ({"white_balance": "camera"}, (2, 1, 1 / 1.5)),
        ({"white_balance": "3,1,3"}, (1.5, 1, 2)),
    ],
)
def test_white_balance(camera, options, expected):
    camera = replace(camera, tags=[tag("AsShotNeutral", "ratio", (0.25, 1, 1))])
    merged = hdrnoise.merge(camera.shoot("b", scenes.flat(2e5), noisy=False), **options)
    np.testing.assert_allclose(merged.value[64, 64] / (2e5 * camera.to_value()), expected, rtol=0.003)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.long_but_first
def test_orientation_turns_the_image_as_exif_defines_it(camera, scene, bracket, orientation):
    upright = hdrnoise.merge(bracket).value
    turned = hdrnoise.merge(replace(camera, tags=[tag("Orientation", "short", orientation)]).shoot("b", scene))
    across, down = upright[:, ::-1], upright[::-1]
    expected = [upright, across, across[::-1], down, upright.swapaxes(0, 1)]
    expected += [np.rot90(upright, -1), np.rot90(across, -1), np.rot90(upright)]
    assert np.array_equal(turned.value, expected[orientation - 1])


def test_frames_with_different_orientation_tags_are_merged_as_recorded_and_turned_once(camera, bracket):
    paths = [
        camera.save(
            f"{number}.dng",
            hdrnoise.read(bracket[number]).pixels,
            TIMES_S[number],
            tags=[tag("Orientation", "short", turn)],
        )
        for number, turn in enumerate((1, 6, 1))
    ]
    assert np.array_equal(hdrnoise.merge(paths).value, np.rot90(hdrnoise.merge(bracket).value, -1))
    assert hdrnoise.merge(paths, space="mosaic").size == (96, 144)


def test_the_default_crop_is_applied_after_demosaicing(camera, scene, bracket):
    crop = [tag("DefaultCropOrigin", "long", (5, 3)), tag("DefaultCropSize", "long", (120, 80))]
    paths, whole = replace(camera, tags=crop).shoot("b", scene), hdrnoise.merge(bracket).value
    assert np.array_equal(hdrnoise.merge(paths).value, whole[3:83, 5:125])
    assert np.array_equal(hdrnoise.merge(paths, crop="off").value, whole)


def test_a_gain_map_is_applied_and_other_opcodes_are_warned_of(camera):
    gain_map = struct.pack(">10I4dI4f", 0, 0, 128, 128, 0, 1, 1, 1, 2, 2, 1, 1, 0, 0, 1, 1, 2, 1, 2)
    camera = replace(camera, tags=[tag("OpcodeList2", "blob", opcode_list((9, gain_map), (3, bytes(56))))])
    merged = hdrnoise.merge(camera.shoot("b", scenes.flat(2e5), noisy=False))
    expected = (1 + (np.arange(128) + 0.5) / 128) * 2e5 * camera.to_value()[0]
    np.testing.assert_allclose(merged.value[64, 4:-4, 1], expected[4:-4], rtol=0.003)
    assert any("FixVignetteRadial" in warning for warning in merged.record["warnings"])


def test_a_merged_dng_has_fresh_geometry_its_tags_and_no_stuck_pixel(camera):
    import tifffile

    bad_pixel = struct.pack(">5I", 0, 1, 0, 40, 50)
    tags = [
        tag("ActiveArea", "long", (4, 8, 132, 136)),
        tag("OpcodeList1", "blob", opcode_list((5, bad_pixel))),
        tag("Artist", "text", "The hdrnoise tests"),
        tag("LensModel", "text", "50mm F1.8"),
    ]
    paths = []
    for number, time_s in enumerate(TIMES_S):
        codes = np.pad(camera.expose(scenes.flat(1e5), time_s, seed=number), ((4, 2), (8, 2)))
        codes[40, 50] = 16383
        paths.append(camera.save(f"{number}.dng", codes, time_s, tags=tags))
    merged = hdrnoise.merge(paths, output="out.dng")
    assert merged.value.max() < 1.1 * 1e5 * camera.to_value()[0]
    with tifffile.TiffFile("out.dng") as tiff:
        first, raw = tiff.pages.first, tiff.pages.first.pages[0]
        assert raw.shape == (128, 128) and raw.dtype == np.float32 and first.is_reduced
        assert not any(name in page.tags for page in (first, raw) for name in ("ActiveArea", "OpcodeList1"))
        assert (first.tags["Artist"].value, first.tags["LensModel"].value) == ("The hdrnoise tests", "50mm F1.8")


@pytest.mark.parametrize("shape", [(2, 2), (3, 5), (7, 200), (97, 193), (13, 13)])
@pytest.mark.parametrize("options", [{}, {"denoise": "dct"}, {"estimator": "akyuz"}, {"estimator": "map"}])
def test_any_size_develops(camera, shape, options):
    paths = camera.shoot("b", scenes.flat(2e5, shape))
    merged = hdrnoise.merge(paths, noise="sony-a7r3", preview="a.jpg", **options)
    assert merged.size == shape
    np.testing.assert_allclose(merged.value, 2e5 * camera.to_value()[0], rtol=0.1)
