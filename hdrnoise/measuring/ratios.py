"""Exposure ratios from the pixels.

Each patch gives the sums of the same samples in two frames. The ratio of such sums is not biased by noise, and
patches where something moved stand out from the rest.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.shutter import STEPS_PER_STOP, true_time_s
from hdrnoise.numerics.fitting import MAD_TO_SIGMA, median_slope, weighted_median
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import Patches
from hdrnoise.recipe.recipe import Recipe

_SAMPLES_IN_ALL, _SAMPLES_FOR_BLACK = 4_000_000, 600_000
_HIGHEST_LEVEL = 0.88
_LEAST_PATCH_SNR = 12
_FEWEST_PATCHES = 4
_PATCH_ERROR = 1e-3
_BLACK_ERROR = 1e-4
# How far stated exposures usually are from the truth.
_STATED_SIGMA = 0.1
_SIGNIFICANT_SIGMAS, _SURE_SIGMAS = 3.0, 6.0
# No shutter is this far off, but an extended ISO setting is often only a note in the metadata.
_WRONG_ISO = np.log(1.2)
_TUKEY_SIGMAS = 4.7
_WIDE_SIGMAS = 30
_LARGEST_SCATTER = 0.12


@dataclass(frozen=True)
class Ratio:
    """The natural logarithm of a longer frame's exposure over a shorter one's."""

    log: float
    standard_error: float


def _patch_means(patches: Patches, pair: tuple[int, int], used: Array, ratio: float) -> tuple[Array, Array, Array]:
    """The mean in each frame, and the variance of their difference in the shorter one's DN."""
    count = used.sum(axis=(1, 2))
    shorter, longer = (patches.signal_dn[index] * used for index in pair)
    sums = [side.sum(axis=(1, 2)).astype(float) for side in (shorter, longer)]
    shorter -= longer * np.float32(1 / ratio)
    scatter = np.einsum("kij,kij->k", shorter, shorter) - (sums[0] - sums[1] / ratio) ** 2 / np.maximum(count, 1)
    full = count >= min(8, used[0].size)
    return (sums[0][full] / count[full], sums[1][full] / count[full], np.maximum(scatter[full], 0) / count[full] ** 2)


def _robust_line(shorter: Array, longer: Array, variance: Array, offset_sigma_dn: float) -> tuple[Array, Array] | None:
    """shorter = slope·longer + offset, where the offset allows for a wrong black level. The two, and their errors."""
    slope = weighted_median(shorter / longer, np.minimum(longer**2 / variance, np.quantile(longer**2 / variance, 0.6)))
    design, terms = np.column_stack([longer, np.ones(len(longer))]), np.array([slope, 0.0])
    probe = design
    if np.ptp(np.quantile(longer * slope, (0.2, 0.8))) < _WIDE_SIGMAS * np.sqrt(np.median(variance) * abs(slope)):
        # Where the levels differ by little more than their noise, that would flatten the line. The ratio of the sums
        # is not biased by it.
        probe = np.column_stack([np.full(len(longer), np.median(longer)), np.zeros(len(longer))])
    for _ in range(6):
        misfit = (shorter - design @ terms) / np.sqrt(variance)
        scale = max(MAD_TO_SIGMA * float(np.median(np.abs(misfit))), 0.3)
        weights = np.maximum(1 - (misfit / (_TUKEY_SIGMAS * max(scale, 1))) ** 2, 0) ** 2 / (variance * scale**2)
        covariance = np.linalg.pinv(probe.T @ (design * weights[:, None]) + np.diag([0, offset_sigma_dn**-2]), rcond=0)
        terms = covariance @ (probe.T @ (weights * shorter))
    bright = longer >= np.median(longer)
    unexplained = np.maximum(np.abs(shorter - design @ terms) - 2 * np.sqrt(variance), 0)[bright] / longer[bright]
    if not terms[0] > 0 or np.median(unexplained) > _LARGEST_SCATTER * terms[0]:
        return None
    return terms, np.sqrt(np.abs(np.diag(covariance)))


