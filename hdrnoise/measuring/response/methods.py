"""The ways to fit a response curve. Each gives one channel's linear value at every level, on any scale."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdrnoise.measuring.response import goossens
from hdrnoise.measuring.response.codes import AXIS, LEVELS, TOP, Codes, FitSettings, distinct_pairs
from hdrnoise.measuring.response.groups import Groups
from hdrnoise.measuring.response.neighbourhood import fit_channels
from hdrnoise.measuring.response.pairwise import PairEquations
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.parallel import parallel_map

Fit = Callable[[Codes, int, FitSettings], Array]
FitAll = Callable[[Codes, dict[int, Groups], FitSettings], list[Array]]
"""Given the groups of the colours to fit."""
_SAMPLED_PIXELS = 20_000
_HAT = np.minimum(AXIS, 1 - AXIS)
_DEBEVEC_LAMBDA = 100.0
_ROBERTSON_ROUNDS = 60
_HIGHEST_DEGREE = 10


@dataclass(frozen=True)
class CurveMethod:
    fit: FitAll
    parameters: tuple[str, ...]


def _neighbourhood(codes: Codes, groups: dict[int, Groups], settings: FitSettings) -> list[Array]:
    return fit_channels(
        list(groups.values()), np.array([codes.of_colour(colour) for colour in groups]), settings.smoothness
    )


CURVE_METHODS = {"auto": CurveMethod(_neighbourhood, ("smoothness",))}


def curve_method(name: str, *parameters: str) -> Callable[[Fit], Fit]:
    def register(fit: Fit) -> Fit:
        def each_colour(codes: Codes, groups: dict[int, Groups], settings: FitSettings) -> list[Array]:
            return parallel_map(lambda colour: fit(codes, colour, settings), groups)

        CURVE_METHODS[name] = CurveMethod(each_colour, parameters)
        return fit

    return register


def _sampled_levels(codes: Codes, colour: int) -> Array:
    """(frames, N) whole levels. A sample that does not exist reads as clipped, and so has no weight."""
    channel = codes.channels[colour]
    step = channel.level.shape[1] // _SAMPLED_PIXELS | 1
    return np.where(channel.exists[:, ::step], np.rint(channel.level[:, ::step]), TOP).astype(np.intp)


def _sound_pairs(codes: Codes, colour: int) -> list[tuple[Array, Array, float]]:
    """For neighbouring frames: the levels of each where neither is near an end, and their exposure ratio, below 1."""
    levels, pairs = _sampled_levels(codes, colour), []
    for first, second in distinct_pairs(codes.log_exposures):
        sound = (np.minimum(levels[first], levels[second]) > 0.02 * TOP) & (
            np.maximum(levels[first], levels[second]) < 0.98 * TOP
        )
        if sound.any():
            ratio = float(np.exp(codes.of_colour(colour)[first] - codes.of_colour(colour)[second]))
            pairs.append((levels[first, sound], levels[second, sound], ratio))
    return pairs


@curve_method("goossens", "smoothness", "max_read_noise", "min_full_well_e", "noise")
def noise_weighted(codes: Codes, colour: int, settings: FitSettings) -> Array:
    """Goossens et al. 2012, Eq. 37."""
    return goossens.fit_channel(codes, colour, settings)


@curve_method("debevec", "smoothness")
def debevec(codes: Codes, colour: int, settings: FitSettings) -> Array:
    """Debevec and Malik 1997, Eq. 3. Eliminating each pixel's radiance leaves one term for each pair of frames."""
    levels = _sampled_levels(codes, colour)
    weights = _HAT[levels] ** 2
    total = np.maximum(weights.sum(axis=0), 1e-30)
    equations = PairEquations()
    for first, second in itertools.combinations(range(len(levels)), 2):
        joint = np.bincount(
            levels[first] * LEVELS + levels[second], weights[first] * weights[second] / total, LEVELS**2
        )
        equations.add(joint.reshape(LEVELS, LEVELS), codes.of_colour(colour)[first] - codes.of_colour(colour)[second])
    # The paper's λ goes with about a hundred pixels.
    bending = _HAT[1:-1] ** 2 * _DEBEVEC_LAMBDA * settings.smoothness * levels.shape[1] / 100
    return np.exp(equations.solve(bending))


