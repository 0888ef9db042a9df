"""Vignetting, distortion and lateral colour, from each of their sources."""

import json
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from tests.support import fisheye, opcodes, scenes
from tests.support.camera import Camera, tag
from tests.support.data import DATA, needs_data

SIZE = (240, 360)
CORNER_PX = np.hypot(*SIZE) / 2
Y, X = np.indices(SIZE) + 0.5
CANON = "Canon EF 24-105mm f/4L IS USM"


def radii(centre=(180, 120), unit_px=CORNER_PX):
    return np.hypot(X - centre[0], Y - centre[1]) / unit_px


def shaded(passed, level=2e5):
    return scenes.grey(level * passed)


def unevenness(image):
    blocks = scenes.grey(image.value)[..., 0] if image.value.ndim == 2 else image.value[..., 1]
    blocks = blocks.reshape(SIZE[0] // 20, 20, -1, 20).mean(axis=(1, 3))
    return np.abs(blocks / blocks.mean() - 1).max()


@pytest.mark.parametrize("space", ["mosaic", "srgb"])
def test_coefficients_correct_value_and_sigma(camera, space):
    passed = 1 - 0.3 * radii() ** 2 - 0.4 * radii() ** 4 + 0.1 * radii() ** 6
    paths = camera.shoot("b", shaded(passed))
    plain, image = (hdrnoise.merge(paths, space=space, vignetting=own) for own in (None, "-0.3,-0.4,0.1"))
    assert unevenness(image) < 0.004 and image.record["lens"]["edge_transmission"] == pytest.approx(0.4)
    if space == "mosaic":
        np.testing.assert_allclose(image.sigma * passed, plain.sigma, rtol=1e-4)


def test_a_dngs_vignetting_opcode_is_applied_only_on_request_and_only_once(camera):
    gains = 1 + 0.5 * (radii((144, 132), np.hypot(216, 132))) ** 2
    camera = replace(camera, tags=[opcodes.tag_of(3, opcodes.vignette((0.5, 0, 0, 0, 0), (0.4, 0.55)))])
    paths = camera.shoot("b", shaded(1 / gains))
    plain = hdrnoise.merge(paths)
    assert unevenness(plain) > 0.1 and "--lens auto" in plain.record["warnings"][0]
    image = hdrnoise.merge(paths, lens="auto")
    assert unevenness(image) < 0.004 and image.record["warnings"] == []
    hdrnoise.merge(paths, lens="auto", output="a.dng")
    assert not hdrnoise.read("a.dng").rendering.lens_opcodes and unevenness(hdrnoise.merge("a.dng")) < 0.004


SPOTS = [(x, y) for x in (40, 110, 180, 250, 320) for y in (30, 120, 210)]


def spots_at(recorded):
    """Each colour of each spot lies where `recorded` puts it."""
    scene = np.full((*SIZE, 3), 1e3)
    for colour in range(3):
        for x, y in (recorded(*spot, colour) for spot in SPOTS):
            scene[..., colour] += 3e5 * np.exp(-((X - x) ** 2 + (Y - y) ** 2) / (2 * 2.5**2))
    return scene


def spot_errors_px(image):
    """A power of the light weights each peak, since a warp makes the skirts lopsided."""
    errors = []
    for x, y in SPOTS:
        area = np.s_[y - 14 : y + 14, x - 14 : x + 14]
        for plane in np.moveaxis((image.value[area] - np.median(image.value, axis=(0, 1))) ** 4, 2, 0):
            errors.append(np.hypot(*((own[area] * plane).sum() / plane.sum() - at for own, at in ((X, x), (Y, y)))))
    return max(errors)


def warp_2(planes):
    return 14, struct.pack(">I", len(planes)) + opcodes.doubles(planes, (0.5, 0.5)) + struct.pack(">I", 1)


@pytest.mark.parametrize("kind", ["rectilinear", "fisheye", "newer"])
@pytest.mark.parametrize("space", ["srgb", "acescg", "camera"])
@pytest.mark.long_but_first
def test_a_dngs_warp_puts_each_colour_in_its_place(camera, kind, space):
    scales, (first, second) = (1.006, 1, 0.995), (0.004, -0.006) if kind == "rectilinear" else (0, 0)

    def recorded(x, y, colour):
        x, y = (x - 180) / CORNER_PX, (y - 120) / CORNER_PX
        r = np.hypot(x, y) + 1e-12
        forms = {"rectilinear": 1 - 0.05 * r**2, "fisheye": np.arctan(r) / r, "newer": 1 / (1 + 0.04 * r)}
        ratio = scales[colour] * forms[kind]
        shift = first * 2 * x * y + second * (r * r + 2 * x * x), second * 2 * x * y + first * (r * r + 2 * y * y)
        return 180 + CORNER_PX * (ratio * x + shift[0]), 120 + CORNER_PX * (ratio * y + shift[1])

    opcode = {
        "rectilinear": opcodes.warp([(own, -0.05 * own, 0, 0, first, second) for own in scales]),
        "fisheye": (2, opcodes.warp([(own, 0, 0, 0) for own in scales])[1]),
        "newer": warp_2([(1 / own, 0.04 / own, *[0] * 16, 1) for own in scales]),
    }[kind]
    paths = replace(camera, tags=[opcodes.tag_of(3, opcode)]).shoot("b", spots_at(recorded), noisy=False)
    options = {"space": space, "noise": "sony-a7r3", "align": "off", "deghost": "off"}
    assert spot_errors_px(hdrnoise.merge(paths, **options)) > 3
    assert spot_errors_px(hdrnoise.merge(paths, lens="auto", **options)) < 0.1


def test_a_gain_that_follows_a_warp_is_for_the_corrected_image(camera):
    both = opcodes.tag_of(3, opcodes.warp([(0.9, 0, 0, 0, 0, 0)]), opcodes.vignette((0.8, 0, 0, 0, 0)))
    paths = replace(camera, tags=[both]).shoot("b", shaded(1 / (1 + 0.8 * (radii() / 0.9) ** 2)))
    assert unevenness(hdrnoise.merge(paths, lens="auto")) < 0.004


@pytest.mark.parametrize(
    "opcode", [(1, b"\0\0\0\3short"), opcodes.warp([(1, -2, 0, 0, 0, 0)]), opcodes.vignette((-3, 0, 0, 0, 0))]
)
def test_a_damaged_opcode_is_named(camera, scene, opcode):
    with pytest.raises(hdrnoise.InputError, match="opcode is damaged"):
        hdrnoise.merge(replace(camera, tags=[opcodes.tag_of(3, opcode)]).shoot("b", scene), lens="auto")


def canon(lens, focal_mm=24):
    stated = [tag("Make", "text", "Canon"), tag("LensModel", "text", lens), tag("FocalLength", "ratio", focal_mm)]
    return Camera(model="Canon EOS 5D Mark II", tags=stated)


def lensfun_modifier():
    lensfunpy = pytest.importorskip("lensfunpy")
    database = lensfunpy.Database()
    lens = next(
        own for own in database.lenses if own.model == CANON and own.crop_factor < 1.02 and own.calib_vignetting
    )
    modifier = lensfunpy.Modifier(lens, 1.0, SIZE[1], SIZE[0])
    modifier.initialize(24, 8, 1000, pixel_format=np.float32)
    return modifier


@pytest.mark.parametrize(("stated", "wanted"), [("EF24-105mm f/4L IS USM", "auto"), ("", CANON.lower())])
def test_the_database_corrects_as_its_own_library_does(stated, wanted):
    modifier, gains = lensfun_modifier(), np.ones((*SIZE, 3), np.float32)
    assert modifier.apply_color_modification(gains) and gains.max() > 1.5
    image = hdrnoise.merge(canon(stated).shoot("flat", 2e5 / gains), lens=wanted)
    assert unevenness(image) < 0.01 and image.record["lens"]["name"] == CANON and image.record["warnings"] == []
    places = modifier.apply_subpixel_geometry_distortion()
    # A corner of four pixels, in a library that counts from their centres.
    scene = spots_at(lambda x, y, colour: places[y - 1 : y + 1, x - 1 : x + 1, colour].mean(axis=(0, 1)) + 0.5)
    paths = canon(stated).shoot("spots", scene / gains, noisy=False)
    assert spot_errors_px(hdrnoise.merge(paths, lens=wanted, noise="sony-a7r3", align="off")) < 0.15


@pytest.mark.parametrize(
    ("stated", "said"),
    [("EF24-105mm f/4L IS UZM", CANON), ("24-105mm", "fits several"), ("", "does not name its lens")],
)
@pytest.mark.long_but_first
def test_an_unknown_lens_is_left_as_it_is_with_near_names(scene, stated, said):
    pytest.importorskip("lensfunpy")
    paths = canon(stated).shoot("b", scene)
    image = hdrnoise.merge(paths, lens="auto")
    assert said in image.record["warnings"][0]
    np.testing.assert_array_equal(image.value, hdrnoise.merge(paths).value)
    with pytest.raises(hdrnoise.InputError, match=f"near names: .*{CANON}"):
        hdrnoise.merge(paths, lens="Cannon 24-105 f4 L IS USM")


def test_a_fisheye_in_the_database_keeps_the_stated_projection():
    pytest.importorskip("lensfunpy")
    lens, name = fisheye.Lens(vignetting=()), "Sigma 8mm f/3.5 EX DG Circular"
    paths = lens.shoot("b", camera=canon("8mm", 8))
    facts = hdrnoise.merge(paths, lens=name, fisheye="equisolid").record["lens"]
    assert facts["lateral_colour"] and not facts["distortion"] and 0.3 < facts["edge_transmission"] < 0.95
    with pytest.raises(hdrnoise.InputError, match="also needs --fisheye"):
        hdrnoise.merge(canon("8mm", 8).shoot("c", scenes.flat(1e5, SIZE)), lens=name, f_numbers=3.5)


@needs_data
def test_a_real_file_names_its_lens():
    pytest.importorskip("lensfunpy")
    facts = hdrnoise.merge(DATA / "raw" / "canon-6d-linear-dng" / "canon_eos_6d.dng", lens="auto").record["lens"]
    assert facts["name"] == CANON and facts["distortion"] and facts["edge_transmission"] < 1


def test_flats_give_the_vignetting_in_spite_of_sloping_light(camera, cli):
    r = radii()
    passed = 1 - 0.5 * r**2 + 0.1 * r**4
    camera.shoot("flats", shaded(passed * (1 + 0.05 * (X - 180) / 180), 8e5), [1 / 64] * 2)
    assert "Vignetting: " in cli("calibrate", "--flat", "flats", "-o", "lens.json").err
    paths = camera.shoot("b", shaded(passed), seed=1)
    image = hdrnoise.merge(paths, vignetting="lens.json", output="a.exr")
    assert unevenness(image) < 0.006 and image.record["warnings"] == []
    np.testing.assert_array_equal(hdrnoise.merge(paths, vignetting=hdrnoise.read("lens.json")).value, image.value)
    assert "measured with f/8" in hdrnoise.merge(paths, vignetting="lens.json", f_numbers=4).record["warnings"][0]
    Path("lens.json").unlink()
    np.testing.assert_array_equal(hdrnoise.merge(paths, like="a.json").value, image.value)


def test_flats_through_a_fisheye():
    lens = fisheye.Lens(size=(360, 480), circle=(243, 178, 175))
    lens.shoot("flats", fisheye.sky(2000), times_s=[1 / 64] * 2)
    stored = hdrnoise.calibrate(flat="flats", output="lens.json").details["vignetting"]
    r = np.linspace(0, 0.95, 20)
    fitted = np.polyval([*stored["coefficients"][::-1], 1], (r * 175 / 300 / stored["radius"]) ** 2)
    np.testing.assert_allclose(fitted, 1 + 0.1755 * r**2 - 0.5286 * r**4, atol=0.003)
    image = hdrnoise.merge(lens.shoot("b"), fisheye="equisolid", vignetting="lens.json")
    assert hdrnoise.measure(image)["illuminance_lx"] == pytest.approx(fisheye.illuminance_lx(fisheye.room), rel=0.01)


@pytest.mark.parametrize(
    "entry", [None, {"coefficients": "0.1"}, {"coefficients": [-2]}, {"coefficients": 0, "centre": 1}]
)
def test_a_profile_with_no_sound_vignetting_is_refused(bracket, camera, entry):
    Path("lens.json").write_text(json.dumps(camera.profile() | {"vignetting": entry}))
    with pytest.raises(hdrnoise.InputError, match=r"lens\.json|reaches zero"):
        hdrnoise.merge(bracket, vignetting="lens.json")


def test_a_batch_is_merged_again_when_the_vignetting_file_changes(bracket, camera):
    statuses = []
    for first in (-0.2, None, -0.35):
        if first:
            Path("lens.json").write_text(json.dumps(camera.profile() | {"vignetting": {"coefficients": [first, 0]}}))
        statuses.append(hdrnoise.batch("bracket", output="out", vignetting="lens.json")[0]["status"])
    assert statuses == ["merged", "up-to-date", "merged"]
