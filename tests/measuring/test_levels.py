"""Clipping and black levels: the faults that users of other mergers report most."""

import re
from dataclasses import replace

import numpy as np
import pytest
import tifffile

import hdrnoise
from tests.support import scenes
from tests.support.camera import TIMES_S, Camera, tag


def disc(radius_px, shape=(128, 128)):
    return np.hypot(*(np.indices(shape) - 63.5)) < radius_px


def column_ratio(image, scene, unit):
    """Measured over true, for each colour, in bands of eight columns."""
    ratio = image[8:-8, 8:-8] / (scene[8:-8, 8:-8] * unit)
    return ratio.reshape(len(ratio), -1, 8, 3).mean(axis=(0, 2))


@pytest.mark.parametrize("space", ["srgb", "acescg"])
@pytest.mark.parametrize("pattern", ["RGGB", scenes.X_TRANS])
def test_a_light_clipped_in_every_frame_is_neutral_brightest_and_flagged(camera, pattern, space):
    scene = scenes.grey(np.where(disc(30), 1e9, 1e5))
    merged = hdrnoise.merge(replace(camera, pattern=pattern).shoot("b", scene), space=space)
    core = merged.value[disc(24)]
    assert np.isfinite(merged.value).all() and np.isfinite(merged.sigma).all()
    np.testing.assert_allclose(core / core[:, 1:2], 1, atol=0.01)
    assert core.min() >= 4 and core.min() > merged.value[~disc(36)].max()
    assert merged.clipped[disc(29)].all() and not merged.clipped[~disc(33)].any()


def test_where_every_frame_clips_the_mosaic_holds_the_shortest_frames_limit(camera):
    merged = hdrnoise.merge(camera.shoot("b", scenes.grey(np.where(disc(30), 1e9, 1e5))), space="mosaic")
    np.testing.assert_allclose(merged.value[disc(30)], 4, rtol=1e-5)
    assert np.array_equal(merged.clipped, disc(30))


@pytest.mark.parametrize("clip", [15800, (16383, 15783, 16383), 12000, 4095])
def test_a_sensor_that_clips_below_its_white_level_gives_a_straight_grey_ramp(camera, clip):
    camera = replace(camera, clip=clip)
    scene = scenes.ramp(2e4, 0.9 * camera.limit_e_per_s(TIMES_S[0]).min())
    merged = hdrnoise.merge(camera.shoot("b", scene))
    np.testing.assert_allclose(column_ratio(merged.value, scene, camera.to_value()), 1, atol=0.01)
    np.testing.assert_allclose(merged.record["frames"][-1]["clip_dn"], np.resize(clip, 3), rtol=0.002)


def test_soft_noisy_clipping_is_found(camera):
    scene, paths = scenes.ramp(2e4, 6e6), []
    for number, time_s in enumerate(TIMES_S):
        ceiling = np.random.default_rng(number).normal(15000, 25, scene.shape[:2]).astype(np.uint16)
        paths.append(
            camera.save(f"{number}.dng", np.minimum(camera.expose(scene, time_s, seed=number), ceiling), time_s)
        )
    np.testing.assert_allclose(column_ratio(hdrnoise.merge(paths).value, scene, camera.to_value()), 1, atol=0.01)


def test_the_white_level_can_be_overridden(camera):
    merged = hdrnoise.merge(replace(camera, clip=15800).shoot("b", scenes.ramp(2e4, 6e6)), white=15000)
    assert merged.record["frames"][0]["clip_dn"] == [15000] * 3


def test_a_bright_even_subject_is_not_taken_for_clipping(camera):
    merged = hdrnoise.merge(camera.shoot("b", scenes.flat(3.5e5)))
    assert [frame["clip_dn"] for frame in merged.record["frames"]] == [[16383] * 3] * 3


def test_small_lamps_keep_their_hue_and_level():
    camera, scene, lamp = Camera(), scenes.flat(2e4), np.array([6e6, 1.5e6, 2e5])
    lamps = [(slice(y, y + 2), slice(x, x + 2)) for y in (20, 61, 100) for x in (30, 71)]
    for area in lamps:
        scene[area] = lamp
    merged = hdrnoise.merge(camera.shoot("b", scene), space="mosaic")
    truth = scenes.mosaic(scene) * camera.to_value()[0]
    for area in lamps:
        np.testing.assert_allclose(merged.value[area], truth[area], rtol=0.04)
    assert not merged.clipped.any()


