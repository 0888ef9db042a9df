"""The per-sample arithmetic of the estimators.

Inputs are (frames, N) and results (N,), all float32. Every inner loop runs along N without a branch, so
that it vectorises.
"""

import numpy as np

from hdrnoise.correct.levels import HANDOVER_WIDTH, LEAST_HANDOVER
from hdrnoise.merging.samples import Samples
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import HALF, ONE, TINY, TWO, ZERO, exp, f32, log, smoothstep
from hdrnoise.numerics.jit import inlined, kernel

_NEWTON_STEPS, _PIECE = 7, 1024


@inlined
def _divide(total: Array, weight_sum: Array, out: Array) -> None:
    for at in range(out.size):
        out[at] = total[at] / max(weight_sum[at], TINY)


@kernel
def weighted_mean(value: Array, weight: Array, frame_weight: Array, out: Array) -> None:
    total, weight_sum = np.zeros(out.size, np.float32), np.zeros(out.size, np.float32)
    for frame in range(value.shape[0]):
        x, w, factor = value[frame], weight[frame], frame_weight[frame]
        for at in range(out.size):
            total[at] += factor * w[at] * x[at]
            weight_sum[at] += factor * w[at]
    _divide(total, weight_sum, out)


@kernel
def fade_near_clipping(estimate: Array, limit: Array, trust: Array) -> None:
    """Hand over smoothly to the shorter frames (after Granados, Eq. 8).

    Near the limit only the samples that noise pushed down survive. Judging by the estimate instead of by the
    sample's own value keeps that selection from biasing the result.
    """
    for frame in range(trust.shape[0]):
        kept, highest = trust[frame], limit[frame]
        for at in range(estimate.size):
            kept[at] *= max(
                smoothstep((ONE - estimate[at] / highest[at]) * f32(1 / HANDOVER_WIDTH)), f32(LEAST_HANDOVER)
            )


@kernel
def reweighted_mean(
    value: Array,
    prior: Array,
    photon: Array,
    static: Array,
    pattern: float,
    rounds: int,
    estimate: Array,
    weight: Array,
) -> None:
    """Replaces `estimate`, `rounds` times, by the mean of `value` with weights prior / variance(estimate).

    The last weights are left in `weight`. All rounds are taken on one piece at a time, while it is in the cache.
    """
    total, weight_sum = np.empty(_PIECE, np.float32), np.empty(_PIECE, np.float32)
    for start in range(0, estimate.size, _PIECE):
        piece = slice(start, start + _PIECE)
        out = estimate[piece]
        for _ in range(rounds):
            for at in range(out.size):
                total[at], weight_sum[at] = ZERO, ZERO
            for frame in range(value.shape[0]):
                x, p, w = value[frame][piece], prior[frame][piece], weight[frame][piece]
                a, b = photon[frame][piece], static[frame][piece]
                for at in range(out.size):
                    level = max(out[at], ZERO)
                    w[at] = p[at] / ((a[at] + pattern * level) * level + b[at])
                for at in range(out.size):
                    total[at] += w[at] * x[at]
                    weight_sum[at] += w[at]
            _divide(total, weight_sum, out)


@kernel
def log_of_positive(value: Array, prior: Array, out: Array) -> None:
    """A sample that has no logarithm loses its weight."""
    for frame in range(value.shape[0]):
        x, p, result = value[frame], prior[frame], out[frame]
        for at in range(x.size):
            result[at] = log(max(x[at], TINY))
            p[at] = p[at] if x[at] > ZERO else ZERO


@kernel
def exponentiate(values: Array) -> None:
    for at in range(values.size):
        values[at] = exp(values[at])


@kernel
def maximise_likelihood(value: Array, trust: Array, photon: Array, static: Array, estimate: Array) -> None:
    """Newton steps on Hanji's Eq. 7, from `estimate`. Below zero the variance is constant and `em` is exact."""
    level, slope = np.empty(estimate.size, np.float32), np.empty(estimate.size, np.float32)
    curvature, information = np.empty(estimate.size, np.float32), np.empty(estimate.size, np.float32)
    for at in range(estimate.size):
        level[at] = max(estimate[at], ZERO)
    for _ in range(_NEWTON_STEPS):
        for at in range(estimate.size):
            slope[at], curvature[at], information[at] = ZERO, ZERO, ZERO
        for frame in range(value.shape[0]):
            x, p, a, b = value[frame], trust[frame], photon[frame], static[frame]
            for at in range(estimate.size):
                precision = ONE / (a[at] * level[at] + b[at])
                error, growth = (x[at] - level[at]) * precision, a[at] * precision
                slope[at] += p[at] * (error + HALF * (a[at] * error * error - growth))
                tilt = ONE + a[at] * error
                curvature[at] += p[at] * (precision * tilt * tilt - HALF * growth * growth)
                information[at] += p[at] * (precision + HALF * growth * growth)
        for at in range(estimate.size):
            level[at] = max(level[at] + slope[at] / max(max(curvature[at], f32(0.3) * information[at]), TINY), ZERO)
    for at in range(estimate.size):
        estimate[at] = level[at] if level[at] > ZERO else min(estimate[at], ZERO)


