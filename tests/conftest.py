import json
import os
from dataclasses import dataclass

import pytest

from hdrnoise.cli.main import run
from tests.support import scenes
from tests.support.camera import Camera


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        if item.get_closest_marker("long_but_first"):
            if item.function in seen:
                item.add_marker(pytest.mark.long)
            seen.add(item.function)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def document(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HDRNOISE_DEBUG", "1")


@pytest.fixture
def cli(capfd):
    """Runs the program in this process."""

    def call(*arguments):
        capfd.readouterr()
        status = run([os.fspath(word) if isinstance(word, os.PathLike) else str(word) for word in arguments])
        return Run(status, *capfd.readouterr())

    return call


@pytest.fixture
def camera():
    return Camera(response=(0.5, 1, 1 / 1.5))


@pytest.fixture
def scene():
    return scenes.textured(300, 3e6, (96, 144))


@pytest.fixture
def bracket(camera, scene, tmp_path):
    return camera.shoot(tmp_path / "bracket", scene)
