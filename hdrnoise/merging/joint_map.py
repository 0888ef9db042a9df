"""Renu's joint merge and denoise: the radiance that best explains every frame's codes, under a smoothness prior.

Each outer step linearises the response and majorises the prior by a quadratic (Eq. 17). The prior is scaled by the
local noise, so that one prior weight serves shadows and highlights alike. The data count the same at every pixel, so
what the prior takes from a pixel goes to its neighbours and no light is lost. Weighting them by their precision would
let the dark pixels, which are the more precise, pull every mean down.
"""

from dataclasses import replace

import numpy as np

from hdrnoise.merging.code_weights import CodeWeights
from hdrnoise.merging.parameters import PRIORS, Parameters
from hdrnoise.merging.samples import Sampler, Samples
from hdrnoise.merging.weightings import WEIGHTINGS
from hdrnoise.model.arrays import Array, as_rows
from hdrnoise.model.radiance import Radiance
from hdrnoise.numerics.filters import box_mean, pad_image
from hdrnoise.numerics.grid_solver import solve_smoothing
from hdrnoise.numerics.parallel import parallel_map

_OUTER_STEPS = 3
_INNER_STEPS = 12
# Under the root of Eq. 14, in sigmas.
_TV_ROUNDING = 0.3
_LEAST_CURVATURE = 0.1
# A peak or a line that stands this many sigmas above its surroundings is no noise, and the prior lets go of it.
_PEAK_FROM, _PEAK_FULLY = 4.5, 6.5
# Noise alone gives each of the two differences a variance of 2.
_NOISE_SQUARED_GRADIENT = 4
_REGION_RADIUS = 4
_LEAST_ROOM = np.float32(1e-3)


def _extreme_around(image: Array, pick: np.ufunc) -> Array:
    padded = pad_image(image, 1)
    rows = pick(pick(padded[:-2], padded[1:-1]), padded[2:])
    return np.asarray(pick(pick(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:]))


def _peak_heights(value: Array) -> Array:
    """Above the highest surface that has nothing narrower than three pixels."""
    return np.asarray(value - _extreme_around(_extreme_around(value, np.minimum), np.maximum))


class _Plane:
    """One site of the pattern, as a picture of its own."""

    def __init__(self, start: Array, sigma: Array, clipped: Array, parameters: Parameters) -> None:
        self._is_tv, self.value = parameters.prior == "tv", np.ascontiguousarray(start)
        # A sample's own sigma follows its noise.
        steady = np.clip(box_mean(sigma, 1), sigma / 1.5, sigma * 1.5)
        held = np.clip((_PEAK_FULLY - _peak_heights(self.value) / steady) / (_PEAK_FULLY - _PEAK_FROM), 0, 1) * ~clipped
        # The larger sigma of two neighbours and the smaller variance, so that a light does not leak into the dark.
        self._across, self._down = np.zeros((2, *start.shape), np.float32)
        self._across[:, :-1] = np.minimum(held[:, 1:], held[:, :-1]) / np.maximum(steady[:, 1:], steady[:, :-1])
        self._down[:-1] = np.minimum(held[1:], held[:-1]) / np.maximum(steady[1:], steady[:-1])
        padded = pad_image(steady, 1)
        least = np.minimum(steady, np.minimum(padded[1:-1, 2:], padded[2:, 1:-1]))
        self._weight = np.float32(PRIORS[parameters.prior] * parameters.prior_weight) * least * least
        if not self._is_tv:
            # One variance for the whole Gaussian field would blur detail however far above the noise it stands.
            # The geometric mean follows a region's texture and not a single edge, so the field stays Renu's.
            detail = box_mean(self._squared_gradient(self.value), 1) / np.float32(_NOISE_SQUARED_GRADIENT)
            self._weight /= np.square(np.exp(box_mean(np.log(np.maximum(detail, 1)), _REGION_RADIUS)))
        self._start, self._room = self.value, steady * (held + _LEAST_ROOM)

    def with_regional_means(self) -> Array:
        """TV flattens every hill and valley, and a bent response biases the fit. This gives each region its light back.

        It is shared out by sigma, so that a highlight's share does not land in the shadow beside it.
        """
        lacking = (self._start - self.value) / box_mean(self._room, _REGION_RADIUS)
        return np.asarray(self.value + self._room * box_mean(lacking, _REGION_RADIUS))

    def _squared_gradient(self, value: Array) -> Array:
        squares = np.zeros_like(value)
        squares[:, :-1] = np.square(np.diff(value, axis=1) * self._across[:, :-1])
        squares[:-1] += np.square(np.diff(value, axis=0) * self._down[:-1])
        return squares

    def prior_cost(self, value: Array) -> float:
        squares = self._squared_gradient(value)
        penalty = np.sqrt(squares + np.float32(_TV_ROUNDING**2)) if self._is_tv else squares / 2
        return float((self._weight * penalty).sum(dtype=float))

    def step(self, precision: Array, pull: Array) -> Array:
        stiffness = (
            self._weight / np.sqrt(self._squared_gradient(self.value) + np.float32(_TV_ROUNDING**2))
            if self._is_tv
            else self._weight
        )
        links = stiffness * self._across**2, stiffness * self._down**2
        return solve_smoothing(self.value, np.ascontiguousarray(precision), pull, *links, _INNER_STEPS)


