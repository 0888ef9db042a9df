"""The float32 arithmetic is right, and the hot loops compile to vector instructions."""

import re

import numba
import numpy as np
import pytest

import hdrnoise
from hdrnoise.correct import levels
from hdrnoise.finish.denoising import bilateral, variational
from hdrnoise.finish.development import bayer, demosaic, demosaic_noise, tiles
from hdrnoise.merging import kernels
from hdrnoise.numerics import float32
from hdrnoise.recipe import cells

HOT_KERNELS = (
    *(levels._above_black, cells._bin_rows, float32._half_bits, bilateral._filter),
    *(variational._dual_step, variational._primal_step),
    *(kernels.weighted_mean, kernels.fade_near_clipping, kernels.reweighted_mean, kernels._propagate),
    *(tiles.compress, bayer._directional_differences, bayer._fill, demosaic._expand, demosaic_noise.propagate),
)


@pytest.mark.parametrize("kernel", HOT_KERNELS, ids=lambda kernel: kernel.__name__)
@pytest.mark.long
def test_a_hot_loop_vectorises_in_single_precision(kernel, bracket):
    hdrnoise.denoise(hdrnoise.merge(bracket, output="a.exr"), method="bilateral")
    row = np.ones(9, np.float32)
    variational._dual_step(row, row, row[0], row[0], row.copy(), row.copy(), row[1:].copy())
    variational._primal_step(*[row] * 5, row[0], row[0], row[1:].copy(), row.copy())
    # Cached code cannot be inspected, so it is compiled again with the same settings.
    fresh = numba.jit(**kernel.dispatcher.targetoptions)(kernel.__wrapped__)
    fresh.compile(signature := kernel.dispatcher.signatures[0])
    code = fresh.inspect_llvm(signature)
    assert re.search(r"= f(mul|add|div|sub) .*<\d+ x float>", code)
    assert not re.search(r"= f(mul|add|div|sub) .*double", code)


def test_logarithm_and_exponential():
    values = np.geomspace(1e-20, 1e20, 9999, dtype=np.float32)[None]
    logs = np.empty_like(values)
    kernels.log_of_positive(values, np.ones_like(values), logs)
    np.testing.assert_allclose(logs, np.log(values.astype(float)), rtol=3e-7, atol=3e-7)
    expected = np.exp(logs[0].astype(float))
    kernels.exponentiate(logs[0])
    np.testing.assert_allclose(logs[0], expected, rtol=5e-6)


def test_rounding_to_half_equals_numpys_and_never_overflows():
    values = np.random.default_rng(0).standard_normal(200_000) * np.geomspace(1e-9, 1e4, 200_000)
    np.testing.assert_array_equal(float32.to_half(values), values.astype(np.float32).astype(np.float16))
    np.testing.assert_array_equal(float32.to_half(np.array([1e6, -1e30])), (65504, -65504))
