"""A weighting, tabulated for one bracket and applied to its samples."""

import numpy as np

from hdrnoise.merging import kernels
from hdrnoise.merging.code_scale import code_scales
from hdrnoise.merging.parameters import Parameters
from hdrnoise.merging.samples import Sampler, Samples
from hdrnoise.merging.weightings import Table, Weighting, broad_hat
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.parallel import parallel_map

_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
_FORWARD_ENTRIES = 32768


class CodeWeights:
    def __init__(self, sampler: Sampler, weighting: Weighting, parameters: Parameters) -> None:
        self._sampler, self._weighting = sampler, weighting
        self.scales = code_scales(sampler, parameters)
        self._colour = sampler.recipe.cfa.colour_map(sampler.block_rows, sampler.width).ravel().astype(np.uint32)
        self._starts: dict[int, Array] = {}
        self._levels = self.tabulate(lambda codes: codes.level)
        self._weights = self.tabulate(weighting.table)
        self._weights /= max(float(self._weights.max()), 1e-30)
        self._forward: Array | None = None
        self.steps_dn = np.array([frame[0].slope_dn[0] for frame in self.scales])
        """For linear frames: the DN that one code stands for."""
        self._codes_per_value = sampler.spread(1 / self.steps_dn[:, None] / sampler.scale).reshape(len(self.scales), -1)

    def tabulate(self, table: Table) -> Array:
        """(frames, colours, codes)."""
        return np.array(parallel_map(lambda frame: [table(codes) for codes in frame], self.scales), np.float32)

    def look_up(self, tables: Array, positions: Array) -> Array:
        entries = tables.shape[2]
        if entries not in self._starts:
            self._starts[entries] = self._colour * np.uint32(entries)
        out = np.empty_like(positions)
        kernels.look_up(positions, self._starts[entries], entries, tables.reshape(len(tables), -1), out)
        return out

    def codes(self, samples: Samples) -> Array:
        """(frames, N): what the papers' weights are functions of. Those of a corrected frame follow its values."""
        recipe = self._sampler.recipe
        if recipe.is_linear or any(frame.corrections or frame.warp for frame in recipe.frames):
            return self.codes_of(samples, samples.value)
        return np.array([strip.code().ravel() for strip in samples.strips], np.float32)

    def codes_of(self, samples: Samples, radiance: Array) -> Array:
        """The forward response: the code, with its fraction, that each frame records for `radiance`."""
        if self._sampler.recipe.is_linear:
            return np.asarray(radiance * self._codes_per_value[:, : radiance.shape[1]])
        if self._forward is None:
            # Over the square root, where the shadows get their share of entries.
            shares = np.square(np.linspace(0, 1, _FORWARD_ENTRIES))
            self._forward = self.tabulate(
                lambda codes: np.interp(shares * codes.limit_dn, codes.linear_dn, np.arange(len(codes.level)))
            )
        return self.look_up(
            self._forward, np.sqrt(np.maximum(radiance / samples.limit, 0)) * np.float32(_FORWARD_ENTRIES - 1)
        )

    def weights(self, samples: Samples, codes: Array) -> Array:
        """Zero for a sample that cannot be used."""
        weights = self.look_up(self._weights, codes)
        if self._weighting.luminance_hat:
            weights *= np.maximum(broad_hat(self._luminance(self.look_up(self._levels, codes))), 0)
        weights *= samples.trust
        return weights

    def _luminance(self, level: Array) -> Array:
        """Of each sample's pixel. In a mosaic, the mean of its tile of the pattern."""
        cfa, width = self._sampler.recipe.cfa, self._sampler.width
        if cfa.channels == 3:
            return np.repeat(level.reshape(len(level), -1, 3) @ _LUMINANCE, 3, axis=1)
        side = cfa.period_px
        image = level.reshape(len(level), -1, width)
        height = image.shape[1]
        if height % side or width % side:
            image = np.pad(image, ((0, 0), (0, -height % side), (0, -width % side)), mode="edge")
        down = sum(image[:, offset::side] for offset in range(side))
        means = np.asarray(sum(np.asarray(down)[..., offset::side] for offset in range(side))) / np.float32(side * side)
        return np.repeat(np.repeat(means, side, axis=2), side, axis=1)[:, :height, :width].reshape(level.shape)
