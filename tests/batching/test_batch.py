"""Finding brackets, and merging many."""

import gc
import json
import os
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile

import hdrnoise
from tests.support import pictures, scenes
from tests.support.camera import FIVE_TIMES_S, TIMES_S
from tests.support.cards import shoot_card
from tests.support.program import environment, start_program

REPEATED = (1 / 1000, 1 / 250, 1 / 60, 1 / 15, 1 / 15, 1 / 4, 1)
FROM_THE_MIDDLE = (1 / 60, 1 / 250, 1 / 15)
CARDS = {
    "exposures longer than the pauses": ([(6, 2, 0.5)] * 4, {"pause_s": 3}),
    "a repeated setting": ([REPEATED] * 2, {}),
    "a repeated setting and no clock": ([REPEATED] * 2, {"is_dated": False}),
    "mixed sizes": ([TIMES_S, FIVE_TIMES_S, (1 / 8,), TIMES_S[:2], FROM_THE_MIDDLE], {}),
    "no pause": ([FROM_THE_MIDDLE] * 4, {"pause_s": 0}),
    "no pause in a long run": ([FROM_THE_MIDDLE] * 30, {"pause_s": 0}),
    "no pause in a long run in order": ([TIMES_S] * 30, {"pause_s": 0}),
    "equal exposures": ([(1 / 30,) * 4] * 3, {}),
    "a counter that wraps": ([TIMES_S] * 3, {"first_number": 9995}),
    "a counter that wraps and no clock": ([TIMES_S] * 3, {"first_number": 9995, "is_dated": False}),
}


def statuses(*folders, **options):
    return [entry["status"] for entry in hdrnoise.batch(folders or "card", **{"output": "out"} | options)]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def wait_until(condition, process):
    deadline = time.monotonic() + 150
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("name", CARDS)
def test_the_brackets_are_found_and_a_dry_run_writes_nothing(cli, name):
    brackets, options = CARDS[name]
    groups = shoot_card("card", brackets, **options)
    run = cli("batch", "card", "-o", "out", "--dry-run", "--json")
    assert [entry["inputs"] for entry in run.document["brackets"]] == groups and not Path("out").exists()


def test_a_fixed_size_overrides_the_pattern_and_leftovers_are_an_error():
    shoot_card("card", [TIMES_S] * 3)
    assert statuses(size=4, dry_run=True) == ["planned", "planned", "failed"]


def test_twin_jpegs_sidecars_and_hidden_files_are_passed_over():
    groups = shoot_card("card/100CANON", [TIMES_S] * 2)
    for path in map(Path, groups[0] + groups[1]):
        for other in (path.with_suffix(".JPG"), path.with_suffix(".xmp"), path.with_name(f"._{path.name}")):
            other.write_text("not read")
    assert [entry["inputs"] for entry in hdrnoise.batch("card", dry_run=True)] == groups


def test_a_second_run_redoes_only_what_changed():
    groups = shoot_card("card", [TIMES_S] * 3)
    assert statuses() == ["merged"] * 3 and statuses() == ["up-to-date"] * 3
    np.testing.assert_allclose(
        hdrnoise.read("out/IMG_0004.exr").value, hdrnoise.merge(groups[1]).value, rtol=1e-3, atol=1e-6
    )
    os.utime(groups[0][1], (0, 0))
    Path("out/IMG_0007.exr").unlink()
    assert statuses() == ["merged", "up-to-date", "merged"]
    assert statuses(space="xyz") == statuses(space="xyz", force=True) == ["merged"] * 3


def test_outputs_among_the_inputs_are_not_taken_for_frames():
    shoot_card("card", [TIMES_S] * 2)
    options = {"output": "card", "name": "{first}-hdr.dng", "preview": "jpg"}
    assert statuses(**options) == ["merged"] * 2 and statuses(**options) == ["up-to-date"] * 2


@pytest.mark.parametrize("kept_bytes", [0, 3000])
@pytest.mark.parametrize("place", range(3))
def test_one_bad_file_costs_one_bracket(cli, place, kept_bytes):
    path = Path(shoot_card("card", [TIMES_S] * 3)[1][place])
    path.write_bytes(path.read_bytes()[:kept_bytes])
    run = cli("batch", "card", "-o", "out", "--json", "-q")
    assert run.status == 1 and path.name in run.err
    assert [(entry["status"], len(entry["inputs"])) for entry in run.document["brackets"]] == [
        ("merged", 3),
        ("failed", 3),
        ("merged", 3),
    ]


@pytest.mark.parametrize("name", ["{first}", "same.exr", "{date}-{camera}"])
def test_no_two_brackets_share_an_output(name):
    for folder in ("card/a", "card/b"):
        shoot_card(folder, [TIMES_S] * 2)
    assert statuses(name=name) == ["merged"] * 4 and len(list(Path("out").glob("*.exr"))) == 4


