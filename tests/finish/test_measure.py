"""`measure`: the values, and their sigma against repeated brackets."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from tests.support import fisheye, repeats, scenes
from tests.support.camera import XYZ_TO_SRGB
from tests.support.fuzzing import STORED

# CIE illuminant A.
TUNGSTEN_XY = (0.44757, 0.40745)
TUNGSTEN = XYZ_TO_SRGB @ np.array([*TUNGSTEN_XY, 1 - sum(TUNGSTEN_XY)]) / TUNGSTEN_XY[1]


@pytest.fixture
def lit():
    """Daylight of 100 cd/m², tungsten of 900, and a lamp that saturates."""
    scene = scenes.flat(100, (96, 144))
    scene[:, 72:], scene[70:90, 10:30] = 900 * TUNGSTEN, 1e8
    return fisheye.CAMERA.shoot("b", scene * fisheye.E_PER_CD_M2_S)


@pytest.mark.parametrize(
    "options",
    [
        {"output": "a.exr"},
        {"output": "a.exr", "space": "mosaic", "scale": "ev:9"},
        {"output": "a.exr", "space": "camera", "scale": "electrons"},
        {"output": "a.exr", "space": "aces", "scale": "luminance"},
        {"output": "a.tif", "space": "xyz"},
        {"output": "a.hdr", "space": "radiance"},
        {"output": "a.dng"},
    ],
    ids=str,
)
def test_luminance_and_colour_are_the_same_in_every_form(lit, options):
    hdrnoise.merge(lit, **options)
    day, lamp = hdrnoise.measure(options["output"], region=["20,10,40,40", (90, 10, 40, 40)])["regions"]
    assert (day["luminance_cd_m2"], lamp["luminance_cd_m2"]) == pytest.approx((100, 900), rel=0.004)
    np.testing.assert_allclose([day["xy"], lamp["xy"]], [(0.3127, 0.329), TUNGSTEN_XY], atol=0.001)
    assert (day["cct_k"], lamp["cct_k"]) == pytest.approx((6504, 2856), rel=0.01)
    assert (day["sigma_cd_m2"] is not None) == (options["output"] == "a.exr")


def test_the_command_says_what_is_noise_and_what_is_scale_and_writes_each_format(lit, cli):
    hdrnoise.merge(lit, output="a.exr")
    words = "measure", "a.exr", "--region", "20,10,40,40", "--region", "0,70,40,20"
    run = cli(*words, "--json", "-o", "m.csv", "--report", "m.html")
    said, regions = " ".join(run.err.split()), run.document["regions"]
    assert "noise alone" in said and "may be 30% off" in said and "0,70,40,20 is only a lower bound" in said
    assert [own["clipped"] for own in regions] == pytest.approx([0, 0.55], abs=0.01)
    assert "illuminance_lx" not in run.document and "<img" in Path("m.html").read_text()
    rows = list(csv.DictReader(Path("m.csv").read_text().splitlines()))
    assert [float(rows[0][key]) for key in ("left", "x", "sigma_cd_m2")] == [
        20,
        regions[0]["xy"][0],
        regions[0]["sigma_cd_m2"],
    ]
    assert cli(*words, "-o", "m.json").status == 0 and hdrnoise.read("m.json") == run.document
    assert cli(*words, "-o", "a.json").status == 1 and json.loads(Path("a.json").read_text())["command"] == "merge"


@pytest.mark.parametrize(
    "text", ["region: 1,2,3,4", "region: [1, 2, 3, 4]", "region: [[1, 2, 3, 4]]", "region:\n- 1,2,3,4"]
)
def test_a_config_names_regions_in_any_natural_way(text):
    Path("a.yaml").write_text(text)
    assert [own["region"] for own in hdrnoise.measure(np.ones((9, 9)), config="a.yaml")["regions"]] == [[1, 2, 3, 4]]


def test_an_image_with_no_scale_gives_relative_values():
    result = hdrnoise.measure(np.full((9, 12), 0.25))
    (region,) = result["regions"]
    assert (region["region"], region["luminance_relative"], region["xy"]) == ([0, 0, 12, 9], 0.25, None)
    assert "luminance_cd_m2" not in region and result["scale_source"] is None


def test_a_colour_far_from_white_has_no_temperature():
    (region,) = hdrnoise.measure(scenes.flat((0.1, 1, 0.1), (4, 4)))["regions"]
    assert region["xy"][1] > 0.5 and region["cct_k"] is None


@pytest.mark.parametrize(
    ("region", "status", "said"),
    [
        ("230,10,20,20", 1, "outside the image of 240×240"),
        ("0,0,20,20", 1, "outside the fisheye's image circle"),
        ("-5,10,20,20", 2, "outside the image"),
        ("5,5,0,9", 2, "is empty"),
        ("5,5,9", 2, "X,Y,W,H"),
    ],
)
@pytest.mark.long_but_first
def test_a_wrong_region_gets_a_clear_error(cli, region, status, said):
    hdrnoise.merge(fisheye.Lens().shoot("b"), **fisheye.Lens().options, output="a.exr")
    run = cli("measure", "a.exr", "--region", region)
    assert run.status == status and said in " ".join(run.err.split())


def test_a_region_across_a_fisheyes_edge_counts_only_what_was_seen():
    image = hdrnoise.merge(fisheye.Lens().shoot("b", fisheye.sky(2000)), **fisheye.Lens().options)
    assert hdrnoise.measure(image, region=(0, 0, 90, 90))["regions"][0]["luminance_cd_m2"] == pytest.approx(
        2000, rel=0.02
    )


@pytest.mark.parametrize("kind", ["a", "h"])
def test_a_picture_from_radiance_gives_pi_times_an_even_luminance(kind):
    pixels = bytes([128, 128, 128, 129]) * 200**2
    Path("a.hdr").write_bytes(
        f"#?RADIANCE\nVIEW= -vt{kind} -vh 180 -vv 180\nFORMAT=32-bit_rle_rgbe\n\n-Y 200 +X 200\n".encode() + pixels
    )
    assert hdrnoise.measure("a.hdr")["illuminance_lx"] == pytest.approx(np.pi * 179 * 128.5 / 128, rel=2e-3)


def test_the_stored_measurement_keeps_its_keys_and_values():
    then, now = hdrnoise.read(STORED / "measure.json"), hdrnoise.measure(STORED / "fisheye.exr", region=(10, 10, 8, 8))
    assert then.keys() <= now.keys() and now["illuminance_lx"] == pytest.approx(then["illuminance_lx"], rel=1e-4)
    for key, value in then["regions"][0].items():
        assert now["regions"][0][key] == pytest.approx(value, rel=0.05 if "sigma" in key else 1e-4), key


MERGERS = {
    "grey": lambda: repeats.raw_merger(repeats.even(1)),
    "red": lambda: repeats.raw_merger(repeats.even((1.6, 0.6, 0.3))),
    "textured": lambda: repeats.raw_merger(scenes.textured(3e3, 1e6, repeats.SIZE)),
    "x-trans": lambda: repeats.raw_merger(repeats.even(1), repeats.X_TRANS),
    "fisheye": lambda: repeats.raw_merger(repeats.even(1), **repeats.FISHEYE),
}


@pytest.mark.long
@pytest.mark.parametrize("name", MERGERS)
def test_sigma_is_the_scatter_of_repeated_brackets(name):
    np.testing.assert_allclose(repeats.scatter_over_sigma(MERGERS[name](), repeats=30), 1, atol=0.2)


@pytest.mark.long
def test_sigma_counts_what_a_camera_did_to_its_pictures():
    merge = repeats.jpeg_merger(repeats.even(1, 1.5, (288, 288)))
    np.testing.assert_allclose(repeats.scatter_over_sigma(merge)[:, 0], 1, atol=0.3)


@pytest.mark.long
def test_the_illuminances_sigma_is_its_scatter():
    merge = repeats.raw_merger(repeats.even(1), exposures="stated", **repeats.FISHEYE)
    results = [hdrnoise.measure(merge(seed), quiet=True) for seed in range(50)]
    scatter = np.std([own["illuminance_lx"] for own in results], ddof=1)
    assert scatter == pytest.approx(results[0]["illuminance_sigma_lx"], rel=0.3)
