"""YAML configs."""

from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from hdrnoise.commands.options.merging import MergeOptions
from tests.support.text_variants import SAVED_AS

CONFIG = "# Café\ninputs: ../café 1/*.dng\noutput: out.exr\nalign: off\ntimes: [1e-3, 1/250, 16ms]\nno_sigma: yes\n"


def write(text):
    Path("job").mkdir(exist_ok=True)
    Path("job/a.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path("job/a.yaml")


def test_paths_are_relative_to_the_config_and_the_command_line_wins(camera, scene, cli):
    camera.shoot("café 1", scene)
    options = cli("merge", "-c", write(CONFIG + "space: xyz\n"), "--space", "aces", "--json").document["options"]
    assert Path("job/out.exr").is_file()
    assert [options[key] for key in ("space", "align", "times", "no_sigma")] == [
        "aces",
        "off",
        [0.001, 0.004, 0.016],
        True,
    ]


@pytest.mark.parametrize("variant", SAVED_AS)
def test_a_config_reads_the_same_however_it_was_saved(variant):
    Path("café 1").mkdir()
    assert MergeOptions.resolve({}, write(SAVED_AS[variant](CONFIG))) == MergeOptions.resolve({}, write(CONFIG))


@pytest.mark.parametrize(
    ("plain", "other"),
    [
        ("align: off", "ALIGN: Off"),
        ("align: off", "align: false"),
        ("no_sigma: yes", "no-sigma: True"),
        ("[1e-3, 1/250, 16ms]", "0,001; 0,004; 0,016"),
        ("[1e-3, 1/250, 16ms]", "\n  - 1ms\n  - 0.004\n  - '16 ms'"),
        ("../café 1/*.dng", r"'..\CAFÉ 1\*.dng'"),
    ],
)
def test_other_spellings_mean_the_same(plain, other):
    Path("café 1").mkdir()
    assert MergeOptions.resolve({}, write(CONFIG.replace(plain, other))) == MergeOptions.resolve({}, write(CONFIG))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("inputs: a\nestimater: em", "line 2: unknown option 'estimater'. Did you mean 'estimator'?"),
        ("inputs: a\nspace: xyz\nspace: aces", "line 3: 'space' is already set on line 2"),
        ("inputs: a\n\ncluster_size: 3", "line 3: --cluster-size would be ignored"),
        ("inputs: a\ntimes: [0, 1]", "line 2: times: '0' is not a positive time"),
        ("inputs: *.dng", "line 1: this is not valid YAML"),
        ('inputs: "C:\\new\\table.dng"', "single quotes"),
        ("inputs: a\n\tspace: xyz", "Indent with spaces"),
        ("inputs:\n  first: a", "flat list"),
        ("- a\n- b", "`key: value`"),
        ("a: " + "[" * 100, "nests deeper"),
        ("a: &a [x, x]\ninputs: [*a, *a]", "flat list"),
        ("#" * 1_000_001, "over the limit"),
        ("inputs: !!python/object/apply:os.getcwd {}", "flat list"),
    ],
    ids=range(13),
)
def test_a_wrong_config_is_named_with_its_line_and_cause(cli, text, message):
    run = cli("merge", "-c", write(text), "-o", "a.exr")
    assert run.status == 2 and "a.yaml" in run.err and message in run.err


def test_the_python_interface_takes_a_config_and_arrays(bracket):
    from_files = hdrnoise.merge(config=write("inputs: ../bracket\nspace: mosaic"))
    arrays = [hdrnoise.read(path).pixels for path in bracket]
    given = {"cfa": "RGGB", "black": 512, "white": 16383, "times": [1 / 256, 1 / 64, 1 / 16], "space": "mosaic"}
    np.testing.assert_array_equal(hdrnoise.merge(arrays, **given).value, from_files.value)
    assert sorted(path.name for path in Path().iterdir()) == ["bracket", "job"]
    with pytest.raises(hdrnoise.HdrnoiseError, match="Did you mean 'space'"):
        hdrnoise.merge(bracket, spaec="xyz")
