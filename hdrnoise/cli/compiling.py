"""The first merge on a machine. Numba compiles on one core, so a second process takes the kernels that come last."""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator

from hdrnoise.numerics.jit import announce_compilation

_HELPER = """
import gc, os, sys
gc.disable()
sys.path[:] = sys.argv[1:]
from hdrnoise.cli.compiling import compile_ahead
compile_ahead()
os._exit(0)
"""


def compile_ahead() -> None:
    """In the helper: runs the default estimator and the demosaicing on a few samples.

    It gives up once its standard input closes, but only between kernels, so that none is left half stored.
    """
    import numpy as np

    from hdrnoise.finish.development.develop import Development, develop
    from hdrnoise.merging import kernels
    from hdrnoise.merging.samples import Samples
    from hdrnoise.model.cfa import Cfa
    from hdrnoise.model.radiance import Radiance

    listener = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    listener.start()
    announce_compilation(lambda: None if listener.is_alive() else os._exit(0))
    ones, row = np.ones((48, 48), np.float32), np.ones(48, np.float32)
    samples = Samples(slice(0, 1), [], ones, ones, ones, ones, ones, row, ones.copy(), None)
    kernels.weighted_mean(ones, ones, row, row.copy())
    kernels.fade_near_clipping(row, ones, ones.copy())
    kernels.reweighted_mean(ones, ones, ones, ones, row[0], 1, row.copy(), samples.weight)
    kernels.finish(samples, row, row.copy(), row > 1, 0, 0)
    develop(Radiance(ones, Cfa.parse("RGGB"), ones), Development())


@contextlib.contextmanager
def watching_compilation(tell_user: Callable[[], None], with_helper: bool) -> Iterator[None]:
    """Acts on the first kernel that is not in the cache."""
    first, helpers = threading.Lock(), []

    def begin() -> None:
        if not first.acquire(blocking=False):
            return
        tell_user()
        if with_helper and sys.executable:
            with contextlib.suppress(OSError):
                command, nowhere = [sys.executable, "-P", "-c", _HELPER, *sys.path], subprocess.DEVNULL
                helpers.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere))

    announce_compilation(begin)
    try:
        yield
    finally:
        announce_compilation(None)
        for helper in helpers:
            # This closes its input and collects its status, and nobody has to wait for that.
            threading.Thread(target=helper.communicate, daemon=True).start()
