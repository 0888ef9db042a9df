"""Programs and scripts written against a release keep working. `tests/support/released.py` stored what it offered."""

import json
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from tests.support import released
from tests.support.fuzzing import STORED

INTERFACE = json.loads((STORED / "interface.json").read_text())
PIXELS = dict(np.load(STORED / "pixels.npz"))
MENDED = ("map", "pictures, map")


@pytest.mark.parametrize("command", released.COMMANDS)
def test_every_flag_and_choice_is_still_offered(command):
    offered = released.flags(command)
    for flag, choices in INTERFACE["flags"][command].items():
        assert set(choices) <= set(offered[flag]), flag


@pytest.mark.parametrize("command", released.COMMANDS)
def test_every_yaml_key_and_keyword_is_still_known(command, cli):
    names = [flag.lstrip("-").replace("-", "_") for flag in INTERFACE["flags"][command] if len(flag) > 2]
    names.remove("config")
    # An unknown key is refused even when it has no value, so the last one here must be the first to be refused.
    Path("a.yaml").write_text("".join(f"{name}:\n" for name in [*names, "no_such_key"]))
    assert "unknown option 'no_such_key'" in cli(command, "-c", "a.yaml").err
    with pytest.raises(hdrnoise.UsageError, match="unknown option 'no_such_key'"):
        getattr(hdrnoise, command.replace("-", "_"))(**dict.fromkeys([*names, "config", "no_such_key"]))


def test_every_public_name_keeps_its_attributes_and_the_order_of_its_arguments():
    now = {name: released.members(item) for name, item in released.public_types().items()}
    assert len(INTERFACE["python"]) == 22 + 8
    for name, then in INTERFACE["python"].items():
        assert set(then.get("attributes", ())) <= set(now[name].get("attributes", ())), name
        positional = then.get("positional", [])
        assert now[name].get("positional", [])[: len(positional)] == positional, name


def test_every_key_channel_and_attribute_is_still_written():
    written = released.output_keys()
    for name, keys in INTERFACE["outputs"].items():
        assert set(keys) - set(written[name]) == set(), name


def test_warnings_go_to_the_logger_unless_the_run_is_quiet(camera, scene, caplog):
    paths = camera.shoot("b", scene, stated_s=[None] * 3)
    warnings = hdrnoise.merge(paths).record["warnings"]
    assert warnings and caplog.record_tuples == [("hdrnoise", logging.WARNING, text) for text in warnings]
    caplog.clear()
    assert hdrnoise.merge(paths, quiet=True).record["warnings"] == warnings and not caplog.records


def test_a_frame_can_be_read_changed_and_merged(bracket):
    frames = [hdrnoise.read(path) for path in bracket]
    assert all(isinstance(frame, hdrnoise.Frame) for frame in frames)
    assert frames[0].exposure == frames[0].light == 1 and frames[0].tables is None
    np.testing.assert_array_equal([frames[0].limit_dn, frames[0].range_dn], 16383 - 512)
    renamed = [replace(frame, name=f"frame {number}") for number, frame in enumerate(frames)]
    np.testing.assert_array_equal(hdrnoise.merge(renamed).value, hdrnoise.merge(bracket).value)


@pytest.mark.parametrize("name", MENDED)
def test_map_no_longer_loses_the_light_that_it_lost_in_the_release(name):
    frames, options = released.merges(PIXELS)[name]
    joint, plain = (hdrnoise.merge(frames, **options | {"estimator": own}).value for own in ("map", "em"))
    assert abs(joint.sum() / plain.sum() - 1) < min(abs(PIXELS[name][0].sum() / plain.sum() - 1), 0.005)


@pytest.mark.parametrize("name", sorted(PIXELS.keys() - {"raw", "dark", "pictures", "gain", "current", *MENDED}))
def test_with_nothing_measured_the_pixels_are_those_of_the_release(name):
    frames, options = released.merges(PIXELS)[name]
    image, (value, *sigma) = hdrnoise.merge(frames, **options), PIXELS[name]
    np.testing.assert_allclose(image.value, value, rtol=2e-5, atol=2e-7 * np.abs(value).max())
    np.testing.assert_allclose([] if image.sigma is None else [image.sigma], sigma, rtol=1e-4)
