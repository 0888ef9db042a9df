"""What users stored keeps opening. The samples in `stored` were written once, and are never written again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hdrnoise
from hdrnoise.commands.options.merging import MergeOptions
from tests.support import pictures
from tests.support.fuzzing import STORED
from tests.support.text_variants import SAVED_AS


def test_a_profile_with_its_maps():
    profile = hdrnoise.read(STORED / "noise.json")
    (setting,) = profile.settings
    assert setting.iso == 400 and setting.saturation_dn == (3709,) * 3
    np.testing.assert_allclose([*setting.gain, setting.dark_current_e_per_s], [0.23, 0.23, 0.23, 5], rtol=0.1)
    assert (
        profile.maps.gain.shape == profile.maps.dark_current_e_per_s.shape == (16, 24) and profile.maps.gain_sigma > 0
    )


def test_a_curve_a_plan_and_a_config():
    assert pictures.curve_error_stops(hdrnoise.read(STORED / "crf.json").inverse_response, pictures.GAMMA) < 0.02
    assert [frame.shutter for frame in hdrnoise.read(STORED / "plan.json").frames] == ["1/80", "1/4", '6"']
    options = MergeOptions.resolve({}, STORED / "merge.yaml")
    assert (options.noise, options.times[0], options.scale) == (STORED / "noise.json", 1 / 256, "ev:10")


def test_a_mosaic_develops_and_its_record_serves_as_a_profile(bracket):
    developed = hdrnoise.denoise(STORED / "mosaic.exr", space="srgb")
    np.testing.assert_allclose(developed.value[:, 18].mean(axis=0), 1e3 * 1e3 ** (18 / 23) / 128 / 15871, rtol=0.05)
    assert developed.shot.time_s == 1 / 64 and developed.units.white_luminance_cd_m2 == pytest.approx(4915.2)
    assert (
        hdrnoise.merge(bracket, noise=STORED / "mosaic.json").record["noise"]["settings"][0]["read_noise_dn"]
        == [2.25] * 3
    )


@pytest.mark.parametrize("name", ["noise.json", "crf.json", "plan.json"])
def test_reading_and_writing_again_loses_nothing(name):
    hdrnoise.write(name, hdrnoise.read(STORED / name))
    assert json.loads(Path(name).read_text()) == json.loads((STORED / name).read_text())


@pytest.mark.parametrize("name", ["noise.json", "crf.json", "plan.json", "mosaic.exr"])
def test_a_newer_version_asks_for_an_upgrade(name):
    Path(name).write_bytes((STORED / name).read_bytes().replace(b'"version": 1', b'"version": 2'))
    with pytest.raises(hdrnoise.InputError, match=f"{name}: format version 2 .* Upgrade"):
        hdrnoise.read(name)


@pytest.mark.parametrize("variant", SAVED_AS)
def test_a_profile_reads_the_same_however_it_was_saved(variant):
    shutil.copy(STORED / "noise.exr", "cartes é.exr")
    Path("a.json").write_bytes(
        SAVED_AS[variant]((STORED / "noise.json").read_text().replace("noise.exr", "cartes é.exr"))
    )
    assert hdrnoise.read("a.json").settings == hdrnoise.read(STORED / "noise.json").settings
