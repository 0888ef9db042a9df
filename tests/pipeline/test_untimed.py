"""Frames that state no times."""

import numpy as np
import pytest

import hdrnoise
from tests.support import pictures
from tests.support.data import DATA, needs_data

SCENE = pictures.picture_scene((200, 300))
LEVELS = np.linspace(0, 1, 1024)
SRGB = (np.where(LEVELS < 0.04045, LEVELS / 12.92, ((LEVELS + 0.055) / 1.055) ** 2.4), LEVELS)


def shuffled(curve):
    frames, order = pictures.shoot_pictures(SCENE, curve), [3, 0, 4, 2, 1]
    return pictures.save_pictures("b", [frames[at] for at in order]), pictures.TIMES_S[order] * 16


def times_s(record):
    return [entry["exposure_s"] for entry in record["frames"]]


def test_pictures_get_their_order_and_ratios_from_the_pixels_and_say_so():
    paths, true_s = shuffled(SRGB)
    merged = hdrnoise.merge(paths)
    assert times_s(merged.record) == pytest.approx(true_s, rel=0.02)
    assert np.quantile(np.abs(merged.value / (SCENE / 16) - 1), 0.9) < 0.06
    assert any("srgb" in own and "scale is relative" in own for own in merged.record["warnings"])
    assert merged.record["white_luminance_cd_m2"] is None


def test_a_given_curve_is_the_one_assumed():
    paths, true_s = shuffled((LEVELS**1.6, LEVELS))
    assert times_s(hdrnoise.merge(paths, crf="gamma:1.6").record) == pytest.approx(true_s, rel=0.02)


def test_a_given_step_lets_any_curve_be_fitted():
    paths, true_s = shuffled(pictures.S_CURVE)
    record = hdrnoise.merge(paths, ev_step=2).record
    assert times_s(record) == pytest.approx(true_s, rel=0.01)
    assert pictures.curve_error_stops(record["crf"]["inverse_response"], pictures.S_CURVE) < 0.02
    assert pictures.curve_error_stops(hdrnoise.fit_crf(paths, ev_step=2).inverse_response, pictures.S_CURVE) < 0.02


def test_what_cannot_do_without_times_names_the_file_and_the_option():
    paths, _ = shuffled(SRGB)
    for call in (lambda: hdrnoise.merge(paths, exposures="stated"), lambda: hdrnoise.fit_crf(paths)):
        with pytest.raises(hdrnoise.InputError, match=r"000\.png: the file states no exposure time.*--times"):
            call()


def test_a_step_is_refused_for_frames_that_state_their_own(bracket):
    with pytest.raises(hdrnoise.InputError, match="--ev-step is for frames that do not"):
        hdrnoise.merge(bracket, ev_step=2)


@needs_data
@pytest.mark.long
def test_real_frames_with_different_white_levels_merge():
    record = hdrnoise.merge(DATA / "raw" / "kodak-dc120-kdc").record
    assert times_s(record) == pytest.approx([0.00376] * 4, rel=0.15)