def measure_ratio(recipe: Recipe, patches: Patches, pair: tuple[int, int]) -> Ratio | None:
    """None if the two frames share too little."""
    first, second = (recipe.frames[index] for index in pair)
    both = patches.usable[pair[0]] & patches.usable[pair[1]]
    ratio, result = second.exposure / first.exposure, None
    gain_ratio = second.used.amplification / first.used.amplification
    black_error_dn = _BLACK_ERROR * float(first.levels.range_dn.mean())
    for used_level in (False, True):
        used = both
        if used_level:
            # Choosing by the total of both frames' electrons leaves their split unbiased.
            highest_dn = np.minimum(first.levels.sound_limit_dn, second.levels.sound_limit_dn / ratio) * _HIGHEST_LEVEL
            total = patches.signal_dn[pair[0]] + patches.signal_dn[pair[1]] * np.float32(1 / gain_ratio)
            used = both & (total < (highest_dn * (1 + ratio / gain_ratio)).astype(np.float32)[patches.colour])
        shorter, longer, variance = _patch_means(patches, pair, used, ratio)
        variance = variance + (_PATCH_ERROR * longer / ratio) ** 2 + (0.1 * black_error_dn) ** 2
        level = (shorter + longer / gain_ratio) / (1 / ratio + 1 / gain_ratio)
        lit = (level > _LEAST_PATCH_SNR * np.sqrt(variance * min(ratio, 1 / ratio) * max(ratio, 1))) & (longer > 0)
        if np.count_nonzero(lit) < _FEWEST_PATCHES:
            return None
        if line := _robust_line(shorter[lit], longer[lit], variance[lit], black_error_dn):
            (slope, _), (slope_error, _) = line
            result = Ratio(-float(np.log(slope)), float(slope_error / slope))
        if result is None:
            return None
        ratio = float(np.exp(result.log))
    return result


