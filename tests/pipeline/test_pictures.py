"""Merging JPEG, PNG and TIFF brackets."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile

import hdrnoise
from tests.support import scenes
from tests.support.data import read_channels
from tests.support.pictures import GAMMA, S_CURVE, TIMES_S, picture_scene, save_pictures, shoot_pictures

SHAPE = (200, 300)


def test_a_folder_of_pictures_merges_with_no_option_and_a_true_sigma(cli):
    scene = picture_scene()
    save_pictures("b", shoot_pictures(scene, GAMMA, full_well_e=3000), TIMES_S)
    run = cli("merge", "b", "-o", "out.exr", "--json")
    assert run.document["estimator"] == "em" and run.document["crf"]["is_fitted"]
    assert run.document["camera"]["primaries"] == "assumed sRGB" and "sRGB" not in run.err
    channels, _ = read_channels("out.exr")
    value, sigma = (channels[name].astype(float) for name in ("G", "sigma.G"))
    truth = scene[..., 1] * np.median(value / scene[..., 1])
    assert np.median(truth / scene[..., 1]) == pytest.approx(TIMES_S[2], rel=0.02)
    assert np.std((value - truth) / sigma) == pytest.approx(1, abs=0.1)


def test_pure_black_stays_near_zero():
    scene = picture_scene(SHAPE)
    frames = shoot_pictures(scene, GAMMA)
    for frame in frames:
        frame[32:96, 32:96] = 0
    merged = hdrnoise.merge(save_pictures("b", frames, TIMES_S, ".jpg", quality=92))
    assert np.isfinite(merged.value).all() and np.isfinite(merged.sigma).all()
    assert np.abs(merged.value[48:80, 48:80]).max() < 0.05 * scene.min() * TIMES_S[2]


@pytest.mark.parametrize("options", [{}, {"weighting": "debevec"}, {"weighting": "uniform"}, {"estimator": "ppne"}])
@pytest.mark.long_but_first
def test_a_patch_that_one_frame_of_nine_holds_has_that_frames_value(options):
    times_s, scene = 2.0 ** np.arange(-8, 1), picture_scene(SHAPE)
    scene[32:96, 32:96] = 0.62 / times_s[0]
    frames = shoot_pictures(scene, GAMMA, times_s)
    merged = hdrnoise.merge(frames, times=times_s, crf="gamma:2.2", exposures="stated", **options)
    alone = (frames[0] / 255) ** 2.2 * times_s[4] / times_s[0]
    np.testing.assert_allclose(merged.value[32:96, 32:96], alone[32:96, 32:96], rtol=1e-3)


def test_every_level_of_a_dim_16_bit_tiff_is_kept():
    codes = scenes.grey(np.tile(np.arange(201), (40, 1))).astype(np.uint16)
    tifffile.imwrite("a.tif", codes, photometric="rgb")
    merged = hdrnoise.merge("a.tif", crf="linear")
    np.testing.assert_allclose(merged.value * 65535, codes, atol=1e-3)
    assert merged.record["crf"]["method"] == "linear"
    assert hdrnoise.merge("a.tif").record["crf"]["method"] == "srgb"


def test_a_16_bit_bracket_that_is_linear_but_does_not_say_so_comes_out_linear():
    scene = picture_scene(SHAPE)
    merged = hdrnoise.merge(shoot_pictures(scene, (GAMMA[1], GAMMA[1]), top=65535), times=TIMES_S)
    slope = np.polyfit(np.log(scene).ravel(), np.log(merged.value).ravel(), 1)[0]
    assert slope == pytest.approx(1, abs=0.005)


def write_pgm(path, codes):
    kind = "P6" if codes.ndim == 3 else "P5"
    path.write_bytes(
        f"{kind}\n# a comment\n{codes.shape[1]} {codes.shape[0]}\n65535\n".encode() + codes.astype(">u2").tobytes()
    )


def with_alpha(codes):
    return np.dstack([codes, np.full(codes.shape[:2], 65535, np.uint16)])


WRITERS = {
    "a.png": lambda path, codes: path.write_bytes(imagecodecs.png_encode(codes)),
    "alpha.png": lambda path, codes: path.write_bytes(imagecodecs.png_encode(with_alpha(codes))),
    "a.pgm": write_pgm,
    "lzw.tif": lambda path, codes: tifffile.imwrite(path, codes, compression="lzw", byteorder=">"),
    "float.tif": lambda path, codes: tifffile.imwrite(
        path, (codes / 65535).astype(np.float32), photometric="rgb" if codes.ndim == 3 else None
    ),
    "planes.tif": lambda path, codes: (
        tifffile.imwrite(path, np.moveaxis(codes, 2, 0), photometric="rgb")
        if codes.ndim == 3
        else tifffile.imwrite(path, codes, tile=(16, 16))
    ),
}


@pytest.mark.parametrize("shape", [(30, 40), (30, 40, 3)])
@pytest.mark.parametrize("name", WRITERS)
def test_each_container_gives_the_same_values(name, shape):
    codes = np.random.default_rng(0).integers(0, 60_000, shape).astype(np.uint16)
    WRITERS[name](Path(name), codes)
    np.testing.assert_allclose(hdrnoise.merge(name, crf="linear").value * 65535, codes, atol=0.02)


def test_a_mosaic_in_a_png_merges_like_the_dng(camera, scene, bracket):
    for path in bracket:
        path.with_suffix(".png").write_bytes(imagecodecs.png_encode(tifffile.imread(path)))
    given = {"cfa": "RGGB", "black": 512, "white": 16383, "times": "1/256,1/64,1/16"}
    merged = hdrnoise.merge([path.with_suffix(".png") for path in bracket], space="mosaic", **given)
    np.testing.assert_allclose(merged.value, hdrnoise.merge(bracket, space="mosaic").value, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
def test_the_orientation_tag_is_applied(suffix):
    frames = shoot_pictures(picture_scene((96, 128)), GAMMA)
    plain, turned = (
        hdrnoise.merge(save_pictures(str(tag), frames, TIMES_S, suffix, {"Orientation": tag})).value for tag in (1, 6)
    )
    np.testing.assert_array_equal(turned, np.rot90(plain, -1))


def test_a_colour_profile_sets_the_primaries():
    green = np.zeros((16, 16, 3), np.uint8) + np.uint8((0, 200, 0))
    paths = save_pictures("b", [green], icc_profile=imagecodecs.cms_profile("adobergb"))
    merged = hdrnoise.merge(paths, space="xyz")
    np.testing.assert_allclose(merged.value[8, 8, :2] / merged.value[8, 8].sum(), (0.21, 0.71), atol=0.002)
    assert not any("primaries" in text for text in merged.record["warnings"])


def test_jpeg_ringing_and_one_channel_clipping_first_cause_no_cast():
    """A warm ramp crosses each frame's top code one channel after another."""
    scene = (
        scenes.ramp(0.1, 150, (96, 600))
        * (1, 0.55, 0.25)
        * np.exp(0.1 * scenes.smooth_noise((96, 600), 2, 0))[..., None]
    )
    paths = save_pictures("b", shoot_pictures(scene, S_CURVE), TIMES_S, ".jpg", quality=85)
    ratio = (hdrnoise.merge(paths).value / scene).reshape(96, 30, 20, 3).mean(axis=(0, 2))
    np.testing.assert_allclose(ratio / ratio[:, 1:2], 1, atol=0.04)


@pytest.mark.parametrize("kind", ["jpg", "png", "png16"])
@pytest.mark.long_but_first
def test_simulated_pictures_merge_back_to_their_truth(kind):
    hdrnoise.simulate(output="b", format=kind, crf="gamma:2.4", size="300x200")
    ratio = hdrnoise.merge("b").value / hdrnoise.read("b/truth.exr").value
    np.testing.assert_allclose(np.quantile(ratio, (0.25, 0.5, 0.75)), 1, atol=0.06)
