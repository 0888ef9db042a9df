"""Each estimator against its formula, written out in NumPy."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import hdrnoise
from hdrnoise.merging import goossens
from hdrnoise.merging.estimators import ESTIMATORS
from hdrnoise.merging.safe_range import Parabola, direct_safe_probability
from hdrnoise.merging.weightings import WEIGHTINGS
from tests.support import pictures, scenes

GAIN, READ_DN, BLACK, WHITE = 2.0, 6.0, 100, 4095
RANGE = WHITE - BLACK
T = np.array([1 / 64, 1 / 16, 1 / 4])[:, None, None]
PROFILE = hdrnoise.NoiseProfile((hdrnoise.NoiseSetting(100, (GAIN,), (READ_DN,)),))
AS_GIVEN = {"exposures": "stated", "align": "off", "deghost": "off"}
METHODS = [{"estimator": name} for name in ESTIMATORS] + [
    {"estimator": estimator, "weighting": weighting}
    for estimator, weighting in itertools.product(("weighted", "log-weighted", "akyuz"), WEIGHTINGS)
]


def shoot(truth, seed=0):
    generator = np.random.default_rng(seed)
    signal = GAIN * generator.poisson(truth * T) + generator.normal(0, (READ_DN**2 - 1 / 12) ** 0.5, (3, *truth.shape))
    return np.clip(np.rint(signal + BLACK), 0, WHITE).astype(np.uint16)


TRUTH = np.broadcast_to(np.geomspace(20, 1e5, 200), (40, 200))
CODES = shoot(TRUTH)
Y = CODES.astype(float) - BLACK
X, SOUND, LEVEL = Y / (T * GAIN), CODES < WHITE, np.clip(Y / RANGE, 0, 1)
# Near a frame's limit the merge hands over smoothly, which the papers' formulas do not.
CLEAR = np.all(np.abs(TRUTH * T * GAIN / RANGE - 0.95) > 0.16, axis=0)


def variance(radiance):
    return np.maximum(radiance, 0) / T + (READ_DN / (T * GAIN)) ** 2


def mean(weights, values=X):
    return (weights * SOUND * values).sum(axis=0) / np.maximum((weights * SOUND).sum(axis=0), 1e-300)


def merged(codes=CODES, **options):
    given = {"times": T.ravel(), "black": BLACK, "white": WHITE, "noise": PROFILE, "scale": "electrons"}
    return hdrnoise.merge(list(codes), crf="linear", **given | AS_GIVEN | options)


def em(rounds=3):
    estimate = mean(T)
    for _ in range(rounds):
        estimate = mean(1 / variance(estimate))
    return estimate


def npne():
    count, time = SOUND.sum(axis=0), (T * SOUND).sum(axis=0)
    return (np.sqrt(4 * (X**2 * T * SOUND).sum(axis=0) * time + count**2) - count) / (2 * time)


def own_variance_weights():
    own = X / T + (READ_DN / (T * GAIN)) ** 2
    return np.where(own > 0, 1 / np.where(own > 0, own, 1), 1e-10)


CLOSED_FORMS = {"ppne": lambda: mean(T), "em": em, "npne": npne, "variance": lambda: mean(own_variance_weights())}
WEIGHTS = {
    "uniform": np.ones_like(X),
    "debevec": np.minimum(LEVEL, 1 - LEVEL),
    "mann-picard": LEVEL,
    "mitsunaga-nayar": LEVEL,
    "ward": LEVEL * (1 - (2 * LEVEL - 1) ** 12),
    "robertson": T**2 * LEVEL,
    "tsin": T / np.sqrt(GAIN * LEVEL * RANGE + READ_DN**2),
    "kirk-andersen": T**2 / (GAIN * LEVEL * RANGE + READ_DN**2),
    "granados": 1 / variance(em(rounds=2)),
    "de-neve": np.exp(-(np.abs((2 * LEVEL - 1) / 0.9) ** 10)),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_an_estimator_equals_its_closed_form(name):
    np.testing.assert_allclose(merged(estimator=name).value[CLEAR], CLOSED_FORMS[name]()[CLEAR], rtol=1e-4, atol=2e-3)


@pytest.mark.parametrize("name", WEIGHTS)
def test_a_weighting_and_its_sigma_equal_their_formulas(name):
    result, weights = merged(estimator="weighted", weighting=name), WEIGHTS[name] * SOUND
    judged = CLEAR & (weights.sum(axis=0) > 0)
    expected = mean(weights)
    sigma = np.sqrt((weights**2 * variance(expected)).sum(axis=0))[judged] / weights.sum(axis=0)[judged]
    np.testing.assert_allclose(result.value[judged], expected[judged], rtol=1e-4, atol=2e-3)
    np.testing.assert_allclose(result.sigma[judged], sigma, rtol=1e-3)


@pytest.mark.parametrize("pattern", [None, "RGGB"])
def test_akyuz_weights_take_the_hat_of_the_pixels_luminance(pattern):
    scene = scenes.ramp(300, 7e3, (20, 200)) * [1, 0.6, 0.2]
    codes = shoot((scenes.mosaic(scene) if pattern else scene).reshape(20, -1)).astype(float)
    level = np.clip((codes - BLACK) / RANGE, 0, 1)
    if pattern:
        luminance = np.kron(level.reshape(3, 10, 2, 100, 2).mean(axis=(2, 4)), np.ones((2, 2)))
    else:
        luminance = np.repeat(level.reshape(3, 20, 200, 3) @ [0.2126, 0.7152, 0.0722], 3, axis=2)
    weights = level * (1 - (2 * luminance - 1) ** 12)
    expected = (weights * (codes - BLACK) / (T * GAIN)).sum(axis=0) / weights.sum(axis=0)
    frames, layout = (codes, {"cfa": pattern, "space": "mosaic"}) if pattern else (codes.reshape(3, 20, 200, 3), {})
    result = merged(frames.astype(np.uint16), estimator="weighted", weighting="akyuz", **layout)
    np.testing.assert_allclose(result.value.reshape(20, -1), expected, rtol=1e-4)


def test_hanjis_hat_is_debevecs_after_a_gamma():
    level = LEVEL ** (1 / 2.2)
    judged = CLEAR & (Y > 0).any(axis=0)
    result = merged(weighting="debevec", hat_gamma=2.2)
    np.testing.assert_allclose(result.value[judged], mean(np.minimum(level, 1 - level))[judged], rtol=1e-4)


def log_mean(weights, rounds=3, prnu=0):
    estimate = mean(T)
    for _ in range(rounds):
        precision = 1 / (variance(estimate) + (prnu * np.maximum(estimate, 0)) ** 2)
        estimate = np.exp(mean(weights * (X > 0) * precision, np.log(np.maximum(X, 1e-9))))
    return estimate


def test_the_log_weighted_mean_equals_its_formula():
    result, judged = merged(weighting="de-neve"), CLEAR & (X > 0).any(axis=0)
    assert result.record["estimator"] == "log-weighted"
    np.testing.assert_allclose(result.value[judged], log_mean(WEIGHTS["de-neve"])[judged], rtol=1e-4)


def test_the_log_weighted_mean_follows_its_parameters_and_the_prnu():
    profile = hdrnoise.NoiseProfile((hdrnoise.NoiseSetting(100, (GAIN,), (READ_DN,), prnu=0.05),))
    result = merged(weighting="de-neve", plateau_power=4, plateau_width=0.7, iterations=1, noise=profile)
    expected, judged = log_mean(np.exp(-(((2 * LEVEL - 1) / 0.7) ** 4)), 1, 0.05), CLEAR & (X > 0).any(axis=0)
    np.testing.assert_allclose(result.value[judged], expected[judged], rtol=1e-4)


def test_em_takes_as_many_rounds_as_it_is_told():
    np.testing.assert_allclose(merged(iterations=1).value[CLEAR], em(rounds=1)[CLEAR], rtol=1e-4, atol=2e-3)


@pytest.mark.parametrize("name", ["em", "mle", "ppne", "variance"])
def test_the_samples_that_noise_pushed_below_saturation_do_not_darken_the_mean(name):
    truth = np.full((200, 200), RANGE / GAIN / T[-1, 0, 0])
    assert merged(shoot(truth), estimator=name).value.mean() == pytest.approx(truth.mean(), rel=0.003)


@pytest.mark.parametrize("name", ["goossens", "goossens-direct", "goossens-mmse", "goossens-bounded"])
def test_goossens_weights_get_each_frames_noise_and_prior(name):
    """The functions used here are held to direct integration below."""
    noise, codes, options = Parabola(READ_DN**2, GAIN), np.arange(RANGE + 1.0), {"prior_mean": 0.05}
    options |= {"safe_sigmas": 2} if name != "goossens-mmse" else {}
    options |= {"max_read_noise": 0.003, "min_full_well_e": 500} if name == "goossens-bounded" else {}
    table = {
        "goossens": lambda rate: goossens.safe_probability(codes, noise, RANGE, 2, rate),
        "goossens-direct": lambda rate: direct_safe_probability(codes, noise, RANGE, 2, rate),
        "goossens-mmse": lambda rate: goossens.least_error_weight(codes, noise, 0.5, RANGE, 3, rate),
        "goossens-bounded": lambda rate: direct_safe_probability(
            codes, Parabola((0.003 * RANGE) ** 2, RANGE / 500), RANGE, 2, rate
        ),
    }[name]
    rates = T[1] / (0.05 * RANGE * T.ravel())
    weights = np.array([table(rate)[np.clip(y, 0, RANGE).astype(int)] for rate, y in zip(rates[0], Y, strict=True)])
    result, judged = merged(estimator="weighted", weighting=name, **options), (weights * SOUND).sum(axis=0) > 0.1
    assert np.abs((result.value - mean(weights)) / result.sigma)[judged].max() < 0.01


@pytest.mark.parametrize("name", ["mitsunaga-nayar", "robertson", "kirk-andersen"])
def test_on_pictures_the_weights_follow_the_curves_slope(name):
    frames = np.array(pictures.shoot_pictures(scenes.ramp(0.5, 2, (20, 200))[..., 0], pictures.GAMMA, T.ravel(), 2000))
    linear_dn, slope = 255 * (frames / 255) ** 2.2, 2.2 * (frames / 255) ** 1.2
    weights = {
        "mitsunaga-nayar": linear_dn / slope,
        "robertson": T**2 * linear_dn / slope,
        "kirk-andersen": T**2 / (0.1 * linear_dn + 0.04 + 9 * slope**2),
    }[name]
    profile = hdrnoise.NoiseProfile((hdrnoise.NoiseSetting(100, (0.1,), (0.2,), code_noise_dn=(3.0,)),), white_dn=255)
    result = hdrnoise.merge(list(frames), times=T.ravel(), crf="gamma:2.2", noise=profile, weighting=name, **AS_GIVEN)
    expected = (weights * linear_dn / 255 * T[1] / T).sum(axis=0) / weights.sum(axis=0)
    np.testing.assert_allclose(result.value, expected, rtol=1e-3)


@pytest.mark.parametrize("weighting", ["debevec", "granados"])
@pytest.mark.parametrize("size", [1, 2, 3])
def test_frame_averaging_equals_its_formula(size, weighting):
    h = np.clip((LEVEL * 255 - 200) / 50, 0, 1)
    corrected = np.empty_like(X)
    for own in range(3):
        weights = (T * (1 - 3 * h**2 + 2 * h**3))[own : own + size].copy()
        weights[0] = T[own]
        corrected[own] = (weights * X[own : own + size]).sum(axis=0) / weights.sum(axis=0)
    level = np.clip(np.rint(corrected * T * GAIN) / RANGE, 0, 1)
    judged = CLEAR & (TRUTH > 300)
    result = merged(estimator="akyuz", weighting=weighting, cluster_size=size)
    weights = np.minimum(level, 1 - level) if weighting == "debevec" else WEIGHTS[weighting]
    np.testing.assert_allclose(result.value[judged], mean(weights, corrected)[judged], rtol=2e-3)


def test_mle_equals_a_general_optimiser():
    result, start = merged(estimator="mle").value, em()
    for row, column in np.argwhere(CLEAR & (result > 0))[::97]:
        x, sound, scale = X[:, row, column], SOUND[:, row, column], np.sqrt(variance(start[row, column]).min())

        def cost(radiance, x=x, sound=sound):
            own = variance(radiance).ravel()
            return (np.log(own) + (x - radiance) ** 2 / own)[sound].sum()

        bounds = max(start[row, column] - 5 * scale, 0), start[row, column] + 5 * scale
        best = optimize.minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-6 * scale})
        assert result[row, column] == pytest.approx(best.x, abs=0.005 * scale)


NOISE, LIMIT, RATE = Parabola(25.0, 0.8, 1e-4), 255.0, 1 / 60
OBSERVED = np.array([0.0, 3, 12, 20, 35, 128, 190, 205, 220, 240, 255])


def posterior_mean(function, observed, breaks):
    def density(true):
        return stats.norm.pdf(observed, true, np.sqrt(25 + 0.8 * true + 1e-4 * true**2)) * np.exp(-RATE * true)

    total, weight = (
        integrate.quad(integrand, 0, 500, points=[*breaks, observed], limit=200)[0]
        for integrand in (lambda true: density(true) * function(true), density)
    )
    return total / weight


def log_moments(true, floor=0.5):
    normal = stats.norm(true, np.sqrt(25 + 0.8 * true + 1e-4 * true**2))
    logs = np.linspace(np.log(floor), np.log(LIMIT), 4001)
    first, second = (
        integrate.simpson(logs**power * normal.pdf(np.exp(logs)) * np.exp(logs), x=logs)
        + normal.cdf(floor) * logs[0] ** power
        + normal.sf(LIMIT) * logs[-1] ** power
        for power in (1, 2)
    )
    return first - np.log(true), second - first**2


def test_the_safe_range_ends_three_sigmas_from_each_clipping_point():
    low, high = NOISE.safe_range(LIMIT, 3)
    assert np.array([low, LIMIT - high]) == pytest.approx(3 * np.sqrt(NOISE.variance(np.array([low, high]))))


def test_the_safe_probability_equals_direct_integration():
    low, high = NOISE.safe_range(LIMIT, 3)
    expected = [posterior_mean(lambda true: low < true < high, observed, (low, high)) for observed in OBSERVED]
    np.testing.assert_allclose(goossens.safe_probability(OBSERVED, NOISE, LIMIT, 3, RATE), expected, atol=1e-5)


def test_the_direct_formula_is_a_cut_normal():
    low, high = NOISE.safe_range(LIMIT, 3)
    sigma = np.sqrt(NOISE.variance(OBSERVED))
    centre = OBSERVED - RATE * sigma**2
    cut = stats.truncnorm(-centre / sigma, np.inf, centre, sigma)
    np.testing.assert_allclose(
        direct_safe_probability(OBSERVED, NOISE, LIMIT, 3, RATE), cut.cdf(high) - cut.cdf(low), atol=1e-9
    )


def test_the_clipped_moments_and_the_least_error_weight_equal_direct_integration():
    true = np.concatenate([np.geomspace(0.005, 30, 150), np.linspace(31, 500, 235)])
    bias, spread = np.array([log_moments(value) for value in true]).T
    np.testing.assert_allclose(goossens.clipped_log_moments(true, NOISE, 0.5, LIMIT), (bias, spread), atol=1e-5)
    share = np.maximum(spread, 0) / (spread + 5 * bias**2)
    grid = np.linspace(0, 500, 50_001)
    density = stats.norm.pdf(OBSERVED[:, None], grid, np.sqrt(NOISE.variance(grid))) * np.exp(-RATE * grid)
    expected = density @ np.interp(grid, true, share) / density.sum(axis=1)
    np.testing.assert_allclose(goossens.least_error_weight(OBSERVED, NOISE, 0.5, LIMIT, 5, RATE), expected, atol=3e-3)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: "+".join(method.values()))
def test_every_method_is_near_the_truth_and_sound_where_all_weights_vanish(method):
    codes = CODES.copy()
    codes[:, :4, :8], codes[:, :4, 8:16], codes[:, 0, 20] = WHITE, BLACK, (WHITE - 1, WHITE, WHITE)
    result = merged(codes, **method)
    assert np.isfinite(result.value).all() and (result.sigma is None or (result.sigma > 0).all())
    np.testing.assert_allclose(result.value[:4, :8], RANGE / GAIN * 64, rtol=1e-4)
    assert result.clipped[:4, :8].all() and result.clipped.sum() == 32
    assert np.abs(result.value[:3, 9:15]).max() < 10 and result.value[0, 20] > 0.9 * RANGE / GAIN * 64
    assert np.median(result.value[8:, 100:] / TRUTH[8:, 100:]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", METHODS[: len(ESTIMATORS)] + [{"weighting": name} for name in WEIGHTINGS], ids=str)
@pytest.mark.long_but_first
def test_every_method_works_on_pictures(method):
    scene = pictures.picture_scene((100, 150))
    scene[:10, :10], scene[:10, 10:20] = 1e4, 0
    result = hdrnoise.merge(
        pictures.shoot_pictures(scene, pictures.GAMMA), times=pictures.TIMES_S, crf="gamma:2.2", **method
    )
    assert (
        np.isfinite(result.value).all() and result.value[:10, :10].min() > 15 and result.value[1:9, 11:19].max() < 0.01
    )
    assert np.median(result.value[10:] * 16 / scene[10:]) == pytest.approx(1, abs=0.01)


def test_frame_averaging_leaves_a_noiseless_bracket_unchanged_and_writes_its_frames(camera):
    scene = scenes.ramp(2e4, 6e6)
    paths = camera.shoot("b", scene, noisy=False)
    hdrnoise.merge(paths, estimator="akyuz", corrected_frames="out", output="a.exr")
    for number, path in enumerate(paths, start=1):
        written, original = hdrnoise.read(f"out/{number:02}-{path.stem}.dng"), hdrnoise.read(path)
        assert np.abs(written.pixels.astype(int) - original.pixels).max() <= 1
        assert written.shot.time_s == pytest.approx(original.shot.time_s, rel=1e-3)


def test_corrected_pictures_are_less_noisy_than_the_originals():
    frames = pictures.shoot_pictures(scenes.flat(0.6), pictures.GAMMA, full_well_e=2000)
    hdrnoise.merge(frames, times=pictures.TIMES_S, crf="gamma:2.2", estimator="akyuz", corrected_frames="out")
    assert hdrnoise.read("out/02-array 2.png").pixels.std() < 0.4 * frames[1].std()


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "em", "weighting": "debevec"},
        {"cluster_size": 2},
        {"weighting": "ward", "hat_gamma": 2},
        {"prior": "tv"},
    ],
)
def test_a_parameter_that_the_method_would_ignore_is_an_error(options):
    with pytest.raises(hdrnoise.UsageError, match="would be ignored"):
        merged(**options)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.long_but_first
def test_no_estimator_uses_a_frame_where_something_moved(name, camera):
    scene, block = scenes.textured(3e4, 1e5, (128, 192)), np.s_[40:80, 60:120]
    shaded = scene.copy()
    shaded[block] /= 4
    result = hdrnoise.merge(camera.shoot("b", [scene, scene, shaded]), space="mosaic", estimator=name)
    truth = camera.electrons_per_s(scene) * camera.per_sample(camera.to_value(), scene.shape[:2])
    assert (result.value / truth)[block].mean() == pytest.approx(1, abs=0.02)
