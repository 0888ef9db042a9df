"""Real cameras' files."""

import numpy as np
import pytest
import rawpy

import hdrnoise
from hdrnoise.formats import libraw
from hdrnoise.formats.exif import Exif
from hdrnoise.model.shot import Shot
from hdrnoise.numerics.filters import erode
from tests.support.data import DATA, needs_data, real_bracket
from tests.support.program import run_program

pytestmark = [needs_data, pytest.mark.long]
RAW = DATA / "raw"


def file_in(folder):
    return next((RAW / folder).iterdir())


def coarse(image, side=12):
    rows, columns = (np.linspace(0.05 * length, 0.95 * length, side + 1).astype(int) for length in image.shape[:2])
    return np.add.reduceat(np.add.reduceat(image.astype(float), rows, 0), columns, 1)[:-1, :-1]


@pytest.mark.parametrize(
    "folder",
    [
        *("canon-550d-magiclantern-dng", "canon-6d-linear-dng", "canon-d30-crw", "canon-g1-crw-cmyg"),
        *("kodak-dc50-kdc", "nikon-d1-nef", "rpi-imx296-libcamera-dng"),
    ],
)
def test_colours_agree_with_libraws_linear_rendering(folder):
    ours = coarse(np.maximum(hdrnoise.merge(file_in(folder), crop="off").value, 0))
    with file_in(folder).open("rb") as stream, rawpy.imread(stream) as raw:
        linear = {"gamma": (1, 1), "no_auto_bright": True, "adjust_maximum_thr": 0, "output_bps": 16}
        # Where the file has none, LibRaw would guess from the pixels, and we use daylight.
        has_balance = raw.camera_whitebalance[0] > 0
        theirs = coarse(raw.postprocess(use_camera_wb=has_balance, highlight_mode=rawpy.HighlightMode.Ignore, **linear))
    assert np.corrcoef(ours[..., 1].ravel(), theirs[..., 1].ravel())[0, 1] > 0.99
    difference = ours / ours.sum(axis=2, keepdims=True) - theirs / theirs.sum(axis=2, keepdims=True)
    assert np.median(np.abs(difference).max(axis=2)) < 0.01


def test_a_real_noisy_plateau_is_flagged_and_neutral():
    """This camera clips at 3817 ± 8, and declares 4095."""
    is_blown = erode(hdrnoise.read(file_in("canon-d30-crw")).pixels > 3750, 4)
    merged = hdrnoise.merge(file_in("canon-d30-crw"), crop="off")
    assert is_blown.sum() > 5000 and merged.clipped[is_blown].mean() > 0.999
    assert np.ptp(merged.value[is_blown].mean(axis=0)) < 0.02


@pytest.mark.parametrize("folder", ["micasense-rededge-mono-tif", "nikon-d500-linear-dng"])
def test_the_files_that_libraw_misreads_merge_too(folder):
    value = hdrnoise.merge(file_in(folder)).value
    assert value.ndim == (2 if "mono" in folder else 3) and np.isfinite(value).all() and value.std() > 0


@pytest.mark.parametrize("path", sorted((RAW / "headers-only").glob("*")), ids=lambda path: path.name[:20])
def test_a_file_without_pixels_gets_one_clear_error(path, tmp_path):
    run = run_program("merge", path, "-o", "out.exr")
    assert run.returncode == 1 and not list(tmp_path.iterdir())
    (line,) = [line for line in run.stderr.splitlines() if "compiling" not in line]
    assert line.startswith(f"hdrnoise: error: {path}: ") and "internal" not in line


def test_libraw_supplies_the_settings_that_the_exif_reader_cannot(monkeypatch):
    expected = hdrnoise.read(file_in("nikon-d1-nef")).shot
    monkeypatch.setattr(libraw, "read_exif", lambda path: Exif(Shot()))
    for folder in ("canon-d30-crw", "nikon-d1-nef"):
        shot = hdrnoise.read(file_in(folder)).shot
        assert shot.sources["time_s"] == shot.sources["iso"] == "LibRaw"
    assert (shot.time_s, shot.f_number) == pytest.approx((expected.time_s, expected.f_number))


def test_iso_is_found_in_the_first_directory_and_in_a_maker_note():
    assert hdrnoise.read(DATA / "calibration/rpi-imx296-dng/saturated.dng").shot.iso == 100
    assert hdrnoise.inspect(DATA / "brackets/exposures-s45")[0]["sources"]["iso"].startswith("MakerNote")


@pytest.mark.parametrize(
    ("name", "is_hand_held", "least_moved", "most_moved"),
    [("room-550d", False, 0, 0.02), ("ghost-550d", False, 0.01, 0.3), ("boreal-bayer", True, 0, 0.3)],
)
def test_real_brackets_merge_with_every_frame(name, is_hand_held, least_moved, most_moved):
    merged = hdrnoise.merge(**real_bracket(name))
    assert np.isfinite(merged.value).all() and merged.sigma.min() > 0 and merged.record["crf"]["is_fitted"]
    assert all(entry["used"] for entry in merged.record["frames"])
    assert any(np.hypot(*entry["motion"]["shift_px"]) > 1.5 for entry in merged.record["frames"]) == is_hand_held
    assert least_moved <= merged.record["moved_share"] <= most_moved


def test_the_routes_of_calibrate_agree_on_a_real_bayer_sensor():
    folder = DATA / "calibration" / "rpi-imx296-dng"
    routes = (
        {"dark": "dark", "flat": "repeat_dim"},
        {"chart": "repeat_spot"},
        {"bracket": "repeat_dim"},
        {"single": "repeat_dim/dim_0.dng"},
    )
    greens = [
        hdrnoise.calibrate(**{role: folder / name for role, name in route.items()}).settings[0].gain[1]
        for route in routes
    ]
    np.testing.assert_allclose(greens, np.mean(greens), rtol=0.05)


def test_both_lists_of_the_memorial_give_the_same_times():
    first, second = (
        sorted(entry["exposure_s"] for entry in hdrnoise.inspect(path))
        for path in (DATA / "brackets/memorial").glob("*list.txt")
    )
    assert first == pytest.approx(second, rel=0.01) and first == pytest.approx(2.0 ** np.arange(-10, 6), rel=0.01)


@pytest.mark.parametrize("name", ["room-550d", "exposures-s45"])
def test_the_shadows_of_a_still_bracket_come_from_the_long_frames(name):
    """The reference frame's darkest codes are blocky and grey, and must not outvote the longer frames."""
    plain = hdrnoise.merge(**real_bracket(name), deghost="off", light="off").value
    default = hdrnoise.merge(**real_bracket(name)).value
    is_dark = plain.sum(axis=2) < np.quantile(plain.sum(axis=2), 0.4)
    assert np.quantile(np.abs(default / np.maximum(plain, 1e-9) - 1)[is_dark], 0.9) < 0.15
