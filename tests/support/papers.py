"""The experiments of the papers, on their cameras."""

from dataclasses import replace

import numpy as np

import hdrnoise
from hdrnoise.model.noise import SensorMaps
from tests.support import calibration, pictures, scenes
from tests.support.camera import PRESET_CAMERAS

AS_GIVEN = {"exposures": "stated", "align": "off", "deghost": "off"}
GOOSSENS_WEIGHTINGS = ("debevec", "de-neve", "goossens-mmse", "goossens", "goossens-direct", "goossens-bounded")
HANJI_TIMES_S = (2**-10, 2**-5, 1)
GRANADOS_WEIGHTINGS = (
    "granados",
    "kirk-andersen",
    "robertson",
    "tsin",
    "mitsunaga-nayar",
    "ward",
    "debevec",
    "uniform",
)


def hanji(noise, trials=4000, **changes):
    """Figs. 3 and 4: three frames five stops apart at ISO 800."""
    methods = ("em", "mle", "ppne", "npne", "variance", "debevec", "uniform")
    settings = {"times": HANJI_TIMES_S, "isos": 800} | changes
    return hdrnoise.compare(noise=noise, methods=methods, hat_gamma=2.2, trials=trials, **settings)["methods"]


def dark_bias(result):
    """The median over the darkest quarter of the radiances, which start at an SNR of 1."""
    return float(np.median(result["relative_bias"][:20]))


def mle_bias_e(trials=20_000):
    """Hanji's three frames on the sony-a7r3, by electrons in the longest: the bias in electrons of `em`, of `mle`,
    and of Eq. 7 maximised by brute force on the same samples."""
    generator, camera = np.random.default_rng(0), PRESET_CAMERAS["sony-a7r3"]
    gain, read_dn, times_s = camera.gain_at(800)[1], camera.read_noise_dn(800)[1], np.array(HANJI_TIMES_S)[:, None]
    profile, found = hdrnoise.NoiseProfile((hdrnoise.NoiseSetting(100, (gain,), (read_dn,)),)), {}
    given = {"times": HANJI_TIMES_S, "noise": profile, "crf": "linear", "black": 512, "white": 16383, **AS_GIVEN}
    for true_e in (3, 10, 30, 100):
        signal_dn = gain * generator.poisson(true_e * times_s, (3, trials)) + generator.normal(0, read_dn, (3, trials))
        frames = list(np.float32(512 + signal_dn).reshape(3, 100, -1))
        em, mle = (hdrnoise.merge(frames, estimator=name, scale="electrons", **given).value for name in ("em", "mle"))
        tried = np.maximum(em.ravel() + np.linspace(-4, 4, 161)[:, None], 0)[:, None]
        variance = tried / times_s + (read_dn / gain / times_s) ** 2
        cost = (np.log(variance) + (signal_dn / gain / times_s - tried) ** 2 / variance).sum(axis=1)
        searched = tried[cost.argmin(axis=0), 0, np.arange(trials)]
        found[true_e] = [float(own.mean() - true_e) for own in (em, mle, searched)]
    return found


def _perceptual(luminance_cd_m2):
    """PU21 (Mantiuk and Azimi, 2021), for banding with glare. 100 cd/m² is about 256."""
    power = np.clip(luminance_cd_m2, 0.005, 10_000) ** 0.9062562627
    ratio = (0.353487901 + 0.3734658629 * power) / (1 + 8.277049286e-05 * power)
    return 596.3148142 * (ratio**0.09150303166 - 0.9099517204)


def hanji_pu_psnr_db(folder, scene):
    """Table 2: three frames two stops apart at ISO 6400, of a scene with a median of 1.

    The median gives 8 electrons in the longest frame, and is shown at 20 cd/m². Saturated samples are left out.
    """
    camera, times_s = PRESET_CAMERAS["sony-a7r3"], (1 / 16, 1 / 4, 1)
    paths, truth = camera.shoot(folder, 8 * scene, times_s, 6400), camera.electrons_per_s(scene)
    unit = 8 * camera.per_sample(camera.to_value(times_s[1], 6400), truth.shape)
    methods = {"debevec": {"weighting": "debevec", "hat_gamma": 2.2}}
    methods |= {name: {"estimator": name} for name in ("variance", "npne", "ppne", "em", "mle")}

    def psnr_db(method):
        merged = hdrnoise.merge(paths, space="mosaic", noise="sony-a7r3", **AS_GIVEN, **method)
        errors = (_perceptual(20 * merged.value / unit) - _perceptual(20 * truth))[~merged.clipped]
        return float(10 * np.log10(256**2 / np.mean(errors**2)))

    return {name: psnr_db(method) for name, method in methods.items()}


def granados(noise, read_noise_factor, trials=2000):
    """Figs. 4 and 5: each weighting's mean error over the bound, in dB."""
    found = hdrnoise.compare(
        noise=noise, methods=GRANADOS_WEIGHTINGS, read_noise_factor=read_noise_factor, trials=trials
    )
    return {name: result["mean_excess_db"] for name, result in found["methods"].items()}


