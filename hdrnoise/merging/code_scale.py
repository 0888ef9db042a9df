"""One colour of one frame, code by code: what a weighting function is given."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hdrnoise.correct.curve import Curve
from hdrnoise.merging.parameters import Parameters
from hdrnoise.merging.safe_range import Parabola
from hdrnoise.merging.samples import Sampler
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.parallel import spans
from hdrnoise.recipe.recipe import FrameRecipe

# A prior far narrower than the range would declare every bright sample to be noise.
_LEAST_PRIOR_MEAN = 0.01


@dataclass(frozen=True)
class CodeScale:
    level: Array
    """The code as a share of the range from black to clipping: v in the papers."""
    linear_dn: Array
    """F(v)."""
    slope_dn: Array
    """F′(v), in DN a code."""
    noise_slope_dn: Array
    limit_dn: float
    exposure: float
    """t·g, relative to the reference frame."""
    noise: Parabola
    code_variance: float
    """Added after the response curve; 0 for linear frames."""
    prior_rate_per_dn: float
    frames: int
    parameters: Parameters

    @property
    def variance_dn2(self) -> Array:
        """Of F(v), judged from v itself."""
        return np.asarray(self.noise.variance(self.linear_dn) + self.code_variance * self.noise_slope_dn**2)


def _mean_radiance(sampler: Sampler) -> float:
    """From a few blocks of the least exposed frame, which clips least."""
    starts = spans(sampler.recipe.size[0], sampler.block_rows)
    blocks = (
        next(sampler.blocks(rows)) for rows in starts[:: max(sampler.recipe.size[0] // sampler.block_rows // 32, 1)]
    )
    return float(np.mean([block.value[0].mean(dtype=np.float64) for block in blocks]))


def _finite_limit_dn(sampler: Sampler, frame: FrameRecipe) -> Array:
    """Floats may never saturate."""
    limit_dn, samples = frame.levels.limit_dn, sampler.bracket[frame].samples
    highest_dn = float(samples[np.isfinite(samples)].max(initial=1)) if np.isinf(limit_dn).any() else np.inf
    return np.minimum(limit_dn, 1.1 * highest_dn)


def code_scales(sampler: Sampler, parameters: Parameters) -> list[list[CodeScale]]:
    """For each frame and colour, all over the same number of codes. A linear frame's codes count from its black."""
    recipe, mean_radiance = sampler.recipe, parameters.prior_mean or _mean_radiance(sampler)
    limits_dn = [_finite_limit_dn(sampler, frame) for frame in recipe.frames]
    # Floats have no codes of their own, and are given 16 bits.
    steps_dn = [
        1.0 if frame.levels.is_integer else float(limit.max()) / 65535
        for frame, limit in zip(recipe.frames, limits_dn, strict=True)
    ]
    tops = [
        frame.levels.tables.top_code if isinstance(frame.levels, Curve) else math.ceil(limit.max() / step)
        for frame, limit, step in zip(recipe.frames, limits_dn, steps_dn, strict=True)
    ]
    codes = np.arange(max(tops) + 1)

    def scale(index: int, colour: int) -> CodeScale:
        frame, setting, limit_dn = recipe.frames[index], sampler.noise[index], float(limits_dn[index][colour])
        if isinstance(levels := frame.levels, Curve):
            black_dn, code_variance = levels.colour_black_dn[colour], setting.code_variance_dn2[colour]
            level = (codes - black_dn) / (levels.clip_dn[colour] - black_dn)
            linear_dn, slope_dn, noise_slope_dn = (
                table[colour].astype(float).take(codes, mode="clip")
                for table in (levels.tables.linear_dn, levels.tables.slope, levels.tables.noise_slope)
            )
        else:
            linear_dn, slope_dn = codes * steps_dn[index], np.full(len(codes), steps_dn[index])
            level, code_variance, noise_slope_dn = linear_dn / limit_dn, 0.0, slope_dn
        static_dn2 = float(setting.static_variance_dn2(frame.used.time_s)[colour])
        mean_dn = max(mean_radiance / sampler.scale[index, colour], _LEAST_PRIOR_MEAN * limit_dn)
        return CodeScale(
            np.clip(level, 0, 1),
            np.maximum(linear_dn, 0),
            slope_dn,
            noise_slope_dn,
            limit_dn,
            float(recipe.relative_exposures[index]),
            Parabola(static_dn2, float(setting.gain[colour]), setting.prnu**2),
            code_variance,
            1 / mean_dn,
            len(recipe),
            parameters,
        )

    return [[scale(index, colour) for colour in range(recipe.cfa.count)] for index in range(len(recipe))]
