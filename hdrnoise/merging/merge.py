"""Running an estimator over a whole bracket."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.merging import kernels
from hdrnoise.merging.estimators import ESTIMATORS, Method
from hdrnoise.merging.samples import Sampler, Samples
from hdrnoise.model.arrays import Array
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.strip import is_constant
from hdrnoise.recipe.recipe import Recipe

_BLOCKS_FOR_SHARES, _MAP_SIDE_PX = 100, 500
# No frame has so little photon noise that this would show beside it.
_NEGLIGIBLE_ERROR = 1e-3


@dataclass(frozen=True)
class MergeFacts:
    method: Method
    weight_shares: Array
    """The mean share of the weight that each frame had."""
    weight_map: Array
    """(frames, h, w): those shares across the image."""
    clipped_share: float
    moved_share: float
    costs: list[float] | None = None
    """Of an estimator that takes the whole image, before and after each round."""


def _share(mask: Array | None) -> float:
    return 0.0 if mask is None else np.count_nonzero(mask) / mask.size


def _add_systematic_error(recipe: Recipe, samples: Samples, estimate: Array, sigma: Array) -> None:
    """The errors of the corrections are shared along the chain of frames; what is left over is each frame's own."""
    shared, own = [], []
    for frame, strip, weight in zip(recipe.frames, samples.strips, samples.weight, strict=True):
        of_exposure = frame.used.error * (frame.used.error > _NEGLIGIBLE_ERROR)
        if of_exposure or not is_constant(strip.variance.systematic, 0):
            shared.append(
                weight * np.sqrt(np.square(np.ravel(strip.variance.systematic), dtype=np.float32) + of_exposure**2)
            )
        if frame.leftover and frame.leftover.relative > _NEGLIGIBLE_ERROR:
            own.append(np.square(weight * frame.leftover.relative))
    if shared or own:
        np.sqrt(np.square(sigma) + np.square(estimate) * (sum(shared) ** 2 + sum(own)), out=sigma)


def merge_samples(sampler: Sampler, method: Method) -> tuple[Radiance, MergeFacts]:
    """The radiance is undeveloped, on the scale where the reference frame's white is 1."""
    recipe, estimator = sampler.recipe, ESTIMATORS[method.estimator]
    reference, noise = sampler.bracket[recipe.reference], recipe.noise
    shared = (noise.shared_relative**2 + recipe.curve_error**2, noise.shared_absolute**2) if noise else (0.0, 0.0)
    shape = reference.pixels.shape
    value, sigma, clipped = np.empty(shape, np.float32), np.empty(shape, np.float32), np.zeros(shape, bool)
    step = estimator.prepare(sampler, method)
    share_rows = sampler.block_rows * max(1, shape[0] // (sampler.block_rows * _BLOCKS_FOR_SHARES))
    shares = np.zeros((-(-shape[0] // share_rows), len(recipe)))
    map_px = recipe.cfa.period_px * math.ceil(max(recipe.size) / _MAP_SIDE_PX / recipe.cfa.period_px)
    green = int(np.argmax(recipe.cfa.sites[0] == min(1, recipe.cfa.count - 1)))
    columns = np.arange(green, sampler.width, map_px * recipe.cfa.channels)
    weight_map = np.zeros((len(recipe), -(-shape[0] // map_px), len(columns)), np.float32)

    def work(samples: Samples) -> None:
        estimate, block_sigma, block_clipped = (image[samples.rows].reshape(-1) for image in (value, sigma, clipped))
        step(samples, estimate)
        kernels.finish(samples, estimate, block_sigma, block_clipped, *shared)
        _add_systematic_error(recipe, samples, estimate, block_sigma)
        if samples.rows.start % share_rows == 0:
            shares[samples.rows.start // share_rows] = samples.weight.sum(axis=1)
        for row in range(-(-samples.rows.start // map_px), -(-samples.rows.stop // map_px)):
            weight_map[:, row] = samples.weight[:, (row * map_px - samples.rows.start) * sampler.width + columns]

    sampler.for_each_block(work)
    moved = recipe.ghosts.moved(recipe.size) if recipe.ghosts else None
    radiance = Radiance(
        value, recipe.cfa, sigma if noise else None, clipped, moved, rendering=reference.rendering, shot=reference.shot
    )
    facts = MergeFacts(method, shares.sum(axis=0) / shares.sum(), weight_map, _share(clipped), _share(moved))
    if estimator.whole_image is not None:
        radiance, costs = estimator.whole_image(sampler, radiance, method.parameters)
        facts = replace(facts, costs=costs)
    return radiance, facts
