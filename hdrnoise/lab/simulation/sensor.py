"""A camera, photon by photon."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.noise import ROUNDING_VARIANCE_DN2, NoiseSetting
from hdrnoise.model.response import ResponseCurve
from hdrnoise.numerics.parallel import parallel_map, spans

_BAND_ROWS = 120
_DARK_CURRENT_SPREAD = 0.3
# NumPy's Poisson sampler has a limit, far above any full well.
_MOST_ELECTRONS = 1e12


@dataclass(frozen=True)
class Sensor:
    """What stays the same from frame to frame. Maps are (H, W·C), or one number."""

    cfa: Cfa
    sensitivity: Array | float
    dark_current_e_per_s: Array | float

    @classmethod
    def with_patterns(cls, cfa: Cfa, shape: tuple[int, ...], setting: NoiseSetting, seed: int) -> Sensor:
        generator = np.random.default_rng([seed, 0])
        sensitivity: Array | float = 1.0
        current: Array | float = 0.0
        if setting.prnu:
            sensitivity = np.maximum(1 + setting.prnu * generator.standard_normal(shape, np.float32), 0)
        if setting.dark_current_e_per_s:
            spread = _DARK_CURRENT_SPREAD**2
            current = generator.standard_gamma(1 / spread, shape, np.float32) * np.float32(
                spread * setting.dark_current_e_per_s
            )
        return cls(cfa, sensitivity, current)

    def signal_dn(self, radiance_e_per_s: Array, time_s: float, setting: NoiseSetting, seed: tuple[int, int]) -> Array:
        """Above black, before clipping. Rounding it gives the setting's read noise."""
        out = np.empty(radiance_e_per_s.shape, np.float32)
        added_dn = np.sqrt(np.maximum(setting.read_variance_dn2 - ROUNDING_VARIANCE_DN2, 0))

        def expose(rows: slice) -> None:
            generator, shape = np.random.default_rng([*seed, 1 + rows.start]), out[rows].shape
            sensitivity, current = (
                np.broadcast_to(image, out.shape)[rows] for image in (self.sensitivity, self.dark_current_e_per_s)
            )
            electrons = generator.poisson(
                np.minimum((radiance_e_per_s[rows] * sensitivity + current) * time_s, _MOST_ELECTRONS)
            )
            out[rows] = electrons * self.cfa.spread(setting.gain, *shape) + generator.standard_normal(
                shape, np.float32
            ) * self.cfa.spread(added_dn, *shape)

        parallel_map(expose, spans(len(out), _BAND_ROWS))
        return out


def raw_codes(signal_dn: Array, cfa: Cfa, black_dn: Array, saturation_dn: Array) -> Array:
    codes = np.rint(signal_dn + cfa.spread(black_dn, *signal_dn.shape))
    return np.asarray(np.clip(codes, 0, cfa.spread(np.floor(saturation_dn), *signal_dn.shape)).astype(np.uint16))


def picture_codes(linear: Array, curve: ResponseCurve, bits: int) -> Array:
    """`linear` is (H, W, C), with 1 at the top code."""
    curves = curve.for_colours(linear.shape[2])
    codes = np.empty(linear.shape, np.uint8 if bits == 8 else np.uint16)
    for channel, values in enumerate(curves):
        codes[..., channel] = np.rint(np.interp(linear[..., channel], values, np.linspace(0, 2**bits - 1, len(values))))
    return codes
