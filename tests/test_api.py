"""The Python functions, as an editor and a type checker see them."""

import pydoc
import subprocess
import sys
from pathlib import Path

import hdrnoise
from hdrnoise.commands.registry import COMMANDS
from tests.support.data import ROOT
from tests.support.program import environment

SCRIPT = """import pathlib
import hdrnoise
image = hdrnoise.merge("x", estimator="em", times=[1, "1/4"], output=pathlib.Path("a.exr"), align=False, threads=2)
hdrnoise.batch("x", size=3, space="xyz")
hdrnoise.merge("x", estimater="em")
hdrnoise.denoise(image, strength=[1])
hdrnoise.merg("x")
"""


def test_mypy_rejects_a_misspelt_keyword_and_accepts_the_rest():
    Path("script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--cache-dir", ROOT / ".mypy_cache/user"]
    run = subprocess.run([*command, "script.py"], capture_output=True, text=True, env=environment(MYPYPATH=str(ROOT)))
    errors = [line for line in run.stdout.splitlines() if ": error: " in line]
    assert [line.split(":")[1] for line in errors] == ["5", "6", "7"], run.stdout
    assert 'Unexpected keyword argument "estimater"' in errors[0]


def test_help_lists_every_keyword_with_its_meaning():
    for name, command in COMMANDS.items():
        text = " ".join(pydoc.plain(pydoc.render_doc(getattr(hdrnoise, name.replace("-", "_")))).split())
        for option in command.options_class.declared().values():
            assert f"{option.name}=" in text and f"{option.name}: {option.help.split()[0]}" in text