def granados_with_fixed_patterns(folder, shape=(200, 300)):
    """The SNR in dB of camera A with 1% PRNU and dark current, in the darkest and the brightest third of a scene.

    The maps come from `calibrate`. The paper gives them to its own weighting only.
    """
    camera, times_s = calibration.camera_a(shape, dark_e_per_s=50), 4.0 ** np.arange(-4, 1)
    frames = calibration.calibration_set(camera, folder)
    darks = calibration.unlit(camera, folder / "dark", 16, time_s=4, seed=3)
    mapped = hdrnoise.calibrate(**frames, dark=darks)
    # The mean dark current is an offset that anyone would subtract, so only the patterns are unknown.
    even = SensorMaps(dark_current_e_per_s=np.full(shape, mapped.maps.dark_current_e_per_s.mean(), np.float32))
    scene = scenes.ramp(30, 3e6, shape)
    paths = camera.shoot(folder / "bracket", scene, times_s, calibration.ISO, seed=4)
    truth = camera.electrons_per_s(scene)

    def snr_db(weighting, profile):
        given = {"weighting": weighting, "noise": profile, "space": "mosaic", "scale": "electrons", **AS_GIVEN}
        ratio = hdrnoise.merge(paths, **given).value / truth
        errors = np.array_split(ratio / np.median(ratio) - 1, 3, axis=1)
        return [float(-10 * np.log10(np.mean(errors[third] ** 2))) for third in (0, 2)]

    return {
        "granados, with the maps": snr_db("granados", mapped),
        "kirk-andersen, with the maps": snr_db("kirk-andersen", mapped),
        "kirk-andersen, without": snr_db("kirk-andersen", replace(mapped, maps=even)),
    }


def log_error_db(value, truth):
    """Less a common scale. The darkest that counts is a hundredth of the scene's darkest."""
    value = value * np.median(truth / np.maximum(value, 1e-30))
    errors = np.log(np.maximum(value, 1e-2 * truth.min()) / truth)
    return float(20 * np.log10(np.sqrt(np.mean((errors - np.median(errors)) ** 2))))


def _plain_debevec(frames, times_s, inverse_response):
    """Debevec and Malik's own merge: the mean of the logarithms under the hat, with no noise model."""
    codes = np.array(frames)
    logs = np.log(np.maximum(inverse_response[np.arange(3), codes], 1e-9) / times_s[:, None, None, None])
    weights = np.minimum(codes, 255 - codes).astype(float)
    lowest, highest = np.log(inverse_response[:, 1] / times_s[-1]), np.log(inverse_response[:, -1] / times_s[0])
    unseen = np.where(codes[0] == 255, highest, lowest)
    return np.exp(np.divide((weights * logs).sum(axis=0), weights.sum(axis=0), unseen, where=weights.any(axis=0)))


def goossens(read_noise_dn, gain=0.25, shape=(200, 300), fitted=True):
    """Fig. 19: each weighting's gain in dB of log-domain error over Debevec and Malik's merge.

    `debevec` is the hat within Goossens' own Eq. 7. In `fitted`, each side also fits the response by its own method.
    """
    full_well_e, read_noise_e, times_s = 255 / gain, read_noise_dn / gain, np.array([0.1, 0.25, 1, 2])
    scene, curve = scenes.textured(9 / 2**11, 9, shape, texture=0.1), (pictures.GAMMA[1] ** 2.5, pictures.GAMMA[1])
    frames = pictures.shoot_pictures(scene, curve, times_s, full_well_e, read_noise_e)
    profile = hdrnoise.NoiseProfile(
        (hdrnoise.NoiseSetting(100, (gain,), (read_noise_dn,), saturation_dn=(255,)),), white_dn=255
    )
    given = {"times": times_s, "exposures": "stated", "align": "off"}

    def error_db(weighting, crf):
        chosen = {"estimator": "log-weighted", "weighting": weighting, "crf": crf, "noise": profile}
        return log_error_db(hdrnoise.merge(frames, deghost="off", **chosen, **given).value, scene)

    plain_db = log_error_db(_plain_debevec(frames, times_s, np.tile(np.linspace(0, 1, 256) ** 2.5, (3, 1))), scene)
    gains = {name: plain_db - error_db(name, "gamma:2.5") for name in GOOSSENS_WEIGHTINGS}
    if fitted:
        theirs = hdrnoise.fit_crf(frames, method="debevec", **given).inverse_response
        ours = hdrnoise.fit_crf(frames, method="goossens", noise=profile, **given)
        gains["fitted"] = log_error_db(_plain_debevec(frames, times_s, theirs), scene) - error_db("goossens", ours)
    return gains


def akyuz(left_out=0, curve_fit=None, **method):
    """Seven noisy pictures one stop apart, less the `left_out` darkest. Gives the RMS error in stops where the four
    shortest do not saturate, and the share of the brightest part's light that is kept. A common scale is removed."""
    times_s, scene = 2.0 ** np.arange(-6, 1), scenes.ramp(0.1, 50, (120, 180))
    frames, times_s = pictures.shoot_pictures(scene, pictures.GAMMA, times_s, 2000, 15)[left_out:], times_s[left_out:]
    crf = "gamma:2.2"
    if curve_fit:
        crf = hdrnoise.fit_crf(frames, times=times_s, method=curve_fit, exposures="stated", align="off")
    ratio = hdrnoise.merge(frames, times=times_s, crf=crf, **AS_GIVEN, **method).value / scene
    ratio /= np.median(ratio[scene < 6])
    return float(np.sqrt(np.mean(np.log2(np.maximum(ratio, 1e-3))[scene < 6] ** 2))), float(ratio[:, -5:].mean())


def colour_cast_stops(**method):
    """Akyüz's luminance hat: the worst change of a colour's ratios, when the frames' stated times are 20% off."""
    times_s, colour = 2.0 ** np.arange(-6, 1), np.array([1, 0.6, 0.35])
    scene = scenes.ramp(0.05, 0.6, (8, 200)) * colour
    frames = pictures.shoot_pictures(scene, pictures.GAMMA, times_s * np.resize([1.2, 1 / 1.2], 7), 1e9, 0, top=65535)
    merged = hdrnoise.merge(frames, times=times_s, crf="gamma:2.2", **AS_GIVEN, **method)
    return float(np.ptp(np.log2(merged.value / colour), axis=2).max())
