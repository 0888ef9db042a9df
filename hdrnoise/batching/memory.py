"""How much memory a batch may take, on any system."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from hdrnoise.numerics.parallel import core_count

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except (OSError, ValueError):
        return ""


def _control_group_limits_bytes() -> Iterator[int]:
    """Of this process's group and of each above it, in both versions of Linux's interface. psutil knows none."""
    for line in ["0::/", "0:memory:/", *_text(_MEMBERSHIP).splitlines()]:
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        root, file = (_GROUPS / "memory", "memory.limit_in_bytes") if controllers else (_GROUPS, "memory.max")
        group = Path(name.lstrip("/"))
        yield from (int(text) for own in (group, *group.parents) if (text := _text(root / own / file)).isdecimal())


def _slurm_limits_bytes() -> Iterator[int]:
    """A cluster may enforce these by watching the job, with no control group. They are in MiB, and 0 is no limit."""
    cores = os.environ.get("SLURM_CPUS_ON_NODE", "")
    shares = {"SLURM_MEM_PER_NODE": 1, "SLURM_MEM_PER_CPU": int(cores) if cores.isdecimal() else core_count()}
    for name, count in shares.items():
        if (text := os.environ.get(name, "")).isdecimal() and int(text):
            yield int(text) * count * 2**20


def free_memory_bytes() -> int:
    return min(psutil.virtual_memory().available, *_control_group_limits_bytes(), *_slurm_limits_bytes(), sys.maxsize)


def peak_memory_bytes() -> int:
    """Of this process so far."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