@curve_method("mitsunaga-nayar", "degree")
def mitsunaga_nayar(codes: Codes, colour: int, settings: FitSettings) -> Array:
    """Mitsunaga and Nayar 1999: a polynomial with f(1) = 1, alternating with the exposure ratios."""
    pairs = _sound_pairs(codes, colour)
    stated = np.log([ratio for _, _, ratio in pairs])

    def fit(degree: int) -> tuple[float, Array]:
        powers = np.polynomial.legendre.legvander(2 * AXIS - 1, degree)
        moments = [
            [powers[one].T @ powers[other] for one, other in ((dark, dark), (dark, bright), (bright, bright))]
            for dark, bright, _ in pairs
        ]
        log_ratios = stated
        for _ in range(8 if settings.refine_ratios and len(pairs) > 1 else 1):
            normal = sum(
                dark - ratio * (mixed + mixed.T) + ratio**2 * bright
                for (dark, mixed, bright), ratio in zip(moments, np.exp(log_ratios), strict=True)
            )
            curve = powers @ np.linalg.solve(normal + 1e-12 * np.trace(normal) * np.eye(degree + 1), powers[-1])
            positive = np.maximum(curve / curve[-1], 1e-6)
            errors = [np.log(positive[dark] / positive[bright]) for dark, bright, _ in pairs]
            measured = np.clip([np.median(error) for error in errors], stated - 0.3, stated + 0.3)
            # Left free, the ratios and the curve drift together towards a power that fits trivially.
            log_ratios = measured * stated.sum() / min(measured.sum(), -1e-9)
        misfit = np.mean(
            np.abs(np.concatenate([error - ratio for error, ratio in zip(errors, log_ratios, strict=True)]))
        )
        return float(misfit), curve / curve[-1]

    fits = [fit(degree) for degree in ([settings.degree] if settings.degree else range(1, _HIGHEST_DEGREE + 1))]
    least = min(misfit for misfit, _ in fits)
    return next(curve for misfit, curve in fits if misfit <= 1.01 * least)


@curve_method("robertson")
def robertson(codes: Codes, colour: int, settings: FitSettings) -> Array:
    """Robertson, Borman and Stevenson 2003: radiances and the curve in turn, each a weighted mean."""
    levels, times = _sampled_levels(codes, colour), np.exp(codes.of_colour(colour))[:, None]
    bell = np.exp(-4 * (2 * AXIS - 1) ** 2)
    weights = (bell - bell[0])[levels] * times
    seen = (weights * times).sum(axis=0) > 0
    levels, weights = levels[:, seen], weights[:, seen] / (weights * times)[:, seen].sum(axis=0)
    count = np.bincount(levels.ravel(), minlength=LEVELS)
    known = np.flatnonzero(count[:-1])
    curve = AXIS**2.2
    for _ in range(_ROBERTSON_ROUNDS):
        radiance = (weights * curve[levels]).sum(axis=0)
        means = np.bincount(levels.ravel(), (times * radiance).ravel(), LEVELS)[known] / count[known]
        curve = np.interp(np.arange(LEVELS), known, means)
        curve[known[-1] :] *= (AXIS[known[-1] :] / AXIS[known[-1]]) ** 2.2
        curve[: known[0]] *= (AXIS[: known[0]] / max(AXIS[known[0]], 1e-9)) ** 2.2
        curve /= curve[LEVELS // 2]
    return np.asarray(curve)


@curve_method("log")
def logarithmic(codes: Codes, colour: int, settings: FitSettings) -> Array:
    """Renu's response v = a·ln(1 + R/b). The scale fixes b, which leaves a search for a."""
    pairs = _sound_pairs(codes, colour)

    def misfit(steepness: float) -> float:
        predicted = (np.log1p(ratio * np.expm1(steepness * AXIS)) / steepness for _, _, ratio in pairs)
        return sum(
            float(np.abs(table[bright] - AXIS[dark]).sum())
            for table, (dark, bright, _) in zip(predicted, pairs, strict=True)
        )

    best = 1.0
    for width in (40, 1.3):
        best = min(np.geomspace(best / width, best * width, 31), key=misfit)
    return np.asarray(np.expm1(best * AXIS))
