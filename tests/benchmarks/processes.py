"""Wall time and peak memory of whole processes."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import hdrnoise
from tests.support.program import PROGRAM, environment

# A child's peak memory starts at that of its parent, so a small process stands between.
_WATCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
print(time.perf_counter() - start, gigabytes, usage.ru_utime + usage.ru_stime, status)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    cpu_seconds: float

    @property
    def cells(self):
        return f"{self.seconds:.2f}", f"{self.gigabytes:.2f}"


def once(command, **variables):
    run = subprocess.run(
        [sys.executable, "-S", "-c", _WATCHER, *map(str, command)],
        capture_output=True,
        text=True,
        env=environment(QT_QPA_PLATFORM="offscreen", **variables),
    )
    if run.stdout.split()[3:] != ["0"]:
        raise RuntimeError(f"{command} failed:\n{run.stderr[-2000:]}")
    return Cost(*map(float, run.stdout.split()[:3]))


def best(commands, rounds=3):
    """The commands take turns, so that a slow spell of the machine hits them all."""
    costs = [{name: once(command) for name, command in commands.items()} for _ in range(rounds)]
    return {name: min((own[name] for own in costs), key=lambda cost: cost.seconds) for name in commands}


def ours(words):
    return [*PROGRAM, *(words.split() if isinstance(words, str) else words)]


def simulated(folder="24mp", size="6000x4000", **options):
    """Five lossless-JPEG DNGs two stops apart, made once."""
    if not Path(folder).exists():
        hdrnoise.simulate(output=folder, size=size, **{"noise": "canon-t1i"} | options)
        for truth in Path(folder).glob("*.exr"):
            truth.unlink()
    return sorted(Path(folder).glob("*.dng"))
