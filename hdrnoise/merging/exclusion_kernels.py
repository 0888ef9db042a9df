"""Kernels that lower the weight of samples which other frames contradict. Arrays are (frames, rows, W·C)."""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.float32 import HALF, ONE, TINY, TWO, ZERO, f32, smoothstep
from hdrnoise.numerics.jit import kernel

_SIGNIFICANT_SIGMAS = f32(3)
_NEAR_LIMIT, _CLEARLY_OVER = f32(0.6), f32(1.1)
_COMPARABLE = f32(1e-3)
# The relative error of a sample of the reference frame that is nearly saturated, or beside a colour that is.
_NEAR_SATURATION_ERROR = f32(0.07)
# Where the reference frame has no data, even a frame in which something moved is better than none.
_LAST_RESORT = f32(1e-6)


@kernel
def distrust_saturated(value: Array, trust: Array, photon: Array, static: Array, limit: Array) -> None:
    """Noise and ringing push saturated codes below the top. The next shorter frame shows that they belong there.

    A repeat of the same exposure cannot show it, so it takes over the verdict on the frame before it.
    """
    was_over = np.zeros(value.shape[1], np.bool_)
    for frame in range(1, value.shape[0]):
        own, shorter, kept, top = value[frame], value[frame - 1], trust[frame], limit[frame]
        a, b = photon[frame - 1], static[frame - 1]
        for at in range(own.size):
            excess = shorter[at] - _CLEARLY_OVER * top[at]
            is_over = (excess > ZERO) & (excess * excess > f32(4) * (a[at] * top[at] + b[at]))
            was_over[at] = (is_over | was_over[at]) & (own[at] > _NEAR_LIMIT * top[at])
            kept[at] = ZERO if was_over[at] else kept[at]


@kernel
def leave_out(kept: Array, lift: Array, reference: int, value: Array, trust: Array, static: Array) -> None:
    """`kept` falls from 1 to 0 where a frame shows something else than the reference. Arrays are (frames, N).

    Where the reference is saturated and no frame is left, its lower bound stands, times `lift`, and the others
    fade into that.
    """
    frames, count = value.shape
    support, bound = np.zeros(count, np.float32), np.empty(count, np.float32)
    own_trust = trust[reference]
    for at in range(count):
        bound[at] = value[reference, at] * (lift[at] if own_trust[at] == ZERO else ONE)
    for frame in range(reference):
        share, x, p = kept[frame], value[frame], trust[frame]
        for at in range(count):
            support[at] = max(support[at], share[at] * smoothstep(TWO * p[at]))
            bound[at] = max(bound[at], bound[at] + share[at] * (x[at] - bound[at]) if p[at] < HALF else ZERO)
    for at in range(count):
        # From here on, how far the frames are drawn to the bound.
        has_data = (own_trust[at] > ZERO) | (value[reference, at] > ZERO)
        support[at] = (ONE - support[at]) * (ONE - smoothstep(TWO * own_trust[at])) if has_data else -ONE
    for frame in range(frames):
        share, x, p, b = kept[frame], value[frame], trust[frame], static[frame]
        for at in range(count):
            change = max(support[at], ZERO) * (bound[at] - x[at])
            x[at] += change
            b[at] += change * change
            # A frame may outweigh the reference a hundredfold, so the fade has to start low.
            p[at] *= max(share[at] * share[at] * share[at], _LAST_RESORT if support[at] < ZERO else ZERO)
            p[at] = ZERO if (support[at] > f32(0.8)) & (frame != reference) else p[at]


@kernel
def follow_unsaturated_colours(reference: int, value: Array, trust: Array, photon: Array, static: Array) -> None:
    """Where one colour of a pixel of the reference is saturated, the others still say how bright the pixel is.

    A shorter frame that clearly differs there gives only its hue, so that no single colour shows what moved.
    """
    own, kept = value[reference], trust[reference]
    for first in range(0, own.size, 3):
        if (
            min(kept[first], kept[first + 1], kept[first + 2]) > ZERO
            or max(kept[first], kept[first + 1], kept[first + 2]) == ZERO
        ):
            continue
        for frame in range(reference):
            wanted, seen, variance = ZERO, ZERO, ZERO
            for at in range(first, first + 3):
                if kept[at] > ZERO and trust[frame, at] > ZERO:
                    wanted, seen = wanted + own[at], seen + value[frame, at]
                    variance += photon[frame, at] * own[at] + static[frame, at]
            if seen > ZERO and wanted > ZERO:
                misfit = (wanted - seen) * (wanted - seen)
                share = misfit / (misfit + f32(4) * variance + f32(0.04) * wanted * seen)
                for at in range(first, first + 3):
                    value[frame, at] *= ONE + share * (min(max(wanted / seen, f32(0.25)), f32(4)) - ONE) * (
                        trust[frame, at] > ZERO
                    )


@kernel
def hold_to_reference(reference: int, value: Array, trust: Array, photon: Array, static: Array) -> None:
    """For frames that do not quite agree: what the reference still knows near saturation. Arrays are (frames, N)."""
    own, kept, a, b = value[reference], trust[reference], photon[reference], static[reference]
    for frame in range(reference):
        x = value[frame]
        for at in range(own.size):
            x[at] = max(x[at], own[at]) if (kept[at] == ZERO) & (own[at] > ZERO) else x[at]
    for frame in range(reference + 1, value.shape[0]):
        p = trust[frame]
        for at in range(own.size):
            p[at] = min(p[at], kept[at]) if own[at] > ZERO else p[at]
    for at in range(own.size):
        variance, error = a[at] * own[at] + b[at], _NEAR_SATURATION_ERROR * own[at]
        least = max(variance / (variance + error * error), TWO * _COMPARABLE)
        kept[at] = max(kept[at], least) if kept[at] > ZERO else ZERO