@kernel
def normal_photon_estimate(value: Array, trust: Array, photon: Array, weight: Array, out: Array) -> None:
    """Hanji's Eq. 9, corrected, and arranged so that nothing cancels. 1/photon is the time."""
    squares, time, count = (
        np.zeros(out.size, np.float32),
        np.zeros(out.size, np.float32),
        np.zeros(out.size, np.float32),
    )
    for frame in range(value.shape[0]):
        x, p, a, w = value[frame], trust[frame], photon[frame], weight[frame]
        for at in range(out.size):
            w[at] = p[at] / a[at]
        for at in range(out.size):
            squares[at] += w[at] * x[at] * x[at]
            time[at] += w[at]
            count[at] += p[at]
    for at in range(out.size):
        mean_square, offset = squares[at] / max(time[at], TINY), count[at] / max(time[at], TINY)
        out[at] = TWO * mean_square / max(np.sqrt(f32(4) * mean_square + offset * offset) + offset, TINY)


@kernel
def own_variance_weights(value: Array, trust: Array, photon: Array, static: Array, weight: Array) -> None:
    for frame in range(value.shape[0]):
        x, p, a, b, w = value[frame], trust[frame], photon[frame], static[frame], weight[frame]
        for at in range(x.size):
            variance = a[at] * x[at] + b[at]
            # A variance that is zero must not round to a tiny one, and take all the weight.
            w[at] = p[at] / variance if variance > f32(1e-5) * b[at] else ZERO


@kernel
def look_up(positions: Array, table_start: Array, entries: int, tables: Array, out: Array) -> None:
    """`tables` is (frames, colours·entries), read at the nearest entry."""
    for frame in range(positions.shape[0]):
        position, table, result = positions[frame], tables[frame], out[frame]
        for at in range(position.size):
            result[at] = table[table_start[at] + np.uint32(min(max(position[at], ZERO), f32(entries - 1)) + HALF)]


@kernel
def _fall_back(
    value: Array, trust: Array, light: Array, weight: Array, weight_sum: Array, estimate: Array, clipped: Array
) -> None:
    """Where no weight is left: `ppne` if some frame is sound, else the highest of the lower bounds."""
    for at in range(estimate.size):
        if weight_sum[at] > TINY:
            continue
        total, used, highest = ZERO, ZERO, 0
        for frame in range(value.shape[0]):
            weight[frame, at] = trust[frame, at] * light[frame]
            total += weight[frame, at] * value[frame, at]
            used += weight[frame, at]
            if value[frame, at] > value[highest, at]:
                highest = frame
        if used > TINY:
            estimate[at], weight_sum[at] = total / used, used
        else:
            estimate[at], weight_sum[at], weight[highest, at], clipped[at] = (value[highest, at], ONE, ONE, True)


@kernel
def _sum_weights(weight: Array, out: Array) -> int:
    """Returns how many sums vanish."""
    for frame in range(weight.shape[0]):
        w = weight[frame]
        for at in range(out.size):
            out[at] += w[at]
    vanished = 0
    for at in range(out.size):
        vanished += not out[at] > TINY
    return vanished


@kernel
def _propagate(
    weight: Array,
    weight_sum: Array,
    photon: Array,
    static: Array,
    estimate: Array,
    relative: float,
    absolute: float,
    sigma: Array,
) -> None:
    for at in range(sigma.size):
        sigma[at] = relative * estimate[at] * estimate[at] + absolute
        weight_sum[at] = ONE / weight_sum[at]
    for frame in range(weight.shape[0]):
        w, a, b = weight[frame], photon[frame], static[frame]
        for at in range(sigma.size):
            w[at] *= weight_sum[at]
        for at in range(sigma.size):
            sigma[at] += w[at] * w[at] * (a[at] * max(estimate[at], ZERO) + b[at])
    for at in range(sigma.size):
        sigma[at] = np.sqrt(sigma[at])


def finish(
    samples: Samples, estimate: Array, sigma: Array, clipped: Array, relative_variance: float, common_variance: float
) -> None:
    """Fill the gaps in `estimate`, make the weights sum to 1, and give the sigma that follows from them.

    The two variances are errors that all frames share, so no weighting reduces them.
    """
    weight_sum = np.zeros(estimate.size, np.float32)
    if _sum_weights(samples.weight, weight_sum):
        _fall_back(samples.value, samples.trust, samples.light, samples.weight, weight_sum, estimate, clipped)
    _propagate(
        samples.weight,
        weight_sum,
        samples.photon,
        samples.static,
        estimate,
        f32(relative_variance),
        f32(common_variance),
        sigma,
    )
