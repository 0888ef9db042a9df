"""Denoising: what it gains, what it must not harm, and what passes through."""

from dataclasses import replace

import numpy as np
import OpenEXR
import pytest

import hdrnoise
from hdrnoise.finish.denoising import dct
from hdrnoise.finish.denoising.methods import DENOISERS
from hdrnoise.merging.parameters import PRIORS
from hdrnoise.model.cfa import GREY, Cfa
from tests.support import scenes
from tests.support.data import needs_data, photograph, read_channels
from tests.support.denoising import CAMERA, REAL_SETS, NightShot, RealNoise

METHODS = [name for name in DENOISERS if name != "auto"]
LEAST_GAIN_DB = {"dct": 3, "tv": 2, "gmrf": 1, "bilateral": 1}
JOINT = {f"map, {prior}": {"estimator": "map", "prior": prior} for prior in PRIORS}
PATTERNS = {"Bayer": "RGGB", "X-Trans": scenes.X_TRANS, "grey": "grey"}


def noisy(truth, pattern="RGGB", read_e=2.0):
    """`truth` is in electrons."""
    generator = np.random.default_rng(0)
    value = (generator.poisson(truth) + read_e * generator.standard_normal(truth.shape)).astype(np.float32)
    return hdrnoise.Radiance(value, Cfa.parse(pattern), np.sqrt(np.maximum(value, 0) + read_e**2))


def cleaned(image, method):
    """`map` takes frames, so it gets the image as one, from the camera that `noisy` stands for."""
    if method not in JOINT:
        return hdrnoise.denoise(image, method=method).value
    profile = hdrnoise.NoiseProfile((hdrnoise.NoiseSetting(100, (1.0,), (2.0,)),))
    levels = {"black": 100, "white": 1e6, "cfa": None if image.cfa == GREY else image.cfa, "crf": "linear"}
    given = {"times": [1], "noise": profile, "scale": "electrons", "space": "mosaic", "defects": "off"}
    return hdrnoise.merge([image.value + 100], **levels, **given, **JOINT[method]).value


def gain_db(before, after, truth):
    knee = np.median(truth)
    errors = [np.mean((np.arcsinh(image / knee) - np.arcsinh(truth / knee)) ** 2) for image in (before, after)]
    return 10 * np.log10(errors[0] / errors[1])


@needs_data
@pytest.mark.parametrize(
    ("name", "bm3d_db", "tv_db"), [("Desk", 4.6, 2.2), ("StillLife", 3.2, 2.1), ("MtTamWest", 6.7, 5.5)]
)
@pytest.mark.long
def test_it_gains_what_bm3d_and_the_best_constant_tv_do(tmp_path, name, bm3d_db, tv_db):
    shot = NightShot(tmp_path, photograph(name))
    assert shot.gain_db(hdrnoise.denoise(shot.noisy).value) > bm3d_db
    assert shot.gain_db(hdrnoise.denoise(shot.noisy, method="tv").value) > tv_db


@needs_data
@pytest.mark.parametrize(("name", "least_db"), list(zip(REAL_SETS, (11, 13, 4, 2, 0.7), strict=True)))
@pytest.mark.long
def test_it_gains_on_real_noise(name, least_db):
    frame = RealNoise(name)
    assert frame.gain_db(hdrnoise.denoise(frame.noisy).value) > least_db


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("method", METHODS)
def test_each_method_gains_on_each_layout_and_leaves_out_sigma(method, pattern):
    scene = scenes.textured(5, 2000, (192, 240))
    truth = scene[..., 1] if pattern == "grey" else scenes.mosaic(scene, PATTERNS[pattern])
    image = noisy(truth, PATTERNS[pattern])
    clean = hdrnoise.denoise(image, method=method)
    assert (
        clean.sigma is None
        and clean.cfa == image.cfa
        and gain_db(image.value, clean.value, truth) > LEAST_GAIN_DB[method] + 1
    )


@pytest.mark.parametrize("method", [*METHODS, *JOINT])
class TestNoHarm:
    @pytest.mark.parametrize("level_e", [1.5, 20])
    def test_a_dark_patch_keeps_its_mean(self, method, level_e):
        image = noisy(np.full((240, 240), level_e))
        assert cleaned(image, method).mean() == pytest.approx(image.value.mean(), rel=0.01)

    @pytest.mark.parametrize("pattern", PATTERNS)
    def test_a_star_of_one_pixel_keeps_its_value(self, method, pattern):
        image, stars = noisy(np.full((240, 240), 12.0), PATTERNS[pattern]), np.s_[20::37, 20::41]
        image.value[stars] = 12 + 20 * 4
        image.sigma[stars] = np.sqrt(image.value[stars] + 4)
        assert cleaned(image, method)[stars].min() > 0.9 * 92

    def test_a_light_leaves_no_halo(self, method):
        truth = np.full((240, 240), 20.0)
        truth[61:180, 61:180] = 2e5
        clean = cleaned(noisy(truth), method)
        for distance in range(8):
            ring = np.concatenate(
                [np.r_[side[60 - distance, 61:180], side[180 + distance, 61:180]] for side in (clean, clean.T)]
            )
            assert ring.mean() == pytest.approx(20, rel=0.05)

    @pytest.mark.long_but_first
    def test_a_bracket_without_noise_is_nearly_unchanged(self, method, camera, scene):
        paths = camera.shoot("b", scene * 3 + 3e4, noisy=False)
        chosen = JOINT.get(method, {"denoise": method})
        plain, clean = (hdrnoise.merge(paths, space="mosaic", **own).value for own in ({}, chosen))
        assert np.sqrt(np.mean((clean / plain - 1) ** 2)) < 0.002

    def test_tiles_leave_no_seam(self, method):
        image = noisy(np.full((120, 1500), 20.0))
        shifted = replace(image, value=image.value[:, 240:], sigma=image.sigma[:, 240:])
        one, other = (cleaned(item, method) for item in (image, shifted))
        assert np.abs(one[:, 400:1300] - other[:, 160:1060]).max() < 0.1 * image.sigma.mean()