@kernel
def charge_disagreement(
    value: Array,
    trust: Array,
    photon: Array,
    static: Array,
    toe_variances: Array,
    tolerance: float,
    order: Array,
    detail_shares: Array,
    period: int,
    side: int,
    channels: int,
    found: Array,
) -> None:
    """Adds to each frame's variance what noise does not explain, in windows of `side` pixels and all their colours.

    The frames come in `order`, from the reference outward, and each is compared with the mean of those before it.
    What is expected is its share of the local detail; what is seen counts where it is clearly more.
    A relative difference of `tolerance` is not yet more. `toe_variances` keep a frame that is nearly black there
    from overruling the longer ones.
    `found` gets each window's means: squared difference, its noise, the detail, the squared level, the frame's own
    detail, and the number of samples compared.
    """
    rows, width = value.shape[1:]
    span, step = side * channels, period * channels
    mean, precision = np.empty((side, width), np.float32), np.empty((side, width), np.float32)
    sums, extra = np.empty((7, width), np.float32), np.empty(width, np.float32)
    misfit, noise, squares, count, rough, own_noise, seen = (
        sums[0],
        sums[1],
        sums[2],
        sums[3],
        sums[4],
        sums[5],
        sums[6],
    )
    detail = np.empty(found.shape[3], np.float32)
    for top in range(0, rows, side):
        bottom = min(top + side, rows)
        mean[:], precision[:], detail[:] = ZERO, ZERO, ZERO
        for frame in order:
            sums[:], toe = ZERO, toe_variances[frame]
            for row in range(top, bottom):
                x, p, a, b = value[frame, row], trust[frame, row], photon[frame, row], static[frame, row]
                anchor, known = mean[row - top], precision[row - top]
                partner = (
                    row - period if row - period >= top else min(row + period, bottom - 1 - (bottom - 1 - row) % period)
                )
                beside, beside_trust, following = value[frame, partner], trust[frame, partner], x[step:]
                for at in range(width):
                    both = ONE if (p[at] > _COMPARABLE) & (known[at] > ZERO) else ZERO
                    level = max(HALF * (x[at] + anchor[at]), ZERO)
                    misfit[at] += both * (x[at] - anchor[at]) * (x[at] - anchor[at])
                    noise[at] += both * (a[at] * level + b[at] + toe + ONE / (known[at] + TINY))
                    squares[at] += both * level * level
                    count[at] += both
                for at in range(width - step):
                    sound = ONE if (p[at] > _COMPARABLE) & (beside_trust[at] > _COMPARABLE) else ZERO
                    down, across = x[at] - beside[at], x[at] - following[at]
                    rough[at] += (
                        sound
                        * f32(0.25)
                        * (down * down + min(across * across, f32(4) * x[at] * x[at] + b[at] * f32(20)))
                    )
                    own_noise[at] += sound * (a[at] * max(x[at], ZERO) + b[at])
                    seen[at] += sound
            for window in range(found.shape[3]):
                start, stop = np.uint64(window * span), np.uint64(min((window + 1) * span, width))
                of_misfit, of_noise, of_squares, used, of_rough, of_own, lit = ZERO, ZERO, ZERO, ZERO, ZERO, ZERO, TINY
                for at in range(start, stop):
                    of_misfit, of_noise, of_squares = (
                        of_misfit + misfit[at],
                        of_noise + noise[at],
                        of_squares + squares[at],
                    )
                    used, of_rough, of_own, lit = (
                        used + count[at],
                        of_rough + rough[at],
                        of_own + own_noise[at],
                        lit + seen[at],
                    )
                per_sample = ONE / max(used, ONE)
                detail[window] = max(detail[window], (of_rough - TWO * of_own) / lit)
                expected, seen_excess = detail_shares[frame] * detail[window], (of_misfit - of_noise) * per_sample
                margin = _SIGNIFICANT_SIGMAS * np.sqrt(TWO * per_sample) * of_noise + tolerance * tolerance * of_squares
                # No sudden switch, which would show as blocks.
                more = max(seen_excess - expected, ZERO)
                more *= smoothstep(HALF * more / (margin * per_sample + TINY) - f32(0.25))
                for at in range(start, stop):
                    extra[at] = expected + more
                out = found[frame, :, top // side]
                out[0, window], out[1, window], out[2, window] = (
                    of_misfit * per_sample,
                    of_noise * per_sample,
                    detail[window],
                )
                out[3, window], out[4, window], out[5, window] = (
                    of_squares * per_sample,
                    (of_rough - of_own) / lit,
                    used,
                )
            for row in range(top, bottom):
                x, p, a, b = value[frame, row], trust[frame, row], photon[frame, row], static[frame, row]
                anchor, known = mean[row - top], precision[row - top]
                for at in range(width):
                    b[at] += extra[at]
                for at in range(width):
                    weight = p[at] / (a[at] * max(x[at], ZERO) + b[at] + toe) if p[at] > _COMPARABLE else ZERO
                    known[at] += weight
                    anchor[at] += weight * (x[at] - anchor[at]) / (known[at] + TINY)