def test_black_is_subtracted_for_each_site_and_frame(camera):
    scene, blacks = scenes.flat(0.0), np.array([[500, 510], [520, 530]])
    cameras = [replace(camera, black=blacks + shift) for shift in (0, 0, 4)]
    paths = [
        own.save(f"{number}.dng", own.expose(scene, time_s, seed=number), time_s)
        for number, (own, time_s) in enumerate(zip(cameras, TIMES_S, strict=True))
    ]
    value_dn = hdrnoise.merge(paths, space="mosaic").value * 4 * 15871
    np.testing.assert_allclose(value_dn.reshape(64, 2, 64, 2).mean(axis=(0, 2)), 0, atol=0.2)
    assert value_dn.min() < -3


def test_a_fractional_black_level_is_not_rounded(camera):
    merged = hdrnoise.merge(replace(camera, black=512.7).shoot("b", scenes.flat(0.0)), space="mosaic")
    assert abs(merged.value.mean() * 4 * 15871) < 0.1


def test_one_black_level_and_a_tile_of_equal_ones_give_the_same_image(camera, scene):
    tiled = replace(camera, black=np.full((2, 2), 512))
    one, other = (hdrnoise.merge(own.shoot(name, scene)) for own, name in ((camera, "a"), (tiled, "b")))
    assert np.array_equal(one.value, other.value)


def test_black_and_pattern_start_at_the_active_area(camera):
    camera = replace(camera, black=np.array([[500, 510], [520, 530]]))
    codes = np.pad(camera.expose(scenes.flat(1e5), 1 / 64, noisy=False), ((1, 3), (1, 3)), constant_values=9000)
    path = camera.save("a.dng", codes, 1 / 64, tags=[tag("ActiveArea", "long", (1, 1, 129, 129))])
    merged = hdrnoise.merge([path])
    assert merged.size == (128, 128)
    np.testing.assert_allclose(merged.value, 1e5 * camera.to_value()[0], rtol=0.004)


def test_x_trans_of_an_odd_size_has_true_colours_and_cleaner_shadows(camera):
    camera, colour = replace(camera, pattern=scenes.X_TRANS, black=1022), np.array([9e3, 5e3, 2e3])
    paths = camera.shoot("b", scenes.flat(colour, (125, 131)))
    merged, alone = hdrnoise.merge(paths), hdrnoise.merge(paths[:1])
    np.testing.assert_allclose(merged.value.mean(axis=(0, 1)), colour * camera.to_value(), rtol=0.01)
    assert merged.value[..., 1].std() < 0.3 * 4 * alone.value[..., 1].std()


def shoot_changed(camera, scene, change, times_s=TIMES_S, isos=(100, 100, 100)):
    """`change` takes each frame's codes, and a random generator."""
    paths = []
    for number, (time_s, iso) in enumerate(zip(times_s, isos, strict=True)):
        codes = change(camera.expose(scene, time_s, iso, seed=number).astype(float), np.random.default_rng(number))
        paths.append(camera.save(f"{number}.dng", np.rint(codes).clip(0, camera.white).astype(np.uint16), time_s, iso))
    return paths