def test_the_hard_threshold_equals_numpy_written_from_its_definition():
    from scipy.fft import dctn, idctn

    plane = np.random.default_rng(0).standard_normal((20, 150)).astype(np.float32)
    total, weights = np.zeros((2, *plane.shape))
    for top, left in np.ndindex(13, 143):
        block = np.s_[top : top + 8, left : left + 8]
        coefficients = dctn(plane[block], norm="ortho")
        kept = (coefficients**2 > 2) | (np.arange(64).reshape(8, 8) == 0)
        total[block] += idctn(coefficients * kept, norm="ortho") / kept.sum()
        weights[block] += 1 / kept.sum()
    found = dct.shrink(plane, None, np.ones((13, 143), np.float32), np.full((8, 8), 2.0))
    np.testing.assert_allclose(found, total / weights, atol=1e-4)


def test_strength_zero_changes_nothing_and_more_smooths_more():
    image = noisy(np.full((96, 96), 20.0))
    spreads = [hdrnoise.denoise(image, strength=strength).value.std() for strength in (0, 0.5, 1)]
    assert spreads[0] == pytest.approx(image.value.std(), rel=1e-3) and spreads[0] > spreads[1] > spreads[2]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", ["with sigma", "without sigma", "hdr"])
@pytest.mark.long_but_first
def test_a_developed_image_is_denoised_though_its_noise_is_correlated(method, form):
    scene = scenes.textured(0.3, 30, (300, 400), texture=0.15)
    name = "in.hdr" if form == "hdr" else "in.exr"
    before = hdrnoise.merge(NightShot("b", scene * 3).paths, output=name, no_sigma=form == "without sigma").value
    truth = scene * 90 * CAMERA.to_value(1 / 8, 3200)
    after = hdrnoise.denoise(name, method=method, output="out.exr")
    assert gain_db(before, after.value, truth) > LEAST_GAIN_DB[method]
    assert ("sigma" in after.record["noise_source"]) == (form == "with sigma")
    assert not any(channel.startswith("sigma") for channel in read_channels("out.exr")[0])


def test_another_programs_exr_keeps_its_channels_windows_and_attributes(cli):
    truth = scenes.textured(20, 2000, (120, 160))
    planes = {name: noisy(truth[..., index]).value for index, name in enumerate("RGB")}
    planes["R"][10, 10], planes["G"][50:53, 60:63] = np.nan, np.inf
    others = {"A": np.ones((120, 160), np.float16), "id": np.arange(120 * 160, dtype=np.uint32).reshape(120, 160)}
    corners = {"dataWindow": ((10, -5), (169, 114)), "displayWindow": ((0, 0), (199, 99))}
    windows = {name: tuple(np.array(pair, np.int32)) for name, pair in corners.items()}
    OpenEXR.File(windows | {"shotName": "sq10", "take": 3}, planes | others).write("in.exr")
    run = cli("denoise", "in.exr", "-o", "out.exr", "--json")
    assert run.document["non_finite_pixels"] == 10 and "10 pixels" in run.err
    channels, header = read_channels("out.exr")
    assert channels.keys() == {*"RGB", *others} and (header["shotName"], header["take"]) == ("sq10", 3)
    for name, plane in others.items():
        np.testing.assert_array_equal(channels[name], plane, strict=True)
    for name, pair in corners.items():
        np.testing.assert_array_equal(header[name], pair)
    assert np.abs(np.log(channels["G"] / truth[..., 1]))[45:58, 55:68].max() < 0.5


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (9, 9, 3)])
@pytest.mark.parametrize("level", [0, 1])
def test_tiny_and_constant_images_come_back_as_they_are(shape, level):
    for method in METHODS:
        np.testing.assert_allclose(hdrnoise.denoise(np.full(shape, level), method=method).value, level, atol=1e-4)


def test_a_developed_image_cannot_go_back_to_a_mosaic():
    with pytest.raises(hdrnoise.UsageError, match="developed already"):
        hdrnoise.denoise(hdrnoise.Radiance(np.ones((8, 8), np.float32), GREY, space="srgb"), space="mosaic")
