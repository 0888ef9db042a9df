"""Exposure plans."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from tests.support import scenes
from tests.support.data import read_channels
from tests.support.planning import closed_loop

SMALL = {"noise": "canon-s5", "steps": "full", "min_time": "1/256", "max_time": 1}
TIMES_S = 2.0 ** np.arange(-8, 1)


def least_snr_db(times_s, lowest, highest):
    """Camera B, from the formula of the bound. A frame counts up to its clipping point."""
    full_well_e, static_e2, times_s = (1023 - 32) / 0.92, 18 / 0.92**2, np.array(times_s)
    drops = full_well_e / times_s * 1.000001
    electrons = np.array([lowest, highest, *drops[(drops > lowest) & (drops < highest)]])[:, None] * times_s
    return 10 * np.log10(
        max((electrons**2 / (electrons + static_e2) * (electrons < full_well_e)).sum(axis=1).min(), 1e-9)
    )


def every_plan(most_frames, radiances):
    for count in range(1, most_frames + 1):
        for times_s in itertools.combinations_with_replacement(TIMES_S, count):
            yield count, sum(times_s), least_snr_db(times_s, *radiances)


@pytest.mark.parametrize("radiances", [(300, 1e5), (100, 2e4), (2000, 2.2e5)])
@pytest.mark.parametrize("target_db", [12, 19, 23])
def test_the_fewest_frames_and_their_least_time_equal_a_brute_force_search(radiances, target_db):
    plan = hdrnoise.plan_exposures(range=radiances, target_snr_db=target_db, **SMALL)
    best = min((count, total_s) for count, total_s, snr_db in every_plan(6, radiances) if snr_db >= target_db)
    assert (len(plan.frames), plan.total_time_s) == pytest.approx(best) and plan.details["is_proven_optimal"]


@pytest.mark.parametrize("frames", [1, 2, 3, 5])
def test_the_best_snr_for_so_many_frames_equals_a_brute_force_search(frames):
    plan = hdrnoise.plan_exposures(range=(300, 1e5), frames=frames, **SMALL)
    assert len(plan.frames) == frames
    assert plan.min_snr_db == pytest.approx(max(snr_db for *_, snr_db in every_plan(frames, (300, 1e5))), abs=0.01)


@pytest.mark.parametrize("budget_s", [0.5, 0.9, 1.2])
def test_the_best_snr_within_a_budget_equals_a_brute_force_search(budget_s):
    plan = hdrnoise.plan_exposures(range=(300, 1e5), time_budget_s=budget_s, overhead_s=0.2, **SMALL)
    best_db = max(snr_db for count, total_s, snr_db in every_plan(6, (300, 1e5)) if total_s + 0.2 * count <= budget_s)
    assert plan.total_time_s <= budget_s and plan.min_snr_db == pytest.approx(best_db, abs=0.01)


@pytest.mark.parametrize("target_db", [15, 25, 30])
def test_the_exact_plan_never_needs_more_frames_than_granados(target_db):
    exact, greedy = (
        hdrnoise.plan_exposures(noise="canon-s5", range=(100, 1e6), target_snr_db=target_db, method=method)
        for method in ("auto", "granados")
    )
    assert len(exact.frames) <= len(greedy.frames) and min(exact.min_snr_db, greedy.min_snr_db) >= target_db
    assert 0.7 < greedy.frames[0].exposure_s * 1e6 / (991 / 0.92) < 1


@pytest.mark.parametrize(
    "camera", [{"noise": "canon-s5"}, {"noise": "canon-t1i", "isos": "100,1600", "max_time": "1/2"}]
)
@pytest.mark.long
def test_a_plan_that_is_shot_and_merged_gives_the_predicted_snr(tmp_path, camera):
    plan, measured_db, predicted_db = closed_loop(tmp_path, target_snr_db=25, **camera)
    # 16,000 samples measure an SNR to 0.05 dB.
    assert np.abs(measured_db - predicted_db).max() < 0.5 and measured_db.min() > 25 - 0.3
    assert predicted_db.min() > plan.min_snr_db - 0.2 and plan.min_snr_db >= 25


def test_iso_is_raised_where_the_longest_time_binds():
    plan = hdrnoise.plan_exposures(noise="canon-t1i", range=(200, 1e6), frames=4, max_time="1/30", isos="100,1600")
    assert (plan.frames[0].iso, plan.frames[-1].iso) == (100, 1600)


def test_the_table_shows_labels_and_the_file_holds_true_times(cli):
    run = cli("plan-exposures", "--noise", "canon-s5", "--range", "3e4,6e4", "--frames", 1, "-o", "plan.json")
    document = json.loads(Path("plan.json").read_text())
    assert document["frames"] == [{"exposure_s": 1 / 64, "shutter": "1/60", "iso": 400}]
    assert (document["format"], document["version"], document["total_time_s"]) == ("hdrnoise-plan", 1, 1 / 64)
    assert "1/60" in run.err and "±2 EV" in run.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"range": (0.01, 1e4), "target_snr_db": 40}, r"The best is -?[0-9.]+ dB.*--max-time"),
        ({"range": (1e3, 1e5), "target_snr_db": 70}, r"The best is [0-9.]+ dB.*full well"),
        ({"range": (1, 1e9), "target_snr_db": 20}, "clip even at --min-time"),
        ({"range": (1, 1e4), "time_budget_s": 0.1, "overhead_s": 1}, "shorter than the shortest frame"),
    ],
)
def test_an_unreachable_goal_names_the_limit_that_binds(options, message):
    with pytest.raises(hdrnoise.InputError, match=message):
        hdrnoise.plan_exposures(noise="canon-s5", **options)


def test_every_way_to_give_the_scene_finds_its_range(camera):
    paths = camera.shoot("b", scenes.ramp(2e4, 2e6))
    Path("camera.json").write_text(json.dumps(camera.profile() | {"white_dn": 16383}))
    ways = [{"bracket": paths}]
    for number, options in enumerate(
        ({}, {"scale": "electrons", "space": "mosaic"}, {"scale": "luminance", "space": "aces"})
    ):
        hdrnoise.merge(paths, output=f"{number}.exr", noise="camera.json", **options)
        ways.append({"scene": f"{number}.exr", "noise": "camera.json"})
    for way in ways:
        plan = hdrnoise.plan_exposures(target_snr_db=30, snr_map="snr.exr", **way)
        assert plan.details["range_e_per_s"] == pytest.approx((1.05e4, 1.9e6), rel=0.1)
        assert min(np.quantile(plane, 0.03) for plane in read_channels("snr.exr")[0].values()) >= 30


def test_a_light_meter_can_give_the_scene():
    """EV 10 at f/8 and ISO 100 is 1/16 s."""
    by_ev = hdrnoise.plan_exposures(noise="sony-a7r3", range_ev="4,15", f_numbers=8, frames=3)
    by_stops = hdrnoise.plan_exposures(noise="sony-a7r3", range_stops="-6,5", metered_time="1/16", frames=3)
    assert by_ev.frames == by_stops.frames
    assert by_ev.details["range_e_per_s"][0] == pytest.approx(12.5 / 120 * 15871 / 0.422 * 16 / 64, rel=0.01)


def test_coverage_keeps_black_pixels_from_asking_for_endless_frames():
    scene = scenes.ramp(1e3, 1e5)
    scene[:2] = 1e-3
    hdrnoise.write("scene.exr", scene)
    assert (
        len(hdrnoise.plan_exposures(scene="scene.exr", noise="canon-s5", target_snr_db=20, coverage="96%").frames) <= 3
    )
    with pytest.raises(hdrnoise.InputError, match="--coverage"):
        hdrnoise.plan_exposures(scene="scene.exr", noise="canon-s5", target_snr_db=20, coverage=1)
