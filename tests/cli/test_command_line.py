"""What every command shares: help, statuses, streams and reports."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hdrnoise
from hdrnoise.cli.everyday import EVERYDAY
from hdrnoise.commands.registry import COMMANDS
from tests.support import calibration, pictures
from tests.support.camera import tag
from tests.support.program import environment, run_program

HOSTILE = "<script>x</script>\x1b[31m[red]"


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_and_the_everyday_options_on_about_one_screen(cli, name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    run = cli(name, "--help")
    assert run.status == 0 and f"Example:\n    hdrnoise {name} " in run.out and "--help-all" in run.out
    assert len(run.out.splitlines()) <= 50 and "--hat-gamma" not in run.out
    declared = COMMANDS[name].options_class.declared()
    for title, group in EVERYDAY.get(name, {}).items():
        section = run.out.split(f"\n{title}:\n")[1].split("\n\n")[0]
        assert listed_flags(section) == [declared[own].flag for own in group]


def listed_flags(text):
    return re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_all_lists_every_option_once(cli, name):
    run = cli(name, "--help-all")
    assert run.status == 0 and f"Example:\n    hdrnoise {name} " in run.out
    flags = [option.flag for key, option in COMMANDS[name].options_class.declared().items() if key != "inputs"]
    assert sorted(listed_flags(run.out)) == sorted([*flags, "--config", "--help", "--help-all"])


def test_help_loads_no_heavy_library():
    script = "import sys; from hdrnoise.cli.main import run; run(['merge', '--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment()).stdout
    assert "hdrnoise.cli.commands" in loaded
    assert not {"numba", "scipy", "matplotlib", "rich", "tifffile", "rawpy", "OpenEXR"} & set(loaded.split())


def test_the_version():
    assert run_program("--version").stdout == f"hdrnoise {hdrnoise.__version__}\n"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("merge", "no input"),
        ("merge bracket", "no output"),
        ("merge bracket -o a.exr --estimater em", "--estimator"),
        ("merge bracket -o a.exr --estimator emm", "Did you mean em"),
        ("merge bracket -o a.png", "must end in .exr"),
        ("merge bracket -o a.exr --times 1,2", "2 values for 3 files"),
        ("merge bracket -o a.exr --times 0,1,2", "not a positive time"),
        ("merge bracket -o a.exr --times=-1,1,2", "not a positive time"),
        ("merge bracket -o a.exr --times nan,1,2", "not a positive time"),
        ("merge bracket -o a.exr --noise sony", "sony-a7r"),
        ("merge bracket -o a.exr --threads 0", "not between"),
        ("merge bracket -o a.dng --space srgb", "would be ignored"),
        ("merge bracket -o bracket/000.dng", "would replace an input"),
        ("calibrate -o a.json", "no frames"),
        ("plan-exposures --noise canon-5d --range 1,2", "the goal"),
        ("marge", "No such command"),
    ],
)
def test_wrong_usage_has_status_2_and_one_line(cli, bracket, words, cause):
    run = cli(*words.split())
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1) and cause in run.err


@pytest.mark.parametrize("written", ["0.004", "1/250", "4ms", "4 ms", "4e-3", '0.004"', "0.004s", "4000us"])
def test_times_in_every_spelling(bracket, written):
    assert hdrnoise.merge(bracket[0], times=written).record["frames"][0]["exposure_s"] == pytest.approx(0.004)


@pytest.mark.long
def test_streams_are_kept_apart_and_plain(bracket):
    loud = run_program("merge", "bracket", "-o", "a.exr", "--json", "--f-numbers", "8,8,8.5")
    assert json.loads(loud.stdout)["warnings"] and "warning" in loud.stderr and "\x1b" not in loud.stderr
    quiet = run_program("merge", "bracket", "-o", "a.exr", "-q", "--f-numbers", "8,8,8.5")
    assert (quiet.returncode, quiet.stdout, quiet.stderr) == (0, "", "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_progress(bracket):
    terminal, side = os.openpty()
    run = run_program("merge", bracket[0], "-o", "a.exr", stderr=side, env=environment(TERM="xterm"))
    shown = os.read(terminal, 100_000).decode(errors="replace")
    assert run.returncode == 0 and "Reading" in shown and "\x1b[" in shown


@pytest.mark.long
def test_names_and_tags_stay_text(camera, scene, cli):
    camera.model, camera.tags = HOSTILE, [tag("Artist", "text", HOSTILE)]
    for path in camera.shoot("b", scene):
        path.rename(path.with_name(HOSTILE.replace("/", "") + path.name))
    for words in ("merge b -o a.exr", "inspect b", "batch b -o out --name {camera}", "calibrate --bracket b -o p.json"):
        run = cli(*words.split(), "--report", "page.html")
        assert run.status == 0 and "\x1b" not in run.err and "[red]" in run.err
        assert "<script" not in Path("page.html").read_text()
    assert sorted(path.suffix for path in Path("out").rglob("*")) == [".exr", ".json"]


@pytest.mark.parametrize(
    ("words", "titles"),
    [
        ("merge bracket -o a.exr", ("Frames", "Clipped", "SNR", "Photon transfer")),
        (
            "calibrate --bias bias --flat flat --dark dark -o p.json",
            ("Photon transfer", "SNR", "Dynamic", "PRNU", "Dark"),
        ),
        ("fit-crf pictures -o c.json", ("inverse response", "Residuals")),
        ("denoise mosaic.exr -o b.exr", ("before, after", "residual divided by sigma")),
        ("plan-exposures --bracket bracket --frames 3", ("Plan", "each frame")),
        ("compare --trials 200", ("weighting curves", "Estimators")),
        ("simulate -o frames --size 90x60", ("The scene",)),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
@pytest.mark.long_but_first
def test_a_report_is_one_self_contained_page(cli, bracket, words, titles):
    sensor = calibration.camera_a((64, 96), dark_e_per_s=5)
    calibration.calibration_set(sensor, flat_count=4)
    calibration.unlit(sensor, "dark", 2, time_s=10)
    pictures.save_pictures(
        "pictures", pictures.shoot_pictures(pictures.picture_scene((64, 96)), pictures.GAMMA), pictures.TIMES_S
    )
    hdrnoise.merge(bracket, space="mosaic", output="mosaic.exr")
    assert cli(*words.split(), "--report", "page.html").status == 0
    page = Path("page.html").read_text()
    assert all(re.search(f"<h2>[^<]*{title}", page) for title in titles)
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}


def test_inspect_says_where_each_value_came_from_and_goes_on_after_a_bad_file(cli, bracket):
    Path("empty.dng").touch()
    run = cli("inspect", "empty.dng", bracket[0], "--json")
    bad, good = run.document["files"]
    assert run.status == 1 and "empty" in bad["error"]
    assert (good["exposure_s"], good["cfa"], good["black_dn"]) == (1 / 256, "RGGB", [512] * 4)
    assert good["sources"]["exposure_s"] == "Image ExposureTime"


def test_the_shell_completes_commands_options_and_choices():
    def completions(line):
        asked = {"_HDRNOISE_COMPLETE": "bash_complete", "COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
        return [row.partition(",")[2] for row in run_program(env=environment(**asked)).stdout.split()]

    assert completions("hdrnoise fi") == ["fit-crf"]
    assert completions("hdrnoise merge --est") == ["--estimator"]
    assert completions("hdrnoise merge --space ac") == ["acescg", "aces"]
