"""Real brackets in which things move, scored by the tool that comes with them.

It brightens every frame until the middle one saturates, so that the untouched middle frame is the truth.
"""

import os
import runpy
import sys
from pathlib import Path
from unittest import mock

from tests.support.data import DATA
from tests.support.program import environment

SCORER = DATA.parent / "tools" / "score_moving.py"
TIMES = {"pingpong": (1, 4, 16), "horse": (1, 8, 64), "campus": (1, 2, 4, 8, 16, 32), "forest": (1, 1.5625, 4, 8.33)}


def score(name, program=Path(sys.executable).parent / "hdrnoise"):
    """The merge's PSNR-μ, that of the middle frame alone, and the share of pixels over a stop wrong."""
    with mock.patch.dict(os.environ, environment(HDRNOISE=str(program))):
        return runpy.run_path(str(SCORER))["score"](list((DATA / "moving" / name).iterdir()), TIMES[name])
