"""Running an estimator over a whole bracket."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdrnoise.merging import kernels
from hdrnoise.merging.akyuz import Clusters
from hdrnoise.merging.estimators import ESTIMATORS, Method
from hdrnoise.merging.samples import Sampler, Samples
from hdrnoise.model.arrays import Array, as_rows, repeat_tile
from hdrnoise.model.radiance import Radiance
from hdrnoise.numerics.parallel import parallel_map, spans

_BLOCKS_A_TASK = 24
_BLOCKS_FOR_SHARES = 100


@dataclass(frozen=True)
class SharedError:
    """Errors that are the same in every frame, so that no weighting reduces them."""

    relative: float = 0.0
    absolute: float = 0.0
    """Where the reference frame's white is 1."""


@dataclass(frozen=True)
class Merged:
    radiance: Radiance
    """Undeveloped, where the reference frame's white is 1."""
    weight_shares: Array
    """The mean share of the weight that each frame had."""


def for_each_block(sampler: Sampler, work: Callable[[Samples], None]) -> None:
    blocks = spans(sampler.bracket.reference.size[0], sampler.block_rows)

    def run(task: slice) -> None:
        buffers = sampler.new_buffers()
        for rows in blocks[task]:
            work(sampler.read(rows, buffers))

    parallel_map(run, spans(len(blocks), _BLOCKS_A_TASK))


def merge_samples(sampler: Sampler, method: Method, shared: SharedError | None = None) -> Merged:
    shared = shared or SharedError()
    reference = sampler.bracket.reference
    shape = reference.pixels.shape
    value, sigma, clipped = np.empty(shape, np.float32), np.empty(shape, np.float32), np.zeros(shape, bool)
    step = ESTIMATORS[method.estimator].prepare(sampler, method)
    share_rows = sampler.block_rows * max(1, shape[0] // (sampler.block_rows * _BLOCKS_FOR_SHARES))
    shares = np.zeros((-(-shape[0] // share_rows), len(sampler.bracket)))

    def work(samples: Samples) -> None:
        estimate, block_sigma, block_clipped = (image[samples.rows].reshape(-1) for image in (value, sigma, clipped))
        step(samples, estimate)
        kernels.finish(samples, estimate, block_sigma, block_clipped, shared.relative**2, shared.absolute**2)
        if samples.rows.start % share_rows == 0:
            shares[samples.rows.start // share_rows] = samples.weight.sum(axis=1)

    for_each_block(sampler, work)
    radiance = Radiance(
        value,
        reference.cfa,
        sigma if sampler.has_noise else None,
        clipped,
        rendering=reference.rendering,
        shot=reference.shot,
    )
    return Merged(radiance, shares.sum(axis=0) / shares.sum())


def corrected_frames(sampler: Sampler, method: Method) -> list[Array]:
    """Akyüz's Eq. 4: each frame's pixels after averaging with the longer ones, in its own codes."""
    frames = sampler.bracket.frames
    clusters = Clusters(sampler, method.code_weights(sampler), method.parameters.cluster_size)
    results = [np.empty_like(frame.pixels) for frame in frames]

    def work(samples: Samples) -> None:
        for index, codes in enumerate(clusters.corrected_codes(samples)):
            frame, out = frames[index], as_rows(results[index])[samples.rows]
            codes = codes.reshape(out.shape) / sampler.codes_per_dn(index)
            if frame.tables is None:
                codes += repeat_tile(np.roll(frame.black_dn, -samples.rows.start, axis=0), *out.shape)
            codes = codes if out.dtype.kind == "f" else np.clip(np.rint(codes), 0, np.iinfo(out.dtype).max)
            out[:] = np.where(samples.trust[index].reshape(out.shape) > 0, codes, frame.samples[samples.rows])

    for_each_block(sampler, work)
    return results
