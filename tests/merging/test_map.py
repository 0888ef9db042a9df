"""Renu's joint merge: it must reach the least cost, lower the noise, and keep the light."""

from unittest import mock

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import hdrnoise
from hdrnoise.merging import joint_map
from hdrnoise.merging.parameters import PRIORS
from hdrnoise.numerics.grid_solver import solve_smoothing
from tests.support import pictures, scenes
from tests.support.denoising import NightShot
from tests.support.renu import NoisyPictures

KINDS = ("RAW", "pictures", "noise after saturation")


def merger(kind, scene):
    """A function from options to the merged image. `scene` has a median near 1."""
    if kind == "noise after saturation":
        return NoisyPictures(scene).merged
    if kind == "RAW":
        given = {"paths": NightShot("b", scene).paths, "space": "mosaic", "noise": "sony-a7r3"}
    else:
        times_s = (1 / 64, 1 / 4, 2)
        frames = pictures.shoot_pictures(scene[..., 1] * 0.1, pictures.GAMMA, times_s, 100, 1)
        given = {"paths": frames, "times": times_s, "crf": "gamma:2.2", "exposures": "stated"}
    return lambda **options: hdrnoise.merge(**given, defects="off", **options)


def test_the_solver_approaches_a_direct_solution_in_shadows_and_highlights_alike():
    generator, shape = np.random.default_rng(0), (12, 40)
    value = np.float32(np.geomspace(1, 1e5, shape[1]) * generator.uniform(0.5, 1.5, shape))
    precision, across, down = generator.uniform(0.5, 2, (3, *shape)).astype(np.float32)
    across[:, -1], down[-1] = 0, 0
    differences = [sparse.eye(value.size, k=offset) - sparse.eye(value.size) for offset in (1, shape[1])]
    smoothing = sum(d.T @ sparse.diags(w.ravel()) @ d for d, w in zip(differences, (across, down), strict=True))
    exact = spsolve((sparse.diags(precision.ravel()) + smoothing).tocsc(), (precision * value).ravel())
    for steps, error in ((12, 0.03), (40, 1e-4)):
        found = value + solve_smoothing(value, precision, np.zeros_like(value), across, down, steps)
        np.testing.assert_allclose(found.ravel(), exact, rtol=error)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.long_but_first
def test_every_step_lowers_the_cost_and_tv_keeps_the_edge_that_gmrf_blurs(kind):
    merged = merger(kind, scenes.grey(np.where(np.arange(120) < 60, 1.0, 4.0) * np.ones((400, 1))))
    plain, steps = merged().value[1::2, ::2], {}
    for prior in PRIORS:
        joint = merged(estimator="map", prior=prior)
        costs = joint.record["map_costs"]
        assert joint.sigma is None and costs[1] < 0.95 * costs[0]
        # A quadratic prior is solved in one step. TV must gain at each, which a rejected step would not.
        assert prior == "gmrf" or np.all(np.diff(costs) < 0)
        assert joint.value[1::2, :50:2].std() < 0.75 * plain[:, :25].std()
        steps[prior] = np.diff(joint.value[1::2, 58:61:2] if kind == "RAW" else joint.value[:, 59:61], axis=1).mean()
    assert steps["tv"] > steps["gmrf"]


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.long_but_first
def test_the_light_is_kept_in_all_and_in_shadows_middle_tones_and_highlights(kind, prior):
    scene = scenes.textured(0.1, 100, (200, 300))
    merged = merger(kind, scene)
    plain, joint = merged().value, merged(estimator="map", prior=prior).value
    assert joint.sum() == pytest.approx(plain.sum(), rel=0.005)
    for part in np.array_split(np.argsort(scene[..., 1], axis=None), 3):
        at = np.unravel_index(part, scene.shape[:2])
        assert joint[at].sum() == pytest.approx(plain[at].sum(), rel=0.02)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("brightness", [10, 100])
@pytest.mark.long_but_first
def test_point_lights_keep_their_light(kind, prior, brightness):
    scene, lights = scenes.textured(0.5, 3, (200, 300), texture=0.05), np.s_[10::21, 10::23]
    scene[lights] *= brightness
    merged = merger(kind, scene)
    kept = merged(estimator="map", prior=prior).value[lights] / merged().value[lights]
    assert kept.mean() > 0.95 and np.quantile(kept, 0.05) > 0.9


@pytest.mark.parametrize("variance", [15, 30])
@pytest.mark.long_but_first
def test_one_prior_weight_beats_the_hat_and_em_on_renus_pictures(variance):
    shot = NoisyPictures(scenes.textured(0.05, 100, (200, 300), texture=0.1), variance)
    errors_db = shot.errors_db()
    assert errors_db["map, tv"] + 1 < errors_db["map, gmrf"] < min(errors_db["em"], errors_db["hat"]) - 0.5


def test_more_prior_weight_smooths_more():
    merged = merger("RAW", scenes.flat(1.0))
    spreads = [merged(estimator="map", prior_weight=weight).value[::2, ::2].std() for weight in (0.01, 0.3, 1)]
    assert spreads[0] == pytest.approx(merged().value[::2, ::2].std(), rel=0.03)
    assert spreads[0] > 1.2 * spreads[1] > 1.5 * spreads[2]


@pytest.mark.parametrize("prior", PRIORS)
def test_a_saturated_area_is_a_lower_bound_and_leaves_its_surroundings_alone(prior):
    profile = hdrnoise.NoiseProfile((hdrnoise.NoiseSetting(100, (1.0,), (20.0,)),))
    frame = np.where(np.arange(40) < 20, 4095, 4000) * np.ones((40, 1), int)
    given = {"times": [1], "crf": "linear", "white": 4095, "noise": profile, "scale": "electrons", "defects": "off"}
    np.testing.assert_allclose(
        hdrnoise.merge([np.uint16(frame)], estimator="map", prior=prior, **given).value, frame, 1e-5
    )


def test_on_pictures_the_misfit_is_that_of_the_codes():
    """Through a square root, the square of a code's error grows as (√φ − √φ₀)², and not as (φ − φ₀)²."""
    profile = hdrnoise.NoiseProfile((hdrnoise.NoiseSetting(100, (1e-6,), (1e-3,), code_noise_dn=(4,)),), white_dn=255)
    frames = [np.full((8, 8), 100, np.uint8)]
    with mock.patch.object(joint_map, "_Data", wraps=joint_map._Data) as made:
        hdrnoise.merge(frames, times=[1], crf="gamma:2", noise=profile, estimator="map")
    data, start = joint_map._Data(*made.call_args.args), made.call_args.args[1].value
    data.at(start)
    (_, pull_up, below), (_, pull_down, above) = (data.at(start * np.float32(root**2)) for root in (0.7, 1.3))
    np.testing.assert_allclose([below, above], 0.5 * (2 * 0.3 * start[0, 0]) ** 2, rtol=0.02)
    np.testing.assert_allclose(pull_up / pull_down, -1.3 / 0.7, rtol=0.02)
