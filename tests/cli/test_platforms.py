"""What differs between systems: forks, files that are held open, and limits on memory."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from hdrnoise.batching import memory
from tests.formats.test_small_raw import save_sony_small_raw
from tests.support.program import environment

FORKING = """
import multiprocessing, hdrnoise
def work(name):
    hdrnoise.read("a.arw")
    return hdrnoise.merge("bracket", output=name, threads=2).size
work("parent.exr")
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(work, ["one.exr", "two.exr"]).get(100), work("after.exr"))
"""


@pytest.mark.long
@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_the_python_interface_works_in_a_forked_pool(bracket):
    save_sony_small_raw("a.arw", 5000)
    run = subprocess.run([sys.executable, "-c", FORKING], env=environment(), capture_output=True, text=True)
    assert run.stdout.count("(96, 144)") == 3, run.stderr


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("held", ["a.tif", "a.json", "a.jpg"])
@pytest.mark.long_but_first
def test_a_refused_rename_leaves_all_the_old_outputs(bracket, cli, monkeypatch, held, has_links):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    def files():
        return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}

    cli("merge", "bracket", "-o", "a.tif", "--preview", "a.jpg")
    before, rename = files(), os.replace
    monkeypatch.setattr(
        os, "replace", lambda *names: (refuse if held in [Path(n).name for n in names] else rename)(*names)
    )
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    run = cli("merge", "bracket", "-o", "a.tif", "--preview", "a.jpg", "--white-balance", "2,1,1", "--report", "a.html")
    assert run.status == 1 and f"{held}: cannot be written" in run.err and "has it open" in run.err
    assert files() == before


@pytest.mark.parametrize(
    ("membership", "limits", "variables"),
    [
        ("0::/job/step", {"job/memory.max": 2**21, "job/step/memory.max": "max"}, {}),
        ("5:cpu:/\n4:memory:/slurm/job", {"memory/slurm/job/memory.limit_in_bytes": 2**21}, {}),
        ("4:memory:/not/mounted", {"memory/memory.limit_in_bytes": 2**21}, {}),
        (None, {}, {"SLURM_MEM_PER_NODE": "2"}),
        (None, {}, {"SLURM_MEM_PER_CPU": "1", "SLURM_CPUS_ON_NODE": "2", "SLURM_MEM_PER_NODE": "0"}),
    ],
)
def test_the_memory_guard_knows_each_kind_of_limit(monkeypatch, membership, limits, variables):
    monkeypatch.setattr(memory, "_MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(memory, "_GROUPS", Path("groups"))
    assert 2**24 < memory.free_memory_bytes() < 2**50
    if membership:
        Path("membership").write_text(membership)
    for name, limit in limits.items():
        Path("groups", name).parent.mkdir(parents=True, exist_ok=True)
        Path("groups", name).write_text(f"{limit}\n")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert memory.free_memory_bytes() == 2**21