def measure_ratios(bracket: Bracket, recipe: Recipe) -> list[Ratio | None]:
    """Of each frame to the one before it."""
    patches = Patches.of(bracket, recipe, max(_SAMPLES_IN_ALL // len(recipe), 100_000))
    return parallel_map(lambda index: measure_ratio(recipe, patches, (index, index + 1)), range(len(recipe) - 1))


def stated_log_ratios(recipe: Recipe) -> Array:
    return np.diff(np.log(recipe.relative_exposures))


def without_common_power(recipe: Recipe, ratios: list[Ratio | None]) -> list[Ratio | None]:
    """Raising a curve and all ratios to one power changes no picture, so only departures from that are evidence."""
    stated = stated_log_ratios(recipe)
    known = [index for index, ratio in enumerate(ratios) if ratio is not None and ratio.standard_error < _STATED_SIGMA]
    if np.count_nonzero(stated[known] > 0.1) == 0:
        return ratios
    measured = [ratio.log for index, ratio in enumerate(ratios) if ratio is not None and index in known]
    power = median_slope(np.cumsum([0, *stated[known]]), np.cumsum([0, *measured]))
    if not 0.2 < power < 5:
        return [None] * len(ratios)
    return [ratio and Ratio(ratio.log / power, ratio.standard_error / power) for ratio in ratios]


def _settled(ratio: Ratio | None, candidates: list[float]) -> float:
    """A stated value that the pixels do not contradict is exact, or nearly; a measurement never is."""
    if ratio is None:
        return candidates[0]
    for candidate in candidates:
        if abs(ratio.log - candidate) < _SIGNIFICANT_SIGMAS * ratio.standard_error:
            return candidate
    return candidates[0] + (ratio.log - candidates[0]) / (1 + (ratio.standard_error / _STATED_SIGMA) ** 2)


def measure_black_error_dn(bracket: Bracket, recipe: Recipe) -> float:
    """How far the true black level lies above the stated one: the value at which all exposures read the same.

    0 unless most pairs of frames show it clearly.
    """
    patches, errors_dn = Patches.of(bracket, recipe, _SAMPLES_FOR_BLACK // len(recipe)), []
    for pair in itertools.pairwise(range(len(recipe))):
        first, second = (recipe.frames[index] for index in pair)
        if (ratio := second.exposure / first.exposure) < 1.5:
            continue
        range_dn, used = float(first.levels.range_dn.mean()), patches.usable[pair[0]] & patches.usable[pair[1]]
        # Patches with a clipped sample keep only what noise pushed down.
        used = used & used.all(axis=(1, 2), keepdims=True)
        shorter, longer, variance = _patch_means(patches, pair, used, ratio)
        variance = variance + (_PATCH_ERROR * longer / ratio) ** 2 + (0.1 * _BLACK_ERROR * range_dn) ** 2
        known = longer != 0
        if known.sum() < 4 * _FEWEST_PATCHES:
            continue
        if line := _robust_line(shorter[known], longer[known], variance[known], range_dn):
            (slope, offset_dn), (_, error_dn) = line
            if slope < 0.9 and offset_dn:
                errors_dn.append(offset_dn / (1 - slope) * (abs(offset_dn) > _SURE_SIGMAS * error_dn))
    if not errors_dn or min(errors_dn) * max(errors_dn) < 0 or np.count_nonzero(errors_dn) < len(errors_dn) / 2:
        return 0.0
    return float(np.median([error for error in errors_dn if error]))


def with_log_ratios(recipe: Recipe, log_ratios: Array) -> Recipe:
    """The reference frame keeps its exposure. The others' times take up the difference, or their gains where the
    ISO changes by far less or more than it says."""
    change = log_ratios - stated_log_ratios(recipe)
    iso_steps = np.diff(np.log([frame.used.amplification for frame in recipe.frames]))
    is_gain = (np.abs(change) > _WRONG_ISO) & (np.abs(iso_steps) > 0.1)
    logs = np.cumsum(np.pad([change * ~is_gain, change * is_gain], ((0, 0), (1, 0))), axis=1)
    factors = np.exp(logs - logs[:, recipe.reference_index, None]).round(12).T.tolist()
    return recipe.with_frames(
        replace(
            frame,
            used=replace(
                frame.used, time_s=frame.used.time_s * of_time, amplification=frame.used.amplification * of_gain
            ),
        )
        for frame, (of_time, of_gain) in zip(recipe.frames, factors, strict=True)
    )


def refined(recipe: Recipe, ratios: list[Ratio | None]) -> Recipe:
    stated = stated_log_ratios(recipe)
    rounding = [
        np.log([true_time_s(frame.used.time_s, steps) / frame.used.time_s for frame in recipe.frames])
        for steps in STEPS_PER_STOP
    ]
    candidates = np.array([stated, *(stated + np.diff(change) for change in rounding)]).T
    return with_log_ratios(
        recipe, np.array([_settled(ratio, list(row)) for ratio, row in zip(ratios, candidates, strict=True)])
    )


def log_brightness_steps(bracket: Bracket, recipe: Recipe) -> tuple[list[int], Array]:
    """From the histograms alone: the frames from darkest to brightest, and rough log ratios between them."""
    patches = Patches.of(bracket, recipe, 100_000)
    shares = np.linspace(0.02, 0.999, 200)
    green = patches.colour == min(1, recipe.cfa.count - 1)
    levels = np.array([np.quantile(signal[:, green], shares) for signal in patches.signal_dn])
    limits = np.array([_HIGHEST_LEVEL * frame.levels.sound_limit_dn.min() for frame in recipe.frames])
    order = np.argsort(patches.signal_dn.mean(axis=(1, 2, 3), dtype=float), kind="stable")
    steps = []
    for first, second in itertools.pairwise(order):
        sound = np.flatnonzero((levels[second] < limits[second]) & (levels[first] > 0))
        upper = sound[len(sound) // 2 :]
        steps.append(np.log(levels[second, upper].sum() / levels[first, upper].sum()) if len(upper) else np.nan)
    return order.tolist(), np.array(steps)
