"""The experiments of the papers, on their cameras."""

import numpy as np

import hdrnoise
from tests.support import pictures, scenes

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


def granados(noise, read_noise_factor, trials=2000):
    """Figs. 4 and 5: each weighting's mean error over the bound, in dB."""
    found = hdrnoise.compare(
        noise=noise, methods=GRANADOS_WEIGHTINGS, read_noise_factor=read_noise_factor, trials=trials
    )
    return {name: result["mean_excess_db"] for name, result in found["methods"].items()}


def log_error_db(value, truth):
    errors = np.log(np.maximum(value, 1e-2 * truth.min()) / truth)
    return float(20 * np.log10(np.sqrt(np.mean((errors - np.median(errors)) ** 2))))


def goossens(read_noise_dn, gain=0.25, shape=(200, 300), least_snr=0):
    """Fig. 19: each weighting's gain over the hat in dB of log-domain error, and that with fitted responses.

    `least_snr` leaves out what even the longest frame shows worse than that.
    """
    full_well_e, read_noise_e, times_s = 255 / gain, read_noise_dn / gain, np.array([0.1, 0.25, 1, 2])
    scene, curve = scenes.textured(9 / 2**11, 9, shape, texture=0.1), (pictures.GAMMA[1] ** 2.5, pictures.GAMMA[1])
    frames = pictures.shoot_pictures(scene, curve, times_s, full_well_e, read_noise_e)
    profile = hdrnoise.NoiseProfile(
        (hdrnoise.NoiseSetting(100, (gain,), (read_noise_dn,), saturation_dn=(255,)),), white_dn=255
    )
    given = {"times": times_s, "exposures": "stated", "align": "off", "noise": profile}

    def error_db(weighting, crf):
        merged = hdrnoise.merge(frames, estimator="log-weighted", weighting=weighting, crf=crf, deghost="off", **given)
        judged = scene * times_s[-1] * full_well_e > least_snr * read_noise_e
        return log_error_db(merged.value[judged], scene[judged] * times_s[2])

    hat_db = error_db("debevec", "gamma:2.5")
    names = ("de-neve", "goossens-mmse", "goossens", "goossens-direct", "goossens-bounded")
    gains = {name: hat_db - error_db(name, "gamma:2.5") for name in names}
    theirs = hdrnoise.fit_crf(frames, method="debevec", **(given | {"noise": None}))
    fitted = error_db("debevec", theirs) - error_db("goossens", hdrnoise.fit_crf(frames, method="goossens", **given))
    return gains | {"fitted": fitted}


def akyuz(cluster_size, shape=(120, 180)):
    """For seven noisy pictures one stop apart: the RMS error in stops, and the merge's range over the true one."""
    times_s, scene = 2.0 ** np.arange(-6, 1), scenes.ramp(0.1, 50, shape)
    frames = pictures.shoot_pictures(scene, pictures.GAMMA, times_s, 2000, 15)
    given = {"times": times_s, "crf": "gamma:2.2", "exposures": "stated", "align": "off", "deghost": "off"}
    ratio = hdrnoise.merge(frames, estimator="akyuz", cluster_size=cluster_size, **given).value / (scene * times_s[3])
    return float(np.log2(np.maximum(ratio, 1e-3)).std()), float(ratio[:, -5:].mean() / ratio[:, :5].mean())
