"""One colour of one frame, code by code: what a weighting function is given."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hdrnoise.merging.parameters import Parameters
from hdrnoise.merging.safe_range import Parabola
from hdrnoise.merging.samples import Sampler
from hdrnoise.model.arrays import Array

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
    height = sampler.bracket.reference.size[0]
    starts = range(0, height, sampler.block_rows * max(1, height // (sampler.block_rows * 32)))
    buffers = sampler.new_buffers()
    blocks = (sampler.read(slice(start, min(start + sampler.block_rows, height)), buffers) for start in starts)
    return float(np.mean([block.value[0].mean(dtype=np.float64) for block in blocks]))


def code_scales(sampler: Sampler, parameters: Parameters) -> list[list[CodeScale]]:
    """For each frame and colour, all over the same number of codes."""
    bracket = sampler.bracket
    mean_radiance = parameters.prior_mean or _mean_radiance(sampler)
    limits_dn = [sampler.finite_limit_dn(index) for index in range(len(bracket))]
    tops = [
        frame.tables.top_code if frame.tables else math.ceil(limits_dn[index].max() * sampler.codes_per_dn(index))
        for index, frame in enumerate(bracket.frames)
    ]
    codes = np.arange(max(tops) + 1)

    def scale(index: int, colour: int) -> CodeScale:
        frame, setting, limit_dn = (bracket.frames[index], sampler.noise[index], float(limits_dn[index][colour]))
        if frame.tables is None:
            linear_dn = codes / sampler.codes_per_dn(index)
            level, code_variance = linear_dn / limit_dn, 0.0
            slope_dn = noise_slope_dn = np.full(len(codes), linear_dn[1])
        else:
            black_dn = frame.colour_black_dn[colour]
            level, code_variance = (
                (codes - black_dn) / (frame.clip_dn[colour] - black_dn),
                setting.code_variance_dn2[colour],
            )
            linear_dn, slope_dn, noise_slope_dn = (
                table[colour].astype(float).take(codes, mode="clip")
                for table in (frame.tables.linear_dn, frame.tables.slope, frame.tables.noise_slope)
            )
        noise = Parabola(
            float(setting.static_variance_dn2(frame.time_s)[colour]), float(setting.gain[colour]), setting.prnu**2
        )
        mean_dn = max(mean_radiance / sampler.scale[index, colour], _LEAST_PRIOR_MEAN * limit_dn)
        exposure = float(bracket.relative_exposures[index])
        return CodeScale(
            np.clip(level, 0, 1),
            np.maximum(linear_dn, 0),
            slope_dn,
            noise_slope_dn,
            limit_dn,
            exposure,
            noise,
            code_variance,
            1 / mean_dn,
            len(bracket),
            parameters,
        )

    return [[scale(index, colour) for colour in range(bracket.cfa.count)] for index in range(len(bracket))]