def test_pictures_share_one_curve_and_can_share_one_scale():
    for number, factor in enumerate((1, 2, 0.5)):
        scene = pictures.picture_scene((96, 144), seed=number)
        scene[:24, :24] = 3.0
        frames = pictures.shoot_pictures(scene, pictures.S_CURVE, pictures.TIMES_S * factor, seed=number)
        pictures.save_pictures(f"card/{number}", frames, pictures.TIMES_S * factor)
    entries = hdrnoise.batch("card", output="out", common_scale=True)
    patches = [hdrnoise.read(entry["output"]).value[4:20, 4:20].mean() for entry in entries]
    np.testing.assert_allclose(patches, patches[0], rtol=0.005)
    curves = [json.loads(Path(entry["output"]).with_suffix(".json").read_text())["crf"] for entry in entries]
    assert curves[0] == curves[1] == curves[2] and hdrnoise.read("out/response-curve.json").method == "auto"


def test_linear_pictures_do_not_get_the_curve_of_the_others():
    scene = pictures.picture_scene((96, 144))
    frames = pictures.shoot_pictures(scene, pictures.S_CURVE, pictures.TIMES_S)
    linear = [np.minimum(scene * time_s, 1).astype(np.float32) for time_s in pictures.TIMES_S]
    for folder, own in (("card/a", frames), ("card/b", linear)):
        Path(folder).mkdir(parents=True)
        for number, frame in enumerate(own):
            tifffile.imwrite(f"{folder}/{number}.tif", frame, photometric="rgb")
    first, second = hdrnoise.batch("card", output="out", times=list(pictures.TIMES_S), depth="float")
    assert "fitted_to" in json.loads(Path(first["output"]).with_suffix(".json").read_text())["crf"]
    alone = hdrnoise.merge("card/b", times=list(pictures.TIMES_S))
    np.testing.assert_allclose(hdrnoise.read(second["output"]).value, alone.value, rtol=1e-5)


def test_a_preview_never_replaces_the_cameras_jpeg(cli):
    twin = Path(shoot_card("card", [TIMES_S] * 2)[1][0]).with_suffix(".jpg")
    twin.write_text("the camera's")
    before = contents("card")
    run = cli("batch", "card", "-o", "card", "--preview", "jpg")
    assert run.status == 1 and twin.name in run.err and contents("card") == before


def test_jobs_side_by_side_give_the_same_images():
    shoot_card("card", [TIMES_S] * 5)
    statuses(jobs=1)
    alone = contents("out")
    assert statuses(jobs=3, threads=3, force=True) == ["merged"] * 5 and contents("out") == alone


@pytest.mark.long
def test_memory_stays_flat_over_forty_brackets():
    def peak_bytes(folder):
        gc.collect()
        tracemalloc.start()
        statuses(folder, force=True, threads=1, noise="sony-a7r3", align="off", space="mosaic")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    shoot_card("few", [TIMES_S] * 2, shape=(120, 160))
    shoot_card("many", [TIMES_S] * 40, shape=(120, 160))
    statuses("few")
    assert peak_bytes("many") < 1.3 * peak_bytes("few")


@pytest.mark.long
def test_thirty_frames_make_one_bracket(camera):
    camera.shoot("card", scenes.textured(1e3, 1e6, (48, 72)), list(2.0 ** (np.arange(30) / 3 - 10)))
    assert statuses() == ["merged"]


@pytest.mark.long
def test_after_a_kill_a_second_run_ends_with_the_files_of_an_unbroken_one():
    shoot_card("card", [TIMES_S] * 12)
    statuses()
    unbroken = contents(Path("out").rename("unbroken"))
    with start_program("batch", "card", "-o", "out", "-q") as process:
        wait_until(lambda: len(list(Path().glob("out/*.exr"))) >= 2 and list(Path().glob("out/.*.tmp")), process)
        process.kill()
    assert {"merged", "up-to-date"} == set(statuses()) and contents("out") == unbroken


@pytest.mark.long
def test_a_cluster_finishes_the_batch_though_a_worker_is_killed(tmp_path):
    pytest.importorskip("distributed")
    shoot_card("card", [TIMES_S] * 16, shape=(200, 300))
    statuses(output="here")

    def dask(*words):
        common = ("--host", "127.0.0.1", "--scheduler-file", tmp_path / "scheduler.json", "--no-dashboard")
        command = [sys.executable, "-m", "dask", *words, *common, "--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen(command, cwd=tmp_path.parent, env=environment(), stderr=subprocess.DEVNULL)

    processes = [dask("scheduler", "--port", "0"), *(dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2))]
    try:
        wait_until(
            lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}"), processes[0]
        )
        address = json.loads(Path("scheduler.json").read_text())["address"]
        processes.append(batch := start_program("batch", "card", "-o", "out", "--scheduler", address, "--json"))
        wait_until(lambda: len(list(Path().glob("out/*.exr"))) >= 3, batch)
        processes[1].kill()
        assert len(list(Path().glob("out/*.exr"))) < 16
        out, _ = batch.communicate(timeout=150)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert batch.returncode == 0 and {entry["status"] for entry in json.loads(out)["brackets"]} == {"merged"}
    there, here = contents("out"), contents("here")
    assert there.keys() == here.keys() and all(there[name] == here[name] for name in here if name.endswith(".exr"))
    assert set(statuses()) == {"up-to-date"}
