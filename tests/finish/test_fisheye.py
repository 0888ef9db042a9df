"""From a fisheye bracket to a luminance map that Radiance reads."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from hdrnoise.finish.optics.circle import find_circle
from hdrnoise.model.cfa import RGB
from tests.support import fisheye, scenes
from tests.support.camera import tag
from tests.support.data import DATA, needs_data, read_channels
from tests.support.fisheye import Lens, radiance_program, room, sky

ROOM_LX = fisheye.illuminance_lx(room)
SKY_LX = 2000 * np.pi
SUN = sky(3e7)


def lux(image):
    return hdrnoise.measure(image, quiet=True)["illuminance_lx"]


def warnings_of(image):
    return " ".join(image.record["warnings"])


@pytest.mark.parametrize("projection", ["equidistant", "equisolid", "stereographic", "orthographic"])
@pytest.mark.long_but_first
def test_each_projection_gives_the_true_illuminance(projection):
    lens = Lens(projection)
    image = hdrnoise.merge(lens.shoot("b"), **lens.options)
    assert image.size == (240, 240) and image.record["warnings"] == []
    np.testing.assert_allclose(image.record["lens"]["circle"], lens.circle, atol=0.4)
    assert lux(image) == pytest.approx(ROOM_LX, rel=0.015)
    assert not image.value[:30, :30].any() and not image.sigma[:30, :30].any()


@pytest.mark.parametrize(("scale", "field_deg"), [("reference", 180), ("luminance", 180), ("ev:5", 200)])
@pytest.mark.long_but_first
def test_radiances_own_programs_read_the_true_light(scale, field_deg):
    lens = Lens(size=(480, 640), circle=(322, 238, 230), field_deg=field_deg)
    hdrnoise.merge(lens.shoot("b"), **lens.options, scale=scale, output="a.hdr")
    assert float(radiance_program("evalglare", "-V", "a.hdr")) == pytest.approx(ROOM_LX, rel=0.01)
    assert lux("a.hdr") == pytest.approx(ROOM_LX, rel=0.01)
    assert f"VIEW= -vta -vp 0 0 0 -vd 0 1 0 -vu 0 0 1 -vh {field_deg} -vv {field_deg}" in radiance_program(
        "getinfo", "a.hdr"
    )
    assert "-Y 480 +X 480" in radiance_program("getinfo", "-d", "a.hdr")
    brightness = np.array(radiance_program("pvalue", "-o", "-h", "-H", "-b", "-d", "a.hdr").split(), float)
    wall_cd_m2 = 100 * fisheye.LUMINANCE @ (1.4, 0.95, 0.5)
    assert 179 * brightness.reshape(480, 480)[230:250, 230:250].mean() == pytest.approx(wall_cd_m2, rel=0.005)


def test_the_exr_and_the_record_state_the_view_and_the_scale():
    hdrnoise.merge(Lens().shoot("b"), **Lens().options, output="a.exr")
    attributes, record = read_channels("a.exr")[1], json.loads(Path("a.json").read_text())
    assert attributes["VIEW"] == record["view"] and record["view"].startswith("-vta")
    assert attributes["whiteLuminance"] == pytest.approx(record["white_luminance_cd_m2"]) == 120 * 64 * 128 / 100
    hdrnoise.denoise("a.exr", output="clean.exr")
    assert lux("clean.exr") == pytest.approx(ROOM_LX, rel=0.015) and "overlap" not in read_channels("clean.exr")[0]


@pytest.mark.parametrize("projection", ["equidistant", "equisolid", "stereographic"])
@pytest.mark.parametrize("circle", [(450, 300, 283.7), (450, 300, 440)])
def test_a_source_of_one_pixel_keeps_its_flux(projection, circle):
    generator, pixels = np.random.default_rng(0), np.zeros((600, 900), np.float32)
    y, x = np.reshape(np.mgrid[20:590:24, 20:890:24], (2, -1)) + generator.integers(-4, 5, (2, 24 * 37))
    radii = np.hypot(x + 0.5 - circle[0], y + 0.5 - circle[1]) / circle[2]
    x, y, radii = (own[radii < 0.97] for own in (x, y, radii))
    pixels[y, x] = 0.5
    image = hdrnoise.merge([pixels], fisheye=projection, circle=circle, defects="off", quiet=True)

    def angle(radius):
        return fisheye._ANGLES[projection](radius, np.pi / 2)

    # A pixel's solid angle is sin θ·dθ/dr over r.
    expected = 0.5 * np.sin(angle(radii)) * (angle(radii + 1e-6) - angle(radii)) / 1e-6 / radii / circle[2] ** 2
    down, across = (np.indices((600, 600)) + 0.5 - 300) * np.pi / 600
    flux = image.value * np.sinc(np.hypot(down, across) / np.pi) * (np.pi / 600) ** 2
    stretch = angle(radii) / radii * 600 / np.pi / circle[2]
    places = zip(
        *(np.int64(300 + (own + 0.5 - at) * stretch) for own, at in ((y, circle[1]), (x, circle[0]))), strict=True
    )
    found = [flux[row - 3 : row + 4, column - 3 : column + 4].sum() for row, column in places]
    np.testing.assert_allclose(found, expected, rtol=0.006)


@pytest.mark.long
def test_the_number_of_threads_changes_no_pixel_of_a_tall_image():
    lens = Lens(size=(700, 720), circle=(362, 349, 345))
    paths = lens.shoot("b", SUN)
    one, many = (hdrnoise.merge(paths, **lens.options, threads=count) for count in (1, 5))
    for name in ("value", "sigma", "clipped"):
        np.testing.assert_array_equal(getattr(one, name), getattr(many, name))
    assert one.clipped.any() and lux(one) > SKY_LX


def test_an_even_field_stays_even():
    image = hdrnoise.merge([np.full((200, 300), 0.5, np.float32)], fisheye="equisolid", circle=(150, 100, 91.3))
    assert set(np.unique(image.value.round(5))) == {0, 0.5}


@pytest.mark.parametrize(
    ("size", "circle"),
    [
        ((300, 300), (150, 150, 150)),
        ((300, 450), (240, 140, 110)),
        ((300, 450), (225, 150, 190)),
        ((1500, 2000), (990, 760, 700)),
    ],
)
def test_the_circle_is_found_beside_flare_dark_parts_and_sharper_edges(size, circle):
    def scene(right, down, ahead):
        return room(right, down, ahead) * np.where((down > 0.3) & (right < 0), 1e-4, 1)[..., None]

    image = Lens(size=size, circle=circle).image(scene, fine=1 + (size[0] < 1000))
    image += (
        1.5 + np.random.default_rng(0).normal(0, 1, image.shape) + 0.3 * scenes.smooth_noise(size, 30, 0)[..., None]
    )
    found = find_circle(image, RGB)
    np.testing.assert_allclose([found.x, found.y, found.radius], circle, atol=0.003 * circle[2])


@pytest.mark.parametrize("orientation", [3, 6, 7])
@pytest.mark.long_but_first
def test_a_circle_is_given_in_the_upright_cropped_image(orientation):
    tags = [
        tag("Orientation", "short", orientation),
        tag("DefaultCropOrigin", "long", (20, 2)),
        tag("DefaultCropSize", "long", (330, 236)),
    ]
    paths = Lens().shoot("b", camera=replace(fisheye.CAMERA, tags=tags))
    plain, found = hdrnoise.merge(paths), hdrnoise.merge(paths, **Lens().options)
    lit = np.argwhere(plain.value[..., 1] > 0.001)
    np.testing.assert_allclose(
        found.record["lens"]["circle"][:2], (lit.min(axis=0) + lit.max(axis=0) + 1)[::-1] / 2, atol=1
    )
    given = hdrnoise.merge(paths, **Lens().options, circle=found.record["lens"]["circle"])
    np.testing.assert_allclose(given.value, found.value, rtol=1e-3, atol=1e-6)
    # The window lies on the same side in both.
    sides = [np.argwhere(own.value[..., 1] > 0.2).mean(axis=0) - np.array(own.size) / 2 for own in (plain, found)]
    assert np.hypot(*(sides[0] - sides[1])) < 15


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("--fisheye equisolid --circle 900,900,100", 1, "lies outside the image of 360×240"),
        ("--fisheye equisolid --circle 180,120,400", 1, "lies outside the image"),
        ("--fisheye equisolid --circle 180,120,3", 1, "too small"),
        ("--fisheye equisolid --circle 180,120,0", 2, "radius must be above zero"),
        ("--fisheye equisolid --circle 180,120", 2, "X,Y,R"),
        ("--circle 180,120,100", 2, "without --fisheye"),
        ("--illuminance 300", 2, "without --fisheye"),
        ("--fisheye orthographic --field-of-view 190", 2, "at most 180°"),
        ("--fisheye equisolid --space mosaic", 2, "undeveloped"),
        ("--vignetting 0.2,-1.3", 2, "reaches zero at r = 0.98"),
        ("--vignetting missing.json", 1, "missing.json"),
    ],
)
def test_a_wrong_option_gets_a_clear_error(cli, words, status, said):
    run = cli("merge", *Lens().shoot("b"), "-o", "a.exr", *words.split())
    assert run.status == status and said in " ".join(run.err.split()) and not Path("a.exr").exists()


def test_frames_with_no_circle_are_refused(bracket):
    with pytest.raises(hdrnoise.InputError, match=r"no image circle is found.*--circle"):
        hdrnoise.merge(bracket, fisheye="equisolid")


def test_a_circle_that_the_frame_cuts_is_said_to_lack_light():
    lens = Lens(circle=(180, 120, 165))
    image = hdrnoise.merge(lens.shoot("b"), **lens.options)
    assert "outside the frame" in warnings_of(image) and not image.value[:20].any()
    assert "too low" in hdrnoise.measure(image)["warnings"][0]


@pytest.mark.parametrize("scale", ["reference", "luminance"])
@pytest.mark.long_but_first
def test_a_lux_meter_fixes_the_scale_for_this_bracket_and_the_next(scale):
    first = hdrnoise.merge(
        Lens().shoot("a", sensitivity=0.7), **Lens().options, scale=scale, illuminance=ROOM_LX, output="a.exr"
    )
    assert first.record["luminance_factor"] == pytest.approx(1 / 0.7, rel=0.01)
    measured = hdrnoise.measure("a.exr")
    assert measured["illuminance_lx"] == pytest.approx(ROOM_LX, rel=1e-3) and measured["scale_source"] == "meter"
    np.testing.assert_array_equal(hdrnoise.merge("a", like="a.json").value, first.value)
    other = hdrnoise.merge(Lens().shoot("b", sky(2000), 0.7), like="a.json")
    assert lux(other) == pytest.approx(SKY_LX, rel=0.01)
    assert other.record["lens"]["circle"] == first.record["lens"]["circle"]


@pytest.mark.long
def test_a_manual_lens_keeps_its_metered_scale_at_other_times():
    def shoot(folder, times_s):
        scene = Lens().image(room) * fisheye.E_PER_CD_M2_S
        for number, time_s in enumerate(times_s):
            fisheye.CAMERA.save(f"{folder}/{number}.dng", fisheye.CAMERA.expose(scene, time_s), time_s, f_number=None)
        return folder

    assert "not in cd/m²" in warnings_of(hdrnoise.merge(shoot("a", fisheye.TIMES_S), **Lens().options))
    hdrnoise.merge("a", **Lens().options, illuminance=ROOM_LX, output="a.exr")
    assert lux(hdrnoise.merge(shoot("b", np.array(fisheye.TIMES_S) / 2), like="a.json")) == pytest.approx(
        ROOM_LX, rel=0.01
    )


@pytest.mark.parametrize("fixed", [{"luminance_factor": 1}, {"metered": (100, 140, 20, 20, 2000)}, {}])
@pytest.mark.long_but_first
def test_a_lux_meter_restores_a_saturated_sun(fixed):
    paths, true_lx = Lens().shoot("b", SUN), fisheye.illuminance_lx(SUN)
    plain = hdrnoise.merge(paths, **Lens().options, **fixed)
    assert lux(plain) < 0.1 * true_lx and "shorter frame or a neutral-density filter" in warnings_of(plain)
    assert "lower bound" in hdrnoise.measure(plain)["warnings"][0]
    image = hdrnoise.merge(paths, **Lens().options, **fixed, illuminance=true_lx, scale="luminance", output="a.exr")
    assert ("approximate scale" in warnings_of(image)) == (not fixed)
    sky_part, sun_part = (result := hdrnoise.measure("a.exr", region=[(100, 140, 20, 20), (132, 76, 24, 24)]))[
        "regions"
    ]
    assert result["illuminance_lx"] == pytest.approx(true_lx, rel=2e-3) and result["warnings"] == []
    assert result["restored_lx"] == pytest.approx(true_lx - lux(plain), rel=1e-3)
    assert sky_part["luminance_cd_m2"] == pytest.approx(2000, rel=0.01)
    # The sun's own flux, which the meter sees at 30° from its axis.
    flux = sun_part["luminance_cd_m2"] * (24 * np.pi / 240) ** 2 * np.sinc(1 / 6)
    assert flux == pytest.approx(3e7 * 2 * np.pi * (1 - np.cos(np.radians(2))), rel=0.03)
    np.testing.assert_allclose(sun_part["xy"], (0.3127, 0.329), atol=0.002)
    np.testing.assert_array_equal(hdrnoise.merge(paths, like="a.json").value, image.value)


def test_a_reading_that_contradicts_a_fixed_scale_changes_nothing():
    image = hdrnoise.merge(Lens().shoot("b"), **Lens().options, luminance_factor=1, illuminance=2 * ROOM_LX)
    assert "does not explain" in warnings_of(image) and lux(image) == pytest.approx(ROOM_LX, rel=0.015)


def test_a_saturated_source_that_holds_much_light_gets_a_warning_in_any_merge(camera, scene):
    scene[40:44, 60:64] = 1e10
    assert "shorter frame" in warnings_of(hdrnoise.merge(camera.shoot("b", scene)))


def test_a_batch_takes_the_lens_and_the_meter():
    for number in range(2):
        Lens().shoot(f"card/{number}", seed=number)
    entries = hdrnoise.batch("card", output="out", name="{index}.hdr", **Lens().options, illuminance=500)
    assert [lux(entry["output"]) for entry in entries] == pytest.approx([500, 500], rel=2e-3)


@needs_data
@pytest.mark.long
def test_real_jpegs_give_a_glare_figure():
    image = hdrnoise.merge(DATA / "brackets" / "fisheye-5d2", **Lens().options, output="a.hdr")
    x, y, radius = image.record["lens"]["circle"]
    assert abs(x - 2808) < 60 and abs(y - 1872) < 60 and 1750 < radius < 1850
    figures = radiance_program("evalglare", "-V", "a.hdr")
    assert float(figures) == pytest.approx(lux("a.hdr"), rel=0.01)
