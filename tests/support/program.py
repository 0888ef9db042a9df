"""The program in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.data import ROOT

PROGRAM = (sys.executable, "-m", "hdrnoise")


def environment(**changes):
    """With this environment's scripts on the path, errors as a user sees them, and cached bytecode."""
    dropped = ("HDRNOISE_DEBUG", "PYTHONDONTWRITEBYTECODE")
    inherited = {name: value for name, value in os.environ.items() if name not in dropped}
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return inherited | {"PATH": path, "PYTHONPATH": str(ROOT)} | changes


def start_program(*arguments, **options):
    defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": environment()}
    return subprocess.Popen([*PROGRAM, *map(str, arguments)], **(defaults | options))


def run_program(*arguments, **options):
    with start_program(*arguments, **options) as process:
        out, err = process.communicate(timeout=200)
    return subprocess.CompletedProcess(arguments, process.returncode, out, err)