class _Data:
    """½·Σ w·(code − f(radiance))², with its Gauss-Newton curvature and its downhill slope. Clipped codes have w = 0."""

    def __init__(self, sampler: Sampler, start: Radiance, parameters: Parameters) -> None:
        assert start.sigma is not None
        self._sampler, self._start, self._sigma = sampler, as_rows(start.value), as_rows(start.sigma)
        self._shares: tuple[Array, Array] | None = None
        """Of the codes' term and of the linear one, so that at the start their curvatures add up to 1."""
        self._tables = None if sampler.recipe.is_linear else CodeWeights(sampler, WEIGHTINGS["uniform"], parameters)
        if self._tables is not None:
            # The flattest part of a toe would promise a precision that it does not have.
            self._slopes = self._tables.tabulate(lambda codes: codes.noise_slope_dn) * sampler.scale[..., None].astype(
                np.float32
            )

    def at(self, value: Array) -> tuple[Array, Array, Array]:
        """The first call is at the start."""
        tables, pull = self._tables, self._start - value
        if tables is None:
            # With a linear response the sum over frames is exactly this, plus a constant.
            return np.ones_like(pull), pull, pull * pull / 2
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
        if self._shares is None:
            # Codes on a toe say less than their linear values do, and would let the prior lift the shadows. What they
            # lack is made up by the linear term.
            of_codes = 1 / np.maximum(terms[0], 1 / np.square(self._sigma))
            self._shares = of_codes, np.maximum(1 - terms[0] * of_codes, 0)
        terms *= self._shares[0]
        for total, linear in zip(terms, (1, pull, pull * pull / 2), strict=True):
            total += self._shares[1] * linear
        return np.maximum(terms[0], _LEAST_CURVATURE), terms[1], terms[2]


def maximise_posterior(sampler: Sampler, start: Radiance, parameters: Parameters) -> tuple[Radiance, list[float]]:
    """From the `em` estimate. Also returns the cost before and after each outer step."""
    assert start.sigma is not None and start.clipped is not None
    cfa, data = start.cfa, _Data(sampler, start, parameters)

    def views(image: Array) -> list[Array]:
        return [plane for _, plane in cfa.planes(as_rows(image)) if plane.size]

    sites = zip(views(start.value), views(start.sigma), views(start.clipped), strict=True)
    planes = parallel_map(lambda site: _Plane(*site, parameters), sites)
    value = np.empty(as_rows(start.value).shape, np.float32)

    def evaluate(candidates: list[Array]) -> tuple[float, Array, Array]:
        for view, candidate in zip(views(value), candidates, strict=True):
            view[:] = candidate
        precision, pull, misfit = data.at(value)
        prior_costs = parallel_map(lambda part: part[0].prior_cost(part[1]), zip(planes, candidates, strict=True))
        return sum(prior_costs) + float(misfit.sum(dtype=float)), precision, pull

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
    for view, restored in zip(views(value), parallel_map(_Plane.with_regional_means, planes), strict=True):
        view[:] = restored
    result = value.reshape(start.value.shape)
    np.copyto(result, start.value, where=start.clipped)
    return replace(start, value=result, sigma=None), costs
