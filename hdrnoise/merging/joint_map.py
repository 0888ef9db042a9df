"""Renu's joint merge and denoise: the radiance that best explains every frame's codes, under a smoothness prior.

Each outer step linearises the response and majorises the prior by a quadratic (Eq. 17), which conjugate gradients
solve. Both terms are scaled by the local noise, so that one prior weight serves shadows and highlights alike.
"""

from dataclasses import replace

import numpy as np

from hdrnoise.merging.code_weights import CodeWeights
from hdrnoise.merging.parameters import PRIORS, Parameters
from hdrnoise.merging.samples import Sampler, Samples
from hdrnoise.merging.weightings import WEIGHTINGS
from hdrnoise.model.arrays import Array, as_rows
from hdrnoise.model.radiance import Radiance
from hdrnoise.numerics.filters import box_mean
from hdrnoise.numerics.grid_solver import solve_smoothing
from hdrnoise.numerics.parallel import parallel_map

_OUTER_STEPS = 3
_INNER_STEPS = 12
# Under the root of Eq. 14, in sigmas.
_TV_ROUNDING = 0.3


class _Plane:
    """One site of the pattern, as a picture of its own."""

    def __init__(self, start: Array, sigma: Array, parameters: Parameters) -> None:
        self._is_tv, self._weight = (
            parameters.prior == "tv",
            np.float32(PRIORS[parameters.prior] * parameters.prior_weight),
        )
        self.value = np.ascontiguousarray(start)
        # A sample's own sigma follows its noise, and as a weight would pull every mean down.
        steady = np.clip(box_mean(sigma, 1), sigma / 1.5, sigma * 1.5)
        self.steadying = np.square(sigma / steady)
        # The larger sigma of two neighbours, so that a light does not leak into the dark beside it.
        self._across, self._down = np.zeros((2, *start.shape), np.float32)
        self._across[:, :-1] = 1 / np.maximum(steady[:, 1:], steady[:, :-1])
        self._down[:-1] = 1 / np.maximum(steady[1:], steady[:-1])

    def _squared_gradient(self, value: Array) -> Array:
        squares = np.zeros_like(value)
        squares[:, :-1] = np.square(np.diff(value, axis=1) * self._across[:, :-1])
        squares[:-1] += np.square(np.diff(value, axis=0) * self._down[:-1])
        return squares

    def prior_cost(self, value: Array) -> float:
        squares = self._squared_gradient(value)
        return float(
            self._weight
            * (np.sqrt(squares + np.float32(_TV_ROUNDING**2)) if self._is_tv else squares / 2).sum(dtype=float)
        )

    def step(self, precision: Array, pull: Array) -> Array:
        stiffness = (
            self._weight / np.sqrt(self._squared_gradient(self.value) + np.float32(_TV_ROUNDING**2))
            if self._is_tv
            else self._weight
        )
        return solve_smoothing(
            self.value,
            precision * self.steadying,
            pull * self.steadying,
            stiffness * self._across**2,
            stiffness * self._down**2,
            _INNER_STEPS,
        )


class _Data:
    """½·Σ w·(code − f(radiance))², with its Gauss-Newton curvature and its downhill slope. Clipped codes have w = 0."""

    def __init__(self, sampler: Sampler, start: Radiance, parameters: Parameters) -> None:
        assert start.sigma is not None
        self._sampler, self._start, self._sigma = sampler, as_rows(start.value), as_rows(start.sigma)
        self._tables = None if sampler.recipe.is_linear else CodeWeights(sampler, WEIGHTINGS["uniform"], parameters)
        if self._tables is not None:
            # The flattest part of a toe would promise a precision that it does not have.
            self._slopes = self._tables.tabulate(lambda codes: codes.noise_slope_dn) * sampler.scale[..., None].astype(
                np.float32
            )

    def at(self, value: Array) -> tuple[Array, Array, Array]:
        tables = self._tables
        if tables is None:
            # With a linear response the sum over frames is exactly this, plus a constant.
            precision = 1 / np.square(self._sigma)
            pull = precision * (self._start - value)
            return precision, pull, pull * (self._start - value) / 2
        terms = np.empty((3, *value.shape), np.float32)

        def add(samples: Samples) -> None:
            codes, start = tables.codes(samples), self._start[samples.rows].reshape(-1)
            # Each code's variance is the linear one over the slope squared. One factor is the slope from the start to
            # the code: with either end's own slope, noise would pull the result up or down.
            at_start = tables.look_up(self._slopes, tables.codes_of(samples, np.broadcast_to(start, codes.shape)))
            weight = samples.trust * at_start * (at_start + tables.look_up(self._slopes, codes))
            weight /= 2 * (samples.photon * np.maximum(start, 0) + samples.static)
            predicted = tables.codes_of(samples, np.broadcast_to(value[samples.rows].reshape(-1), codes.shape))
            codes -= predicted
            response = 1 / tables.look_up(self._slopes, predicted)
            out = terms[:, samples.rows].reshape(3, -1)
            for total, one, other in zip(out, (response, response, codes), (response, codes, codes / 2), strict=True):
                np.einsum("fn,fn,fn->n", weight, one, other, out=total)

        self._sampler.for_each_block(add)
        return np.maximum(terms[0], 0.01 / np.square(self._sigma)), terms[1], terms[2]


def maximise_posterior(sampler: Sampler, start: Radiance, parameters: Parameters) -> tuple[Radiance, list[float]]:
    """From the `em` estimate. Also returns the cost before and after each outer step."""
    assert start.sigma is not None
    cfa, data = start.cfa, _Data(sampler, start, parameters)

    def views(image: Array) -> list[Array]:
        return [plane for _, plane in cfa.planes(as_rows(image)) if plane.size]

    planes = parallel_map(
        lambda pair: _Plane(*pair, parameters), zip(views(start.value), views(start.sigma), strict=True)
    )
    value = np.empty(as_rows(start.value).shape, np.float32)

    def evaluate(candidates: list[Array]) -> tuple[float, Array, Array]:
        for view, candidate in zip(views(value), candidates, strict=True):
            view[:] = candidate
        precision, pull, misfit = data.at(value)
        parts = zip(planes, candidates, views(misfit), strict=True)
        return (
            sum(
                parallel_map(
                    lambda part: part[0].prior_cost(part[1]) + float((part[2] * part[0].steadying).sum(dtype=float)),
                    parts,
                )
            ),
            precision,
            pull,
        )

    cost, precision, pull = evaluate([plane.value for plane in planes])
    costs = [cost]
    for _ in range(_OUTER_STEPS):
        steps = parallel_map(
            lambda part: part[0].step(part[1], part[2]), zip(planes, views(precision), views(pull), strict=True)
        )
        # The linearised response is not a bound, so a full step may overshoot.
        for share in (1, 0.5, 0.25, 0):
            candidates = [plane.value + np.float32(share) * step for plane, step in zip(planes, steps, strict=True)]
            cost, precision, pull = evaluate(candidates)
            if cost <= costs[-1]:
                break
        for plane, candidate in zip(planes, candidates, strict=True):
            plane.value = candidate
        costs.append(cost)
    result = value.reshape(start.value.shape)
    if start.clipped is not None:
        np.copyto(result, start.value, where=start.clipped)
    return replace(start, value=result, sigma=None), costs
