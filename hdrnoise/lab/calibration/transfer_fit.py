"""Gain and read noise from the points of a photon-transfer curve."""

from dataclasses import replace

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.noise import BASE_ISO, ROUNDING_VARIANCE_DN2, IsoModel, NoiseSetting, per_colour
from hdrnoise.model.transfer import TransferPoints
from hdrnoise.numerics.fitting import fit_variances
from hdrnoise.numerics.flat_windows import flat_window_points


def root_error(variance: Array, variance_error: Array) -> tuple[float, ...]:
    """The standard error of a standard deviation, from that of its square."""
    return per_colour(np.sqrt(variance + variance_error) - np.sqrt(variance))


def fit_setting(points: TransferPoints, frame: Capture, with_pattern: bool = False) -> NoiseSetting | None:
    """variance = gain·signal + read noise², plus (prnu·signal)² if the points hold the fixed pattern."""
    fits = []
    for colour in range(frame.cfa.count):
        own = points.where((points.colour == colour) & (points.variance_dn2 > 0))
        if len(own) < 2:
            return None
        signal_dn = np.maximum(own.signal_dn, 0)
        design = np.column_stack([signal_dn, np.ones(len(own)), signal_dn**2][: 3 if with_pattern else 2])
        prior_sigma = np.array([np.inf, (0.005 * frame.range_dn[colour]) ** 2, 0.01**2][: design.shape[1]])
        fits.append(
            fit_variances(
                design, own.variance_dn2, own.degrees_of_freedom, None, prior_sigma, 0.03 if with_pattern else 0.005
            )
        )
    terms, errors = (np.array([getattr(fit, name) for fit in fits]).T for name in ("terms", "standard_errors"))
    if np.any(terms[0] <= 0):
        return None
    static_dn2 = np.maximum(terms[1], ROUNDING_VARIANCE_DN2 if frame.pixels.dtype.kind == "u" else 0)
    return NoiseSetting(
        frame.shot.iso or BASE_ISO,
        per_colour(terms[0]),
        per_colour(np.sqrt(static_dn2)),
        prnu=float(np.sqrt(np.median(terms[2]))) if with_pattern else 0.0,
        standard_errors={"gain_dn_per_e": per_colour(errors[0]), "read_noise_dn": root_error(static_dn2, errors[1])},
    )


def unweighted_gain(points: TransferPoints, dark_variance_dn2: Array) -> tuple[float, ...]:
    """EMVA 1288's line through the origin. It differs from a weighted fit where the sensor is not quite linear."""
    excess_dn2 = points.variance_dn2 - dark_variance_dn2[points.colour]
    sums = [np.bincount(points.colour, points.signal_dn * other) for other in (excess_dn2, points.signal_dn)]
    return per_colour(sums[0] / sums[1])


def single_image_points(frame: Capture) -> TransferPoints:
    """Texture that fills the whole picture cannot be told from noise, so these are upper bounds."""
    parts = []
    for (colour, plane), black_dn in zip(frame.cfa.planes(frame.samples), frame.site_black_dn, strict=True):
        is_cut = plane.min(initial=np.iinfo(np.uint8).max if plane.dtype == np.uint8 else 65535) > black_dn - 0.75
        level, variance, freedom = flat_window_points(plane, black_dn if is_cut else -np.inf, frame.clip_dn[colour])
        iso = np.full(len(level), frame.shot.iso or BASE_ISO)
        parts.append(TransferPoints(iso, np.full(len(level), colour), level - black_dn, variance, freedom))
    return TransferPoints.joined(parts)


def fit_iso_model(settings: list[NoiseSetting]) -> IsoModel | None:
    """Hanji et al. 2020, Sec. 3.3. None unless the settings span at least half a stop."""
    amplification = np.array([setting.iso / BASE_ISO for setting in settings])[:, None]
    if amplification.max() < 1.4 * amplification.min():
        return None
    gain, read_noise = (
        np.array([getattr(setting, name) for setting in settings]) for name in ("gain_dn_per_e", "read_noise_dn")
    )
    gain_error, read_error = (
        np.array([np.resize(setting.standard_errors.get(name, 0), gain.shape[1]) for setting in settings]) / values
        for name, values in (("gain_dn_per_e", gain), ("read_noise_dn", read_noise))
    )
    k = np.average(gain / amplification, axis=0, weights=1 / (gain_error**2 + 0.005**2))
    design = np.stack(np.broadcast_arrays((k * amplification) ** 2, k**2), axis=-1).reshape(-1, 2)
    fit = fit_variances(design, np.square(read_noise).ravel(), 0.5 / np.maximum(read_error.ravel(), 1e-4) ** 2)
    return IsoModel(per_colour(k), *per_colour(np.sqrt(fit.terms)))


def completed_by_model(setting: NoiseSetting, model: IsoModel) -> NoiseSetting:
    """A target with no dark patch hardly shows the read noise of a low ISO, which the other settings then supply."""
    if np.all(np.array(setting.standard_errors.get("read_noise_dn", 0)) < 0.1 * np.array(setting.read_noise_dn)):
        return setting
    return replace(setting, read_noise_dn=model.at(setting.iso).read_noise_dn)
