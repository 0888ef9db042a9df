"""Running an estimator over a whole bracket."""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.merging import kernels
from hdrnoise.merging.estimators import ESTIMATORS, Method
from hdrnoise.merging.samples import Sampler, Samples
from hdrnoise.model.arrays import Array
from hdrnoise.model.radiance import Radiance

_BLOCKS_FOR_SHARES = 100


@dataclass(frozen=True)
class MergeFacts:
    method: Method
    weight_shares: Array
    """The mean share of the weight that each frame had."""
    clipped_share: float
    moved_share: float
    costs: list[float] | None = None
    """Of an estimator that takes the whole image, before and after each round."""


def _share(mask: Array | None) -> float:
    return 0.0 if mask is None else np.count_nonzero(mask) / mask.size


def merge_samples(sampler: Sampler, method: Method) -> tuple[Radiance, MergeFacts]:
    """The radiance is undeveloped, on the scale where the reference frame's white is 1."""
    recipe, estimator = sampler.recipe, ESTIMATORS[method.estimator]
    reference, noise = sampler.bracket[recipe.reference], recipe.noise
    shared = (noise.shared_relative**2, noise.shared_absolute**2) if noise else (0.0, 0.0)
    shape = reference.pixels.shape
    value, sigma, clipped = np.empty(shape, np.float32), np.empty(shape, np.float32), np.zeros(shape, bool)
    step = estimator.prepare(sampler, method)
    share_rows = sampler.block_rows * max(1, shape[0] // (sampler.block_rows * _BLOCKS_FOR_SHARES))
    shares = np.zeros((-(-shape[0] // share_rows), len(recipe)))

    def work(samples: Samples) -> None:
        estimate, block_sigma, block_clipped = (image[samples.rows].reshape(-1) for image in (value, sigma, clipped))
        step(samples, estimate)
        kernels.finish(samples, estimate, block_sigma, block_clipped, *shared)
        if samples.rows.start % share_rows == 0:
            shares[samples.rows.start // share_rows] = samples.weight.sum(axis=1)

    sampler.for_each_block(work)
    moved = recipe.ghosts.moved(recipe.size) if recipe.ghosts else None
    radiance = Radiance(
        value, recipe.cfa, sigma if noise else None, clipped, moved, rendering=reference.rendering, shot=reference.shot
    )
    facts = MergeFacts(method, shares.sum(axis=0) / shares.sum(), _share(clipped), _share(moved))
    if estimator.whole_image is not None:
        radiance, costs = estimator.whole_image(sampler, radiance, method.parameters)
        facts = replace(facts, costs=costs)
    return radiance, facts
