"""What the looks do to scenes whose right picture is known."""

import colorsys
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from matplotlib import colormaps

import hdrnoise
from hdrnoise.formats.exr import write_exr
from hdrnoise.model.cfa import GREY, RGB
from hdrnoise.model.colour import COLOUR_SPACES, SRGB
from hdrnoise.model.radiance import Radiance, Units
from hdrnoise.model.rendering import Rendering
from tests.support import scenes, tmqi
from tests.support.cards import shoot_card
from tests.support.data import PICTURE_BRACKETS, needs_data

# Above 0.6 MP the gain comes from a coarser grid.
SMALL, LARGE = (60, 400), (700, 4001)


def image(value, **fields):
    return Radiance(np.float32(value), RGB if np.ndim(value) == 3 else GREY, space="srgb", **fields)


def grey(source, **options):
    return hdrnoise.render(source, **options)[..., 1].astype(int)


def step(stops, shape=SMALL):
    edge = shape[1] * 2 // 5 + 1
    return np.tile(np.where(np.arange(shape[1]) < edge, 1, 2.0**stops), (shape[0], 1)), edge


@pytest.mark.parametrize("shape", [SMALL, LARGE])
@pytest.mark.parametrize("stops", [2, 6, 12])
def test_a_step_edge_gets_no_halo(stops, shape):
    scene, edge = step(stops, shape)
    row = grey(scene)[30]
    height = row[-1] - row[0]
    assert height > 80
    assert row[edge:].max() - row[-1] < 0.02 * height and row[0] - row[:edge].min() < 0.02 * height
    assert max(np.ptp(row[:edge]), np.ptp(row[edge:])) < 0.08 * height


@pytest.mark.parametrize("shape", [SMALL, LARGE])
@pytest.mark.parametrize("width_px", [0.7, 3, 20, 300])
def test_no_gradient_is_reversed(shape, width_px):
    stops = 5 * np.tanh((np.arange(shape[1]) - 0.45 * shape[1]) / width_px)
    row = grey(np.tile(2**stops, (shape[0], 1)))[30]
    assert (np.maximum.accumulate(row) - row).max() < 0.08 * np.ptp(row)
    assert np.diff(row[np.abs(stops) < 4]).min(initial=0) >= -3


