"""The manual and the examples are true: every `sh` and `python` block runs, page by page."""

import ast
import glob
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

import hdrnoise
from hdrnoise.commands.registry import COMMANDS
from tests.support import calibration, fisheye, option_reference, pictures, scenes
from tests.support.camera import TIMES_S
from tests.support.cards import shoot_card
from tests.support.data import ROOT
from tests.support.program import environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHAPE = (96, 144)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def write_emva_set(folder, sensor):
    folder.mkdir()
    lines = ["v 3.0", f"n 12 {SHAPE[1]} {SHAPE[0]}"]
    for number, (record, level) in enumerate([("d 1e6", 0), ("b 1e6 9", 2e6), ("b 1e6 18", 4e6), ("b 1e6 27", 6e6)]):
        lines.append(record)
        for shot in range(2):
            codes = sensor.expose(scenes.flat(level, SHAPE), 1e-3, 400, (number, shot))
            (folder / f"{number}{shot}.png").write_bytes(imagecodecs.png_encode(codes))
            lines.append(f"i {number}{shot}.png")
    (folder / "descriptor.txt").write_text("\n".join(lines))


@pytest.fixture(scope="module")
def photographs(tmp_path_factory):
    """What the manual supposes the reader has."""
    folder, sensor = tmp_path_factory.mktemp("photographs"), calibration.camera_a(SHAPE, dark_e_per_s=5)
    scene = scenes.textured(2e3, 3e6, SHAPE)
    for path in sensor.shoot(folder / "shoot", scene, TIMES_S, 400):
        (folder / "mosaics").mkdir(exist_ok=True)
        (folder / "mosaics" / f"{path.stem}.png").write_bytes(imagecodecs.png_encode(hdrnoise.read(path).pixels))
    sensor.shoot(folder / "chart", scene / 30, [1 / 64] * 6, (100, 100, 400, 400, 1600, 1600))
    sensor.shoot(folder / "matching-darks", scene * 0, TIMES_S, 400, seed=4)
    calibration.calibration_set(sensor, folder, flat_count=6)
    calibration.unlit(sensor, folder / "dark", 2, time_s=10)
    write_emva_set(folder / "emva", sensor)
    frames = pictures.shoot_pictures(pictures.picture_scene(SHAPE), pictures.GAMMA)
    pictures.save_pictures(folder / "jpegs", frames, pictures.TIMES_S, ".jpg", quality=95)
    lens = fisheye.Lens(size=(160, 240), circle=(122, 79, 76))
    lens.shoot(folder / "room")
    lens.shoot(folder / "sky", fisheye.sky(3e7))
    shoot_card(folder / "card", [TIMES_S] * 2)
    hdrnoise.write(folder / "render.exr", np.random.default_rng(0).poisson(scene / 100))
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name)
@pytest.mark.long_but_first
def test_the_commands_of_a_page_run(page, photographs, cli):
    shutil.copytree(photographs, ".", dirs_exist_ok=True)
    for block in blocks(page, "(?:yaml|csv)"):
        Path(block.split()[1]).write_text(block)
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, *words = shlex.split(line, comments=True)
        run = cli(*(name for word in words for name in sorted(glob.glob(word)) or [word]))  # noqa: PTH207
        assert program == "hdrnoise" and run.status == 0, f"{line}\n{run.err}"
    for block in blocks(page, "python"):
        exec(block, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_options_exist(page):
    text = page.read_text(encoding="utf-8")
    for name, _, heading in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", text)):
        assert (target := page.parent / (name or page.name)).exists()
        assert not heading or re.search(f"^#+ {heading.replace('-', '.')}$", target.read_text("utf-8"), re.I | re.M)
    flags = {option.flag for command in COMMANDS.values() for option in command.options_class.declared().values()}
    assert set(re.findall(r"`(--[a-z-]+)", text)) <= flags | {"--help", "--help-all", "--version", "--config"}


def test_the_quoted_warnings_are_in_the_source():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "hdrnoise").rglob("*.py"))
    texts = "\n".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    quotes = re.findall(r'"([^"]+)"', (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8"))
    assert quotes and not [part for quote in quotes for part in quote.split(" … ") if part not in texts]


def test_the_reference_of_the_options_is_current():
    assert option_reference.PAGE.read_text(encoding="utf-8") == option_reference.text(), "run `make docs`"
    assert option_reference.KEYWORDS.read_text(encoding="utf-8") == option_reference.keywords(), "run `make docs`"


@pytest.mark.long
def test_the_example_makefile_chains_the_commands_and_every_config_runs(cli):
    def make(*words):
        run = subprocess.run(
            ["make", "-C", "job", *words], env=environment(MAKEFLAGS=""), capture_output=True, text=True
        )
        assert run.returncode == 0, run.stderr
        return re.findall(r"^hdrnoise (\S+)", run.stdout, re.MULTILINE)

    shutil.copytree(ROOT / "configs", "job")
    assert set(make("-j2")) == {"simulate", "calibrate", "fit-crf", "merge", "denoise", "plan-exposures"}
    assert hdrnoise.read("job/plan.json").min_snr_db >= 30 and make() == []
    os.utime("job/frames/flat/frame-01.dng")
    assert make("-n") == ["calibrate", "merge", "denoise", "plan-exposures"]
    for name in COMMANDS:
        assert cli(name, "-c", f"job/{name}.yaml").status == 0
