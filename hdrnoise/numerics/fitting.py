"""Small fits that run in every merge, where importing scipy.optimize would cost more than the fit."""

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array

MAD_TO_SIGMA = 1.4826
_SETTLED = 1e-3


def robust_sigma(values: Array) -> float:
    return float(MAD_TO_SIGMA * np.median(np.abs(values - np.median(values))))


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(running, running[-1] / 2)])


def pooled(values: Array, errors: Array) -> Array:
    """Each value drawn towards their mean, as far as the errors explain their spread (DerSimonian and Laird)."""
    weights = 1 / errors**2
    misfit = weights @ (values - np.average(values, weights=weights)) ** 2
    spread2 = max(misfit - (len(values) - 1), 0) / (weights.sum() - weights @ weights / weights.sum())
    mean = np.average(values, weights=1 / (errors**2 + spread2))
    return np.asarray(mean + (values - mean) * spread2 / (errors**2 + spread2))


def non_negative_solution(normal: Array, right: Array) -> Array:
    """Least squares from the normal equations, by Lawson and Hanson's active set."""
    unit = 1 / np.sqrt(np.maximum(np.diag(normal), 1e-300))
    normal, right = normal * np.outer(unit, unit) + 1e-10 * np.eye(len(unit)), right * unit
    solution, free = np.zeros(len(right)), np.ones(len(right), bool)
    for _ in range(4 * len(right) + 4):
        trial = np.zeros(len(right))
        trial[free] = np.linalg.solve(normal[np.ix_(free, free)], right[free])
        if (is_negative := trial < 0).any():
            reach = solution[is_negative] / (solution - trial)[is_negative]
            solution += reach.min() * (trial - solution)
            free[np.flatnonzero(is_negative)[reach <= reach.min()]] = False
            continue
        solution, wish = trial, np.where(free, 0, right - normal @ trial)
        if wish.max() <= 1e-9 * np.abs(right).max():
            break
        free[wish.argmax()] = True
    return np.asarray(np.maximum(solution, 0) * unit)


@dataclass(frozen=True)
class VarianceFit:
    terms: Array
    standard_errors: Array


def fit_variances(
    design: Array,
    measured: Array,
    degrees_of_freedom: Array,
    prior: Array | None = None,
    prior_sigma: Array | None = None,
    model_error: float = 0.01,
) -> VarianceFit:
    """Non-negative terms with ``design @ terms ≈ measured``, for variances estimated from Gaussian samples.

    A variance's error is proportional to itself, so the weights follow the fit. Points far from the fit
    lose their weight. `model_error` is the relative misfit that even a huge sample is allowed.
    """
    count = design.shape[1]
    prior = np.zeros(count) if prior is None else prior
    prior_weight = np.zeros(count) if prior_sigma is None else 1 / prior_sigma**2
    relative_variance = 2 / degrees_of_freedom + model_error**2
    floor = max(float(measured.max()), 1e-30) * 1e-12
    fitted, inlier = np.maximum(measured, floor), np.ones(len(measured))
    for round_number in range(8):
        weights = inlier / (fitted**2 * relative_variance)
        normal = design.T @ (design * weights[:, None]) + np.diag(prior_weight)
        unit = 1 / np.sqrt(np.maximum(np.diag(normal), 1e-300))
        normal = normal * np.outer(unit, unit) + 1e-10 * np.eye(count)
        terms = unit * non_negative_solution(normal, unit * (design.T @ (weights * measured) + prior_weight * prior))
        before, fitted = fitted, np.maximum(design @ terms, floor)
        misfit = (measured / fitted - 1) / np.sqrt(relative_variance)
        scale = max(1.0, MAD_TO_SIGMA * float(np.median(np.abs(misfit))))
        if round_number > 1 and np.abs(fitted / before - 1).max() < _SETTLED:
            break
        if round_number:
            inlier = 1 / (1 + (misfit / (3 * scale)) ** 4)
    return VarianceFit(terms, scale * unit * np.sqrt(np.diag(np.linalg.inv(normal))))


def median_slope(x: Array, y: Array) -> float:
    """Theil and Sen's line, with long baselines counting for more."""
    first, second = np.triu_indices(len(x), 1)
    run = x[second] - x[first]
    apart = np.abs(run) > 1e-6
    return weighted_median((y[second] - y[first])[apart] / run[apart], np.sqrt(np.abs(run[apart])))
