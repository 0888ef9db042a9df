"""The weighting functions of the papers. Each maps a frame's codes to weights; a new one is one function here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdrnoise.merging import goossens
from hdrnoise.merging.code_scale import CodeScale
from hdrnoise.merging.safe_range import Parabola, direct_safe_probability
from hdrnoise.model.arrays import Array

Table = Callable[[CodeScale], Array]


@dataclass(frozen=True)
class Weighting:
    table: Table
    estimator: str = "weighted"
    """The one its paper uses."""
    needs_noise: bool = False
    parameters: tuple[str, ...] = ()
    reweighted: bool = False
    """Divided by the variance at the estimate, repeatedly."""
    luminance_hat: bool = False
    """Multiplied by the broad hat of the pixel's luminance."""


WEIGHTINGS: dict[str, Weighting] = {}


def weighting(
    name: str,
    estimator: str = "weighted",
    *,
    needs_noise: bool = False,
    parameters: tuple[str, ...] = (),
    reweighted: bool = False,
    luminance_hat: bool = False,
) -> Callable[[Table], Table]:
    def register(table: Table) -> Table:
        WEIGHTINGS[name] = Weighting(table, estimator, needs_noise, parameters, reweighted, luminance_hat)
        return table

    return register


def broad_hat(level: Array) -> Array:
    """1 − (2v − 1)¹², by squaring."""
    fourth = np.square(np.square(2 * level - 1))
    return np.asarray(1 - fourth * fourth * fourth)


@weighting("granados", needs_noise=True, parameters=("iterations",), reweighted=True)
@weighting("uniform")
def uniform(codes: CodeScale) -> Array:
    """Granados' Eq. 13 is this, divided by the variance at the estimate."""
    return np.ones_like(codes.level)


@weighting("debevec", parameters=("hat_gamma",))
def hat(codes: CodeScale) -> Array:
    """min(v − v_min, v_max − v). With a gamma of 2.2, Hanji's Eq. 5."""
    level = codes.level ** (1 / codes.parameters.hat_gamma)
    return np.asarray(np.minimum(level, 1 - level))


@weighting("akyuz", "akyuz", luminance_hat=True)
@weighting("mitsunaga-nayar")
@weighting("mann-picard")
def signal_over_slope(codes: CodeScale) -> Array:
    """F/F′, which is also 1/(log F)′."""
    return np.asarray(codes.linear_dn / codes.slope_dn)


@weighting("ward")
def ward(codes: CodeScale) -> Array:
    return np.asarray(signal_over_slope(codes) * broad_hat(codes.level))


@weighting("robertson")
def robertson(codes: CodeScale) -> Array:
    """t²/(log F)′."""
    return codes.exposure**2 * signal_over_slope(codes)


@weighting("tsin", needs_noise=True)
def tsin(codes: CodeScale) -> Array:
    """t/σ of F(v)."""
    return np.sqrt(kirk_andersen(codes))


@weighting("kirk-andersen", needs_noise=True)
def kirk_andersen(codes: CodeScale) -> Array:
    """t²/(F′²σ_v²)."""
    return np.asarray(codes.exposure**2 / np.maximum(codes.variance_dn2, (1e-9 * codes.limit_dn) ** 2))


@weighting("de-neve", "log-weighted", parameters=("plateau_power", "plateau_width"))
def de_neve(codes: CodeScale) -> Array:
    """Goossens, Eq. 11."""
    distance = np.abs(2 * codes.level - 1) / codes.parameters.plateau_width
    return np.asarray(np.exp(-(np.minimum(distance, 50) ** codes.parameters.plateau_power)))


def _tabulated(codes: CodeScale, noise: Parabola, weight: Callable[[Array], Array]) -> Array:
    """`weight` at every code, interpolated where there are too many to integrate one by one."""
    points = goossens.support_points(noise, codes.limit_dn, codes.limit_dn)
    if len(codes.linear_dn) <= 2 * len(points):
        return weight(np.minimum(codes.linear_dn, codes.limit_dn))
    return np.asarray(np.interp(codes.linear_dn, points, weight(points)))


@weighting("goossens-mmse", "log-weighted", needs_noise=True, parameters=("prior_mean",))
def goossens_mmse(codes: CodeScale) -> Array:
    """Eqs. 28 and 29. Half of the first code stands in for zero, which has no logarithm."""
    floor_dn = float(codes.linear_dn[codes.linear_dn > 0][0]) / 2
    noise, rate = codes.noise, codes.prior_rate_per_dn
    return _tabulated(
        codes, noise, lambda y: goossens.least_error_weight(y, noise, floor_dn, codes.limit_dn, codes.frames, rate)
    )


@weighting("goossens", "log-weighted", needs_noise=True, parameters=("prior_mean", "safe_sigmas"))
def goossens_probability(codes: CodeScale) -> Array:
    """Eq. 32."""
    noise, sigmas = codes.noise, codes.parameters.safe_sigmas
    return _tabulated(
        codes, noise, lambda y: goossens.safe_probability(y, noise, codes.limit_dn, sigmas, codes.prior_rate_per_dn)
    )


def _direct(codes: CodeScale, noise: Parabola) -> Array:
    """A closed form, so every code gets its own value."""
    sigmas, rate = codes.parameters.safe_sigmas, codes.prior_rate_per_dn
    return direct_safe_probability(np.minimum(codes.linear_dn, codes.limit_dn), noise, codes.limit_dn, sigmas, rate)


@weighting("goossens-direct", "log-weighted", needs_noise=True, parameters=("prior_mean", "safe_sigmas"))
def goossens_direct(codes: CodeScale) -> Array:
    """Eq. 33."""
    return _direct(codes, codes.noise)


@weighting(
    "goossens-bounded", "log-weighted", parameters=("prior_mean", "safe_sigmas", "max_read_noise", "min_full_well_e")
)
def goossens_bounded(codes: CodeScale) -> Array:
    """Eq. 33 for the noisiest camera that the bounds allow."""
    bounds = codes.parameters
    return _direct(codes, Parabola.bounded(codes.limit_dn, bounds.max_read_noise, bounds.min_full_well_e))
