"""When the machine fails us: earlier outputs stay whole, and no temporary file is left."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from tests.support.data import ROOT
from tests.support.program import environment, run_program, start_program


def snapshot():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize("suffix", ["exr", "dng", "tif", "hdr", "pfm"])
@pytest.mark.long_but_first
def test_a_full_disk(bracket, suffix):
    """A limit on the size of files fails a write midway, as a full disk does."""
    hdrnoise.merge(bracket, output=f"a.{suffix}")
    before = snapshot()
    run = run_program(
        *("merge", "bracket", "-o", f"a.{suffix}", "--scale", "ev:3", "-q"),
        # Under this limit Python would leave truncated bytecode in the package.
        env=environment(PYTHONDONTWRITEBYTECODE="1"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert run.returncode == 1 and run.stderr.startswith(f"hdrnoise: error: a.{suffix}: cannot be written")
    assert snapshot() == before


def test_a_folder_that_cannot_be_written_is_found_before_the_work(cli, monkeypatch):
    run = cli("merge", "never-read.dng", "-o", "nowhere/a.exr")
    assert run.status == 1 and "nowhere/a.exr" in run.err and "Create the folder" in run.err
    # Permissions do not bind the superuser, whom tests may run as.
    monkeypatch.setattr(os, "access", lambda *arguments: False)
    run = cli("merge", "never-read.dng", "-o", "a.exr")
    assert run.status == 1 and "a.exr" in run.err and "not writable" in run.err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.long_but_first
def test_a_signal_while_writing(bracket, number):
    hdrnoise.merge(bracket, output="a.exr")
    before = snapshot()
    # The report comes last and is slow, so the image waits under its temporary name.
    with start_program("merge", "bracket", "-o", "a.exr", "--space", "xyz", "--report", "a.html") as process:
        while not list(Path().glob(".*.tmp")):
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(number)
        _, err = process.communicate()
    if number == signal.SIGKILL:
        assert snapshot().items() >= before.items() and not Path("a.html").exists()
        hdrnoise.merge(bracket, output="a.exr")
    else:
        assert process.returncode == 130 and "interrupted" in err and "Traceback" not in err
    assert snapshot() == before


@pytest.mark.parametrize(("stream", "status"), [("stdout", 1), ("stderr", 0)])
@pytest.mark.long_but_first
def test_a_closed_pipe(bracket, stream, status):
    reader, writer = os.pipe()
    os.close(reader)
    run = run_program("merge", "bracket", "-o", "a.exr", "--json", **{stream: writer})
    os.close(writer)
    assert run.returncode == status and hdrnoise.read("a.exr").size == (96, 144)
    assert stream == "stderr" or run.stderr.splitlines()[-1].startswith("hdrnoise: error: standard output")


@pytest.mark.long
def test_first_runs_at_once_compile_safely_and_only_once(tmp_path):
    hdrnoise.write("in.exr", np.random.default_rng(0).random((40, 40)))
    options = {"env": environment(NUMBA_CACHE_DIR=str(tmp_path / "cache"))}
    processes = [
        start_program("denoise", "in.exr", "--method", "bilateral", "-o", f"{name}.exr", **options) for name in "abc"
    ]
    messages = [process.communicate()[1] for process in processes]
    assert [process.returncode for process in processes] == [0] * 3 and "compiling" in "".join(messages)
    assert Path("a.exr").read_bytes() == Path("b.exr").read_bytes() == Path("c.exr").read_bytes()
    assert "compiling" not in run_program("denoise", "in.exr", "--method", "bilateral", "-o", "d.exr", **options).stderr


@pytest.mark.long
def test_the_helper_of_a_first_merge_compiles_what_that_merge_needs(tmp_path, bracket):
    def stored():
        kernels = (path.name for path in (tmp_path / "cache").rglob("*.nbc"))
        return {name for name in kernels if name.startswith(("kernels.", "bayer.", "tiles.", "demosaic"))}

    variables = environment(NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    command = [sys.executable, "-c", "from hdrnoise.cli.compiling import compile_ahead; compile_ahead()"]
    assert subprocess.run(command, env=variables, stdin=subprocess.DEVNULL).returncode == 0 and not stored()
    with subprocess.Popen(command, env=variables, stdin=subprocess.PIPE) as helper:
        assert helper.wait() == 0
    ahead = stored()
    assert run_program("merge", *bracket, "-o", "a.exr", "--threads", 1, env=variables).returncode == 0
    assert len(ahead) > 12 and {name.split("-")[0] for name in stored() - ahead} <= {"kernels._fall_back"}


@pytest.mark.long
def test_a_kernel_is_compiled_again_when_a_helper_or_a_constant_in_another_file_changes(tmp_path):
    imports = "from hdrnoise.numerics.jit import inlined, kernel\n"
    Path("main.py").write_text(
        f"{imports}from helper import scaled\n@kernel\ndef f(x):\n    return scaled(x)\nprint(f(3))"
    )

    def result(factor, sign):
        Path("constants.py").write_text(f"FACTOR = {factor}")
        helper = f"{imports}from constants import FACTOR\n@inlined\ndef scaled(x):\n    return {sign}x * FACTOR"
        if sign or not Path("helper.py").exists():
            Path("helper.py").write_text(helper)
        return int(subprocess.run([sys.executable, "-B", "main.py"], env=environment(), capture_output=True).stdout)

    assert (result(2, ""), result(5, ""), result(5, "-")) == (6, 15, -15)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    """A file where each cache folder should be stops the superuser too."""
    shutil.copytree(ROOT / "hdrnoise", "hdrnoise", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("hdrnoise/numerics/__pycache__", "home"):
        Path(name).touch()
    script = "from hdrnoise.numerics.float32 import to_half; print(to_half([0.5])[0])"
    blocked = environment(PYTHONPATH=str(tmp_path), HOME=str(tmp_path / "home"), XDG_CACHE_HOME=str(tmp_path / "home"))
    assert subprocess.run([sys.executable, "-c", script], env=blocked, capture_output=True).stdout == b"0.5\n"


@pytest.mark.parametrize("kind", [EOFError, ZeroDivisionError])
def test_an_internal_fault_is_not_called_an_interruption(cli, monkeypatch, kind):
    def fail(*arguments):
        raise kind

    monkeypatch.delenv("HDRNOISE_DEBUG")
    monkeypatch.setattr("hdrnoise.commands.merge.run", fail)
    run = cli("merge", "a.dng", "-o", "a.exr")
    assert run.status == 1 and f"internal fault stopped the run ({kind.__name__}" in run.err
