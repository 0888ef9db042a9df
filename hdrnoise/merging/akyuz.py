"""Akyüz and Reinhard 2007: average each frame with the next longer ones, then merge."""

import numpy as np

from hdrnoise.merging.code_scale import CodeScale
from hdrnoise.merging.code_weights import CodeWeights
from hdrnoise.merging.parameters import Parameters
from hdrnoise.merging.samples import Sampler, Samples
from hdrnoise.model.arrays import Array, as_rows
from hdrnoise.numerics.float32 import ZERO
from hdrnoise.numerics.jit import kernel


def exclusion(codes: CodeScale) -> Array:
    """τ of Eq. 6: 1 below 200 of 255, 0 from 250."""
    h = np.clip((codes.level * 255 - 200) / 50, 0, 1)
    return np.asarray(1 - 3 * h**2 + 2 * h**3)


@kernel
def _average_clusters(value: Array, lent: Array, light: Array, size: int, corrected: Array, weight_sum: Array) -> None:
    """Eq. 3. `lent` is the weight a frame has in other frames' clusters; in its own, τ is 1."""
    frames, count = value.shape
    for frame in range(frames):
        total, used, own, own_weight = corrected[frame], weight_sum[frame], value[frame], light[frame]
        for at in range(count):
            total[at], used[at] = own_weight * own[at], own_weight
        for longer in range(frame + 1, min(frame + size, frames)):
            x, w = value[longer], lent[longer]
            for at in range(count):
                total[at] += w[at] * x[at]
                used[at] += w[at]
        for at in range(count):
            total[at] /= used[at]


@kernel
def _weights_of_originals(
    merge_weight: Array, weight_sum: Array, lent: Array, light: Array, size: int, out: Array
) -> None:
    """Both steps are linear, so together they are one weighted mean of the original samples."""
    frames, count = lent.shape
    for frame in range(frames):
        share, used = merge_weight[frame], weight_sum[frame]
        for at in range(count):
            share[at] /= used[at]
    for frame in range(frames):
        result, w, own, own_weight = out[frame], lent[frame], merge_weight[frame], light[frame]
        for at in range(count):
            result[at] = ZERO
        for shorter in range(max(frame - size + 1, 0), frame):
            share = merge_weight[shorter]
            for at in range(count):
                result[at] += share[at]
        for at in range(count):
            result[at] = result[at] * w[at] + own[at] * own_weight


class Clusters:
    def __init__(self, weights: CodeWeights, size: int) -> None:
        self._weights, self._size = weights, size
        self._exclusion = weights.tabulate(exclusion)

    def _correct(self, samples: Samples) -> tuple[Array, Array, Array]:
        lent = self._weights.look_up(self._exclusion, self._weights.codes(samples))
        lent *= samples.trust
        lent *= samples.light[:, None]
        corrected, weight_sum = np.empty_like(lent), np.empty_like(lent)
        _average_clusters(samples.value, lent, samples.light, self._size, corrected, weight_sum)
        return corrected, weight_sum, lent

    def corrected_codes(self, samples: Samples) -> Array:
        """Eq. 4."""
        return self._weights.codes_of(samples, self._correct(samples)[0])

    def set_weights(self, samples: Samples, merge_weight: Array | None = None) -> None:
        """Eq. 8, as weights on the original samples. `merge_weight` replaces the weighting's table."""
        corrected, weight_sum, lent = self._correct(samples)
        if merge_weight is None:
            merge_weight = self._weights.weights(samples, self._weights.codes_of(samples, corrected))
        _weights_of_originals(merge_weight, weight_sum, lent, samples.light, self._size, samples.weight)


def corrected_frames(sampler: Sampler, weights: CodeWeights, parameters: Parameters) -> list[Array]:
    """Eq. 4: each frame's pixels after averaging with the longer ones, in its own codes."""
    recipe, clusters = sampler.recipe, Clusters(weights, parameters.cluster_size)
    results = [
        np.empty_like(
            sampler.bracket[frame].pixels, None if recipe.is_linear or frame.levels.white_dn < 256 else np.uint16
        )
        for frame in recipe.frames
    ]

    def work(samples: Samples) -> None:
        for index, codes in enumerate(clusters.corrected_codes(samples)):
            strip, out = samples.strips[index], as_rows(results[index])[samples.rows]
            codes = codes.reshape(out.shape)
            if recipe.is_linear:
                codes = codes * weights.steps_dn[index] + strip.area.tiled(recipe.frames[index].levels.black_dn)[0]
            codes = codes if out.dtype.kind == "f" else np.clip(np.rint(codes), 0, np.iinfo(out.dtype).max)
            out[:] = np.where(samples.trust[index].reshape(out.shape) > 0, codes, strip.code()[0])

    sampler.for_each_block(work)
    return results
