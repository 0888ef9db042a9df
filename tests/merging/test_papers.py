"""The papers' findings, as far as they reproduce. `make papers` prints the figures."""

import json
from pathlib import Path

import numpy as np
import pytest

from hdrnoise.commands.options.predicting import COMPARED_METHODS
from tests.support import papers


@pytest.mark.parametrize("camera", ["sony-a7r3", "canon-t1i", "sony-imx345"])
def test_hanji_ppne_is_unbiased_and_near_em_and_the_others_are_biased(camera):
    found = papers.hanji(camera)
    bias = {name: papers.dark_bias(result) for name, result in found.items()}
    excess_db = {name: result["mean_excess_db"] for name, result in found.items()}
    assert abs(bias["ppne"]) < 0.01 and abs(bias["em"]) < 0.01 and excess_db["ppne"] - excess_db["em"] < 0.5
    assert bias["npne"] > 0.1 and bias["debevec"] > 0.1 and bias["variance"] < -0.01
    assert max(excess_db, key=excess_db.get) == "uniform"


def test_hanji_ppne_stays_near_em_in_an_iso_bracket_and_at_eightfold_static_noise():
    for changes in ({"times": 1, "isos": (100, 800, 6400)}, {"read_noise_factor": 8}):
        found = papers.hanji("sony-a7r3", **changes)
        assert abs(papers.dark_bias(found["ppne"])) < 0.01 and found["ppne"]["mean_excess_db"] < 1


@pytest.mark.parametrize("camera", ["canon-5d", "canon-s5"])
def test_granados_ranking_of_the_weightings(camera):
    usual, quiet, loud = (papers.granados(camera, factor) for factor in (1, 0, 10))
    for excess_db in (usual, quiet, loud):
        assert excess_db["granados"] < min(excess_db.values()) + 0.1 < 0.2
        assert max(excess_db, key=excess_db.get) == "uniform"
    assert quiet["mitsunaga-nayar"] < usual["mitsunaga-nayar"] - 5 and loud["kirk-andersen"] < 0.1
    assert usual["robertson"] < usual["ward"] < usual["mitsunaga-nayar"] < usual["debevec"]


def test_goossens_beats_the_hat_at_high_offset_noise_where_some_frame_is_safe():
    gains_db = papers.goossens(16, least_snr=5)
    assert gains_db["goossens"] > gains_db["de-neve"] > 0


def test_goossens_gains_more_once_the_response_is_fitted_too():
    gains_db = papers.goossens(16)
    assert gains_db["fitted"] > gains_db["goossens"] + 1


def test_akyuz_noise_falls_as_the_cluster_grows_and_the_range_is_kept():
    errors, ranges = zip(*map(papers.akyuz, (1, 2, 3, 5)), strict=True)
    assert np.all(np.diff(errors) < 0) and ranges[-1] == pytest.approx(1, abs=0.02)


def test_compare_gives_every_method_against_the_closed_form_of_the_bound(cli):
    run = cli("compare", "--noise", "canon-5d", "--times", "1/64,1/4", "--trials", 500, "-o", "table.json")
    document = json.loads(Path("table.json").read_text())
    assert list(document["methods"]) == list(COMPARED_METHODS) and all(name in run.err for name in COMPARED_METHODS)
    darkest = document["radiance_e_per_s"][0]
    precision = sum(time_s**2 / (darkest * time_s + 6.5 / 0.23**2) for time_s in (1 / 64, 1 / 4))
    assert document["bound_relative_sigma"][0] == pytest.approx(precision**-0.5 / darkest)
    assert np.mean(document["methods"]["em"]["error_over_sigma"]) == pytest.approx(1, abs=0.03)
