"""The papers' findings, as far as they reproduce. `make papers` prints the figures."""

import json
from pathlib import Path

import numpy as np
import pytest

from hdrnoise.commands.options.predicting import COMPARED_METHODS
from tests.support import papers, scenes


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


def test_hanji_the_dark_bias_of_mle_is_half_an_electron_and_belongs_to_the_method():
    """For one frame, Eq. 7 peaks at √(y² + ¼) − ½ electrons, with y counting the read variance too."""
    for true_e, (em, mle, searched) in papers.mle_bias_e().items():
        assert mle - em == pytest.approx(-0.5, abs=0.1) and abs(em) < 0.01 * true_e
        assert mle == pytest.approx(searched, abs=0.03)


@pytest.mark.parametrize("brightest", [10, 100])
def test_hanji_pu_psnr_has_ppne_close_behind_em_and_the_hat_last(brightest):
    found = papers.hanji_pu_psnr_db("b", scenes.textured(0.1, brightest, (200, 300)))
    assert found["em"] - 1 < found["ppne"] < found["em"]
    assert found["ppne"] - 1 > found["variance"] > found["debevec"] + 1


@pytest.mark.long
def test_granados_leads_kirk_and_andersen_by_knowing_the_fixed_patterns(tmp_path):
    granados, informed, uninformed = np.array(list(papers.granados_with_fixed_patterns(tmp_path).values()))
    assert np.all(granados > uninformed + 2)
    np.testing.assert_allclose(informed, granados, atol=0.1)


@pytest.mark.parametrize("gain", [0.25, 1, 4])
@pytest.mark.parametrize("read_noise_dn", [8, 16])
@pytest.mark.long_but_first
def test_goossens_gains_a_decibel_at_high_offset_noise_and_the_hat_in_its_formula_does_too(read_noise_dn, gain):
    gains_db = papers.goossens(read_noise_dn, gain, fitted=False)
    assert min(gains_db[name] for name in ("goossens", "goossens-mmse", "de-neve")) > 1
    assert gains_db["goossens"] == pytest.approx(gains_db["debevec"], abs=0.3)
    assert 0.8 < gains_db["goossens-bounded"] < gains_db["goossens"]


def test_goossens_loses_where_the_shadows_hold_single_electrons_and_no_read_noise():
    assert papers.goossens(0.5, gain=4, fitted=False)["goossens"] < -1


@pytest.mark.parametrize("read_noise_dn", [2, 16])
@pytest.mark.long
def test_goossens_gains_more_once_the_response_is_fitted_too(read_noise_dn):
    gains_db = papers.goossens(read_noise_dn)
    assert gains_db["fitted"] > gains_db["goossens"] + 1


def test_akyuz_noise_falls_as_the_cluster_grows_and_the_highlights_are_kept():
    errors, kept = zip(*(papers.akyuz(estimator="akyuz", cluster_size=size) for size in (1, 2, 3, 5)), strict=True)
    assert np.all(np.diff(errors) < 0) and errors[-1] < errors[0] / 3
    np.testing.assert_allclose(kept, 1, atol=0.02)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_akyuz_averaging_beats_leaving_dark_frames_out_which_loses_the_highlights(count):
    averaged, _ = papers.akyuz(estimator="akyuz", cluster_size=count + 1)
    dropped, kept = papers.akyuz(left_out=count, estimator="akyuz", cluster_size=1)
    assert averaged < 0.85 * dropped and kept < 1.5 / 2**count


@pytest.mark.long
def test_akyuz_beats_robertson_by_the_curve_and_not_by_the_weights():
    ours, theirs = {"estimator": "akyuz", "cluster_size": 5}, {"weighting": "robertson"}
    assert papers.akyuz(**ours)[0] == pytest.approx(papers.akyuz(**theirs)[0], rel=0.1)
    assert papers.akyuz(curve_fit="mitsunaga-nayar", **ours)[0] < papers.akyuz(curve_fit="robertson", **theirs)[0]


def test_akyuz_the_hat_of_luminance_prevents_the_colour_cast_of_a_hat_for_each_channel():
    of_luminance, of_each = (papers.colour_cast_stops(estimator="weighted", weighting=own) for own in ("akyuz", "ward"))
    assert of_luminance < of_each / 4


def test_compare_gives_every_method_against_the_closed_form_of_the_bound(cli):
    run = cli("compare", "--noise", "canon-5d", "--times", "1/64,1/4", "--trials", 500, "-o", "table.json")
    document = json.loads(Path("table.json").read_text())
    assert list(document["methods"]) == list(COMPARED_METHODS) and all(name in run.err for name in COMPARED_METHODS)
    darkest = document["radiance_e_per_s"][0]
    precision = sum(time_s**2 / (darkest * time_s + 6.5 / 0.23**2) for time_s in (1 / 64, 1 / 4))
    assert document["bound_relative_sigma"][0] == pytest.approx(precision**-0.5 / darkest)
    assert np.mean(document["methods"]["em"]["error_over_sigma"]) == pytest.approx(1, abs=0.03)
