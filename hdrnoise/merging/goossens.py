"""The integrals behind the weights of Goossens et al. 2012."""

from collections.abc import Callable

import numpy as np

from hdrnoise.merging.safe_range import Parabola
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.normal import normal_cdf, normal_pdf

_REACH_SIGMAS = 9
_NODES_A_PIECE = 64
_NODES_AN_END = 250


def _gauss_legendre(start: Array, stop: Array) -> tuple[Array, Array]:
    """Nodes and weights (K, nodes) for K intervals."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_A_PIECE)
    half = (stop - start)[:, None] / 2
    return start[:, None] + half * (nodes + 1), half * weights


def support_points(noise: Parabola, limit_dn: float, top_dn: float) -> Array:
    """Signals from 0 to `top_dn`, dense near both clipping points, where alone the weights change."""
    low, high = np.clip(noise.safe_range(limit_dn, 4 + _REACH_SIGMAS), 0, limit_dn)
    pieces = (
        np.linspace(0, low, _NODES_AN_END),
        np.geomspace(max(low, 1e-9 * limit_dn), limit_dn, 100),
        np.linspace(high, top_dn, _NODES_AN_END),
    )
    return np.unique(np.concatenate(pieces))


def posterior_mean(
    function: Callable[[Array], Array], observed_dn: Array, noise: Parabola, rate: float, breaks: tuple[float, float]
) -> Array:
    """E[function(true signal) | observed], under an exponential prior. `function` may jump at `breaks`."""
    below, above = noise.within(observed_dn, _REACH_SIGMAS)
    start = np.maximum(below - rate * noise.variance(observed_dn), 0)
    edges = [start, *(np.clip(edge, start, above) for edge in breaks), above]
    pieces = [_gauss_legendre(first, last) for first, last in zip(edges[:-1], edges[1:], strict=True)]  # noqa: RUF007
    signal_dn, step = (np.concatenate(parts, axis=1) for parts in zip(*pieces, strict=True))
    variance = np.maximum(noise.variance(signal_dn), 1e-30)
    log_density = -0.5 * (observed_dn[:, None] - signal_dn) ** 2 / variance - 0.5 * np.log(variance) - rate * signal_dn
    density = step * np.exp(log_density - log_density.max(axis=1, keepdims=True))
    return np.asarray((density * function(signal_dn)).sum(axis=1) / np.maximum(density.sum(axis=1), 1e-300))


def clipped_log_moments(signal_dn: Array, noise: Parabola, floor_dn: float, limit_dn: float) -> tuple[Array, Array]:
    """Eq. 19: the bias and the variance of the logarithm of a sample that is clipped to [floor, limit]."""
    sigma = np.sqrt(np.maximum(noise.variance(signal_dn), 1e-30))
    start, stop = (np.clip(signal_dn + side * _REACH_SIGMAS * sigma, floor_dn, limit_dn) for side in (-1, 1))
    # In the logarithm, where the integrand stays smooth near the floor.
    logs, step = _gauss_legendre(np.log(start), np.log(stop))
    mass = step * np.exp(logs) * normal_pdf((np.exp(logs) - signal_dn[:, None]) / sigma[:, None]) / sigma[:, None]
    logs = np.column_stack([logs, np.full((len(sigma), 2), np.log([floor_dn, limit_dn]))])
    mass = np.column_stack(
        [mass, normal_cdf((floor_dn - signal_dn) / sigma), normal_cdf((signal_dn - limit_dn) / sigma)]
    )
    mass /= mass.sum(axis=1, keepdims=True)
    mean = (mass * logs).sum(axis=1)
    return mean - np.log(np.maximum(signal_dn, 1e-300)), (mass * (logs - mean[:, None]) ** 2).sum(axis=1)


def safe_probability(observed_dn: Array, noise: Parabola, limit_dn: float, sigmas: float, rate: float) -> Array:
    """Eq. 32."""
    low, high = noise.safe_range(limit_dn, sigmas)
    return posterior_mean(
        lambda signal_dn: (signal_dn > low) & (signal_dn < high), observed_dn, noise, rate, (low, high)
    )


def least_error_weight(
    observed_dn: Array, noise: Parabola, floor_dn: float, limit_dn: float, frames: int, rate: float
) -> Array:
    """Eqs. 28 and 29, without the constant A."""
    signal_dn = support_points(noise, limit_dn, float(noise.within(limit_dn, _REACH_SIGMAS)[1]))
    signal_dn = np.union1d(signal_dn, np.geomspace(floor_dn / 100, signal_dn[_NODES_AN_END // 4] + floor_dn, 150))
    bias, variance = clipped_log_moments(signal_dn, noise, floor_dn, limit_dn)
    share = variance / np.maximum(variance + frames * bias**2, 1e-300)
    return posterior_mean(
        lambda true_dn: np.interp(true_dn, signal_dn, share), observed_dn, noise, rate, noise.safe_range(limit_dn, 1)
    )
