"""`python -m tests.benchmarks [NAME...]` prints the figures of the manual."""

import importlib
import logging
import os
import platform
import sys
import tempfile

NAMES = ("speed", "scaling", "noise", "response", "papers", "development", "denoising", "motion", "planning")

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
logging.getLogger("hdrnoise").setLevel(logging.ERROR)
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
modules = [importlib.import_module(f"tests.benchmarks.{name}") for name in sys.argv[1:] or NAMES]
with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    for module in modules:
        module.main()
