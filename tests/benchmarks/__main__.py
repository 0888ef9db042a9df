"""`python -m tests.benchmarks [NAME...]` prints the figures of the manual."""

import compileall
import importlib
import logging
import os
import platform
import sys
import tempfile
from pathlib import Path

from tests.support.data import ROOT

NAMES = sorted(
    path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if "\ndef main(" in path.read_text("utf-8")
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
logging.getLogger("hdrnoise").setLevel(logging.ERROR)
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
# As an installation does; a checkout may be set to keep no bytecode.
compileall.compile_dir(ROOT / "hdrnoise", quiet=1)
modules = [importlib.import_module(f"tests.benchmarks.{name}") for name in sys.argv[1:] or NAMES]
with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    for module in modules:
        module.main()