ROWS, COLUMNS = np.indices((128, 128))
UNEVEN_LIMITS = {
    "dithered": lambda generator: generator.normal(15000, 0.4, (128, 128)),
    "as wide as 0.2%": lambda generator: generator.normal(15000, 29, (128, 128)),
    "by column": lambda generator: 15000 - 8 * (COLUMNS // 2 % 4 == 0),
    "by green": lambda generator: 15000 - 900 * (ROWS % 2),
}
SETTINGS = {"time": (TIMES_S, (100,) * 3), "iso": ((1 / 64,) * 3, (100, 400, 1600))}


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("limit", UNEVEN_LIMITS)
@pytest.mark.long_but_first
def test_an_uneven_clipping_level_leaves_no_dark_specks_and_a_neutral_light(camera, limit, settings):
    times_s, isos = SETTINGS[settings]
    unit, scene = camera.to_value(iso=isos[1]), scenes.grey(np.geomspace(0.02, 3, 128) * np.ones((128, 1)))
    scene[disc(25)] = 1e3
    paths = shoot_changed(
        camera, scene / unit, lambda codes, rng: np.minimum(codes, UNEVEN_LIMITS[limit](rng)), times_s, isos
    )
    mosaic, developed = hdrnoise.merge(paths, space="mosaic"), hdrnoise.merge(paths)
    truth = camera.electrons_per_s(scene)
    assert mosaic.clipped[disc(25)].all() and ((mosaic.value - truth) / mosaic.sigma)[~disc(25)].min() > -6
    np.testing.assert_allclose(developed.value[disc(19)] / developed.value[disc(19)][:, 1:2], 1, atol=0.01)


def test_a_noisy_plateau_is_found_in_equal_exposures(camera):
    scene = scenes.grey(np.where(disc(30), 1e9, 1e5))
    limit = UNEVEN_LIMITS["as wide as 0.2%"]
    paths = shoot_changed(camera, scene, lambda codes, rng: np.minimum(codes, limit(rng)), (1 / 64,) * 3)
    assert hdrnoise.merge(paths, space="mosaic").clipped[disc(30)].mean() > 0.999


@pytest.mark.parametrize("isos", [(100, 100, 100), (100, 125, 400)])
def test_one_small_lamp_shows_where_the_sensor_clips(camera, isos):
    camera, scene = replace(camera, clip=13584), scenes.textured(2e3, 6e4, (128, 128))
    scene[60:62, 60:62], scene[90:92, 30:32] = 8e6, 1e10
    merged = hdrnoise.merge(camera.shoot("b", scene, (1 / 1024, 1 / 64, 1 / 16), isos), space="mosaic")
    truth = camera.electrons_per_s(scene) * camera.to_value(iso=isos[1])[0]
    np.testing.assert_allclose(merged.value[60:62, 60:62], truth[60:62, 60:62], rtol=0.06)
    assert merged.clipped[90:92, 30:32].all() and merged.clipped.sum() == 4


def test_highlights_that_roll_off_are_not_taken_for_movement(camera):
    def roll_off(codes, generator):
        return np.where(codes > 14000, 14000 + 1000 * np.tanh((codes - 14000) / 1000), codes)

    scene = scenes.textured(2e3, 5e6, (256, 256))
    merged = hdrnoise.merge(shoot_changed(camera, scene, roll_off), space="mosaic")
    error = (merged.value - camera.electrons_per_s(scene) * camera.to_value()[0]) / merged.sigma
    assert merged.record["moved_share"] == 0 and error.min() > -6


def test_movement_does_not_lower_an_exact_clipping_level(camera):
    views = [np.roll(scenes.textured(2e3, 6e6, (256, 256)), 6 * number, axis=1) for number in range(3)]
    assert [frame["clip_dn"] for frame in hdrnoise.merge(camera.shoot("b", views)).record["frames"]] == [
        [16383] * 3
    ] * 3


@pytest.mark.parametrize("error_dn", [0, 3, -40, 512])
def test_a_wrong_black_level_is_named_with_the_right_one(camera, error_dn):
    paths = camera.shoot("b", scenes.textured(1e3, 2e6, (256, 256)))
    warnings = hdrnoise.merge(paths, black=512 - error_dn).record["warnings"]
    named = [float(found[1]) for text in warnings if (found := re.search(r"black level of ([\d.]+)", text))]
    assert named == pytest.approx([512] * bool(error_dn), abs=1)


def test_each_plane_of_a_linear_dng_has_its_own_white_level():
    whites = np.array([65535, 40000, 50000])
    pixels = np.rint(np.full((64, 64, 3), 0.25) * (whites - 1000) + 1000).astype(np.uint16)
    pixels[:8] = whites
    tags = [tag("DNGVersion", "byte", (1, 4, 0, 0)), tag("BlackLevel", "long", 1000), tag("WhiteLevel", "long", whites)]
    tifffile.imwrite("a.dng", pixels, photometric=34892, planarconfig="contig", extrasamples=(), extratags=tags)
    merged = hdrnoise.merge("a.dng", space="camera")
    np.testing.assert_allclose(merged.value[8:], 0.25, rtol=1e-4)
    assert merged.clipped[:8].all() and not merged.clipped[8:].any()
