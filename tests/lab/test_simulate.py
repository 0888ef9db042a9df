"""The simulator, checked through another decoder against closed forms."""

import numpy as np
import pytest
import rawpy

import hdrnoise


def decoded(path):
    with rawpy.imread(str(path)) as raw:
        return raw.raw_image_visible.astype(float) - raw.black_level_per_channel[0]


def test_photon_and_read_noise_prnu_dark_current_and_clipping():
    given = {"scene": "flat", "noise": "canon-5d", "size": "400x300", "median_e_per_s": 3000, "prnu": 0.02}
    first, second, long = map(decoded, hdrnoise.simulate(output="b", times="2,2,30", dark_current_e_per_s=50, **given))
    assert first.mean() == pytest.approx(0.23 * 6100, rel=1e-3)
    temporal = np.var(first - second) / 2
    assert temporal == pytest.approx(0.23**2 * 6100 + 6.5, rel=0.02)
    assert np.var(first) - temporal == pytest.approx(0.23**2 * ((0.02 * 6000) ** 2 + (0.3 * 100) ** 2), rel=0.03)
    assert np.all(long == 3709 - 128)


@pytest.mark.parametrize("cfa", ["RGGB", "GRBG", "xtrans", "grey"])
@pytest.mark.long_but_first
def test_a_simulated_bracket_merges_back_to_its_truth(cfa):
    hdrnoise.simulate(output="b", size="360x240", cfa=cfa, isos=200)
    merged = hdrnoise.merge("b", space="mosaic", noise="b/noise.json")
    truth = hdrnoise.read("b/truth.exr" if cfa == "grey" else "b/truth-mosaic.exr").value
    assert np.std((merged.value - truth) / merged.sigma) == pytest.approx(1, abs=0.03)
    assert np.median(hdrnoise.merge("b").value / hdrnoise.read("b/truth.exr").value) == pytest.approx(1, abs=0.005)


def test_frames_of_an_earlier_simulation_are_not_left_to_be_merged_with_new_ones():
    assert hdrnoise.simulate(output="b", size="30x20") == hdrnoise.simulate(output="b", size="30x20")
    with pytest.raises(hdrnoise.OutputError, match="frame-03"):
        hdrnoise.simulate(output="b", size="30x20", times="1,2")