def test_natural_shows_texture_in_shadow_and_light_where_one_curve_cannot():
    scene, edge = step(12)
    scene *= 1 + 0.2 * np.sin(np.arange(len(scene)) / 2)[:, None]
    natural, one_curve = (grey(scene, look=look).std(axis=0)[[edge // 2, -50]] for look in ("natural", "global"))
    assert natural.min() > 3 and natural.min() > 2 * one_curve.min()


def test_a_wide_scene_reaches_from_black_to_white():
    picture = grey(scenes.textured(1, 1e4, (200, 300)))
    assert np.quantile(picture, 0.01) < 25 and picture.max() > 225 and 100 < picture.mean() < 130


@pytest.mark.parametrize("look", ["natural", "global"])
@pytest.mark.parametrize("colour", [(1, 0.3, 0.03), (0.05, 0.2, 1), (0.2, 1, 0.1)])
def test_a_bright_lamp_keeps_its_hue_and_some_colour(look, colour):
    scene = np.ones((100, 200, 3))
    scene[10:20, 10:20], scene[40:50, 100:110] = colour, np.multiply(colour, 1000)
    picture = hdrnoise.render(scene, look=look) / 255
    (hue, _, _), (lamp_hue, saturation, brightness) = (
        colorsys.rgb_to_hsv(*picture[at]) for at in ((15, 15), (45, 105))
    )
    assert abs(lamp_hue - hue) * 360 < 4 and saturation > 0.2 and brightness > 0.95


def test_night_is_darker_than_day_in_any_unit():
    scene = scenes.textured(0.1, 10, (96, 144))
    night, day, day_in_other_unit = (
        grey(image(scene * factor, units=Units(white_luminance_cd_m2=white)))
        for factor, white in ((1, 0.01), (1, 1000), (1e5, 0.01))
    )
    assert night.mean() < 0.7 * day.mean()
    assert np.abs(day - day_in_other_unit).max() <= 1


def test_shadows_are_lifted_only_as_far_as_their_noise_allows():
    scene, edge = step(8, (200, 400))
    noisy = scene + np.random.default_rng(0).normal(0, 0.15, scene.shape)
    shadow = np.s_[:, : edge - 20]
    warned, misled = (grey(image(noisy, sigma=np.full(scene.shape, own, np.float32))) for own in (0.15, 1e-4))
    assert warned[shadow].std() < 4.5 < misled[shadow].std()
    assert abs(warned[:, edge + 20 :].mean() - misled[:, edge + 20 :].mean()) < 50


def test_noise_around_a_lit_disc_stays_black_even_without_sigma():
    is_lit = np.hypot(*np.mgrid[-100:100, -150:150]) < 40
    picture = grey(is_lit + np.random.default_rng(0).normal(0, 1e-3, is_lit.shape))
    assert picture[~is_lit].mean() < 8 and 90 < picture[is_lit].mean() < 200


def test_exposure_and_strength_do_what_they_say():
    scene = scenes.textured(1, 1e4, (96, 144))
    for look in ("natural", "global"):
        usual = grey(scene, look=look)
        assert np.all(grey(scene, look=look, exposure=1) >= usual)
        assert grey(scene, look=look, exposure=-1).mean() < 0.8 * usual.mean()
        assert (grey(scene, look=look, strength=0) < 10).mean() > (usual < 10).mean() + 0.1


def test_global_is_one_rising_curve():
    scene = scenes.textured(1, 1e4, (96, 144))[..., 1]
    assert np.diff(grey(scene, look="global").ravel()[np.argsort(scene, axis=None)]).min() >= 0


def test_on_a_fixed_scale_global_ignores_what_else_is_in_the_image():
    scene = scenes.textured(0.01, 3, (96, 144))
    changed = np.concatenate([scene[:48], scene[48:] * 50])
    first, second = (grey(image(own, units=Units("ev:9")), look="global") for own in (scene, changed))
    np.testing.assert_array_equal(first[:48], second[:48])
    assert grey(image(np.full((4, 4), 0.18), units=Units("ev:9")), look="global")[0, 0] == pytest.approx(118, abs=6)


def test_the_previews_of_a_common_scale_use_that_one_curve():
    shoot_card(Path("card"), [(1 / 256, 1 / 64, 1 / 16)] * 2)
    for entry in hdrnoise.batch("card", output="out", common_scale=True, preview="png"):
        preview = imagecodecs.imread(Path(entry["output"]).with_suffix(".png"))
        np.testing.assert_array_equal(preview, hdrnoise.render(entry["output"], look="global"))


def test_a_preview_is_render_with_its_defaults_on_any_number_of_threads(bracket):
    hdrnoise.merge(bracket, output="a.exr", preview="a.png", depth="float")
    hdrnoise.render("a.exr", output="b.png")
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()
    scene = scenes.textured(1, 1e4, (700, 1000))
    np.testing.assert_array_equal(hdrnoise.render(scene, threads=1), hdrnoise.render(scene, threads=3))


def test_a_smaller_picture_has_the_same_tones():
    scene = scenes.textured(1, 1e4, (900, 1200))
    small = hdrnoise.render(scene, size=500)
    assert small.shape == (375, 500, 3) and hdrnoise.render(scene[:9, :9], size=500).shape == (9, 9, 3)
    assert np.abs(tmqi.shrunk(hdrnoise.render(scene), (375, 500)).astype(int) - small).mean() < 5


@pytest.mark.parametrize("space", ["mosaic", "camera", "aces", "xyz"])
def test_every_space_gives_the_same_picture(bracket, space):
    pictures = [hdrnoise.render(hdrnoise.merge(bracket, space=own)).astype(int) for own in ("srgb", space)]
    assert np.abs(pictures[0] - pictures[1]).mean() < 3


@pytest.mark.parametrize(("orientation", "turns"), [(3, 2), (6, -1), (8, 1)])
def test_a_picture_is_upright(orientation, turns):
    scene = scenes.textured(1, 100, (40, 60))
    turned = hdrnoise.render(image(scene, rendering=Rendering(orientation=orientation)))
    np.testing.assert_array_equal(turned, hdrnoise.render(np.rot90(scene, turns)))


@pytest.mark.parametrize("name", ["a.exr", "a.hdr", "a.tif"])
def test_other_programs_files_are_read(name):
    scene = np.float32(scenes.textured(1, 300, (96, 144)) * [1, 0.6, 0.3])
    if name == "a.exr":
        wide = np.float32(scene @ (COLOUR_SPACES["rec2020"].from_xyz() @ SRGB.to_xyz()).T)
        with Path(name).open("wb") as stream:
            channels = dict(zip("RGB", wide.transpose(2, 0, 1), strict=True))
            write_exr(stream, channels, {"chromaticities": COLOUR_SPACES["rec2020"].flat})
    elif name == "a.hdr":
        imagecodecs.imwrite(name, scene, codec="rgbe")
    else:
        tifffile.imwrite(name, scene, photometric="rgb")
    assert np.abs(hdrnoise.render(name).astype(int) - hdrnoise.render(scene)).mean() < 1


@pytest.mark.parametrize("look", ["natural", "global", "false-colour", "snr"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (9, 70_000), (9, 7, 3)])
@pytest.mark.parametrize("level", [0, -1, 1e-20, 1e14])
def test_any_flat_image_renders(look, shape, level):
    value = np.full(shape if shape[1] < 1000 or look == "natural" else (3, 1), level, np.float32)
    picture = hdrnoise.render(image(value, sigma=np.zeros_like(value)), look=look)[: len(value), : value.shape[1]]
    assert np.ptp(picture, axis=(0, 1)).max() <= 1
    assert look not in ("natural", "global") or picture.mean() == pytest.approx(116 * (level > 0), abs=2)


def test_values_that_are_no_numbers_are_filled_with_a_warning(caplog):
    scene = np.ones((20, 20, 3))
    scene[3, 4], scene[9, 9, 1] = np.nan, np.inf
    assert np.ptp(hdrnoise.render(scene)) <= 1 and "2 pixels are NaN or infinite" in caplog.text


def place_in(name, colour):
    return np.abs(colormaps[name](np.arange(256), bytes=True)[:, :3].astype(int) - colour).sum(axis=1).argmin() / 255


def test_false_colour_is_logarithmic_in_the_images_unit(cli):
    value = np.repeat([[0.2, 2, 20.0]], 200, axis=1).repeat(30, axis=0)
    hdrnoise.write("a.exr", image(value, units=Units(white_luminance_cd_m2=100)))
    run = cli("render", "a.exr", "-o", "a.png", "--look", "false-colour", "--json", "--report", "a.html")
    assert run.document["legend"] == {"title": "Luminance, cd/m²", "low": 10, "high": 10_000}
    picture = imagecodecs.imread("a.png")
    places = [place_in("turbo", colour) for colour in picture[0, ::200]]
    np.testing.assert_allclose(places, np.log10([2, 20, 200]) / 3, atol=0.01)
    bar = [place_in("turbo", colour) for colour in picture[30 + 30, 36:-36]]
    np.testing.assert_allclose(bar, np.linspace(0, 1, len(bar)), atol=0.01)
    fixed = hdrnoise.render("a.exr", look="false-colour", range=(2, 2e4))
    assert place_in("turbo", fixed[0, 300]) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("size", [None, 10])
def test_snr_shows_that_of_the_images_own_pixels(size):
    value = np.full((40, 40, 3), 100, np.float32)
    picture = hdrnoise.render(image(value, sigma=value / 10), look="snr", range=(0, 50), size=size)
    assert place_in("viridis", picture[2, 2]) == pytest.approx(20 / 50, abs=0.01)


def test_saturated_and_moved_pixels_are_marked_even_when_shrunk(caplog):
    clipped, moved = np.zeros((2, 80, 80), bool)
    clipped[9, 9], moved[40:] = True, True
    source = image(np.ones((80, 80)), clipped=clipped, moved=moved)
    picture = hdrnoise.render(source, mark="saturated,moved", size=20)
    assert picture[2, 2].tolist() == [255, 0, 255] and set(picture[10:].ravel()) == {0, 255}
    assert np.ptp(picture[4:10]) <= 1 and np.ptp(hdrnoise.render(source)) <= 1
    hdrnoise.render(replace(source, moved=None), mark="moved")
    assert "which pixels are moved" in caplog.text


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("-o a.jpg --look snr", 1, "a.tif: it has no sigma"),
        ("-o a.png --hdr", 2, "Name a .jpg, .avif or .jxl"),
        ("-o a.jpg --look false-colour --exposure 1", 2, "--exposure would be ignored"),
        ("-o a.jpg --range 1,2", 2, "--range would be ignored"),
        ("-o a.jpg --look false-colour --range 0,2", 2, "above 0"),
        ("-o a.jpg --look snr --range 2,2", 2, "same value twice"),
        ("-o a.tif", 2, "would replace an input"),
        ("-o a.jpg", 1, "a.jpg: this format ends at 65,500"),
    ],
)
def test_a_mistake_is_explained(cli, words, status, message):
    hdrnoise.write("a.tif", np.ones((1, 66_000)))
    run = cli("render", "a.tif", *words.split())
    assert run.status == status and message in run.err


@needs_data
@pytest.mark.long
def test_natural_scores_well_on_the_real_brackets():
    natural, _, fusion = np.transpose([tmqi.scores(name) for name in PICTURE_BRACKETS])
    assert natural.mean() > 0.91 and natural.min() > 0.84 and natural.mean() > fusion.mean()
