"""A short run of the fuzzer, and what longer ones found."""

import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hdrnoise
from tests.support import fuzzing
from tests.support.program import run_program


@pytest.mark.filterwarnings("ignore::UserWarning:PIL")
@pytest.mark.parametrize("name", fuzzing.READERS)
def test_a_damaged_file_is_read_or_refused_in_our_words(name):
    fuzzing.write_samples()
    fuzzing.READERS[name](Path(name))
    assert not all([fuzzing.try_damaged(name, seed) for seed in range(25)])  # noqa: C419


@pytest.mark.parametrize("primaries", ["nan 0 0 1 0 0 .3 .3", "1 0 1 0 1 0 .3 .3", "1 0 0 1 0 0 .3 0", "1 0"])
def test_primaries_that_make_no_colour_space(primaries):
    Path("a.hdr").write_bytes(f"#?RADIANCE\nPRIMARIES={primaries}\n\n-Y 1 +X 1\n".encode() + b"\x80" * 4)
    with pytest.raises(hdrnoise.InputError, match=r"a\.hdr"):
        hdrnoise.read("a.hdr")


def test_the_largest_float_counts_as_infinite():
    image = np.ones((20, 20), np.float32)
    image[5, 5] = np.finfo(np.float32).max
    clean = hdrnoise.denoise(image)
    assert clean.record["non_finite_pixels"] == 1 and np.allclose(clean.value, 1, atol=1e-3)


def test_a_plan_whose_range_is_one_number():
    Path("a.json").write_text(
        '{"format": "hdrnoise-plan", "version": 1, "frames": [{"exposure_s": 1}], "range_e_per_s": 5}'
    )
    with pytest.raises(hdrnoise.InputError, match="range_e_per_s"):
        hdrnoise.read("a.json")


def test_a_decoders_own_warning_does_not_reach_the_terminal():
    # One entry, whose data lies far beyond the end.
    exif = b"Exif\0\0II*\0" + struct.pack("<IHHHIII", 8, 1, 270, 2, 900, 5000, 0)
    Image.new("RGB", (40, 40), "grey").save("a.jpg", exif=exif)
    with pytest.warns(UserWarning):
        Image.open("a.jpg").close()
    run = run_program("merge", "a.jpg", "--times", "1", "--crf", "srgb", "-o", "a.exr", "-q")
    assert (run.returncode, run.stderr) == (0, "")
