"""How noisy a camera is."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array

ROUNDING_VARIANCE_DN2 = 1 / 12
BASE_ISO = 100.0
PerColour = tuple[float, ...]


def per_colour(values: Array | list[float]) -> PerColour:
    return tuple(float(value) for value in np.ravel(values))


def _fit_colours(values: PerColour, colours: int) -> PerColour:
    """One entry stands for all colours; a grey sensor takes the mean of several."""
    return values if len(values) == colours else (float(np.mean(values)),) * colours


@dataclass(frozen=True)
class NoiseSetting:
    """The noise at one ISO setting: a signal of y DN above black has variance gain·y + read_noise²."""

    iso: float
    gain_dn_per_e: PerColour
    read_noise_dn: PerColour
    """The standard deviation of all signal-independent noise, quantisation included."""
    black_dn: PerColour | None = None
    declared_black_dn: PerColour | None = None
    """What the calibration frames stated, so that the offset from it can be applied to other files."""
    saturation_dn: PerColour | None = None
    prnu: float = 0.0
    dark_current_e_per_s: float = 0.0
    code_noise_dn: PerColour | None = None
    """For pictures: the standard deviation, in codes, of what is added after the response curve."""
    standard_errors: dict[str, Any] = field(default_factory=dict, compare=False)

    def for_colours(self, colours: int) -> NoiseSetting:
        lists: dict[str, Any] = {
            name: _fit_colours(values, colours) for name, values in vars(self).items() if isinstance(values, tuple)
        }
        return replace(self, **lists)

    @property
    def gain(self) -> Array:
        return np.array(self.gain_dn_per_e)

    @property
    def read_variance_dn2(self) -> Array:
        return np.square(self.read_noise_dn)

    @property
    def code_variance_dn2(self) -> Array:
        """At least that of rounding. Only frames with a response curve use it."""
        stated = np.square(self.code_noise_dn or (0.0,) * len(self.gain_dn_per_e))
        return np.maximum(stated, ROUNDING_VARIANCE_DN2)

    def static_variance_dn2(self, time_s: float) -> Array:
        """Read noise and the shot noise of the dark current."""
        return np.asarray(self.read_variance_dn2 + self.gain**2 * self.dark_current_e_per_s * time_s)

    def usable_range_dn(self, white_dn: float | None) -> Array | None:
        """From black to saturation, for each colour. None if neither this setting nor `white_dn` says."""
        top_dn = self.saturation_dn or white_dn
        return None if top_dn is None else np.broadcast_to(np.subtract(top_dn, self.black_dn or 0), self.gain.shape)


@dataclass(frozen=True)
class IsoModel:
    """Hanji et al. 2020, Eq. 2: with G = ISO/100, gain = k·G and read variance = k²(σ_read²G² + σ_adc²)."""

    k: PerColour
    sigma_read: float
    sigma_adc: float

    def at(self, iso: float) -> NoiseSetting:
        k, amplification = np.array(self.k), iso / BASE_ISO
        variance = k**2 * ((self.sigma_read * amplification) ** 2 + self.sigma_adc**2)
        read_noise_dn = np.sqrt(np.maximum(variance, ROUNDING_VARIANCE_DN2))
        return NoiseSetting(iso, per_colour(k * amplification), per_colour(read_noise_dn))


@dataclass(frozen=True)
class SensorMaps:
    """What is fixed for each sample. Every map is (H, W·C)."""

    gain: Array | None = None
    """PRNU: each sample's sensitivity over its neighbours'."""
    gain_sigma: float = 0.0
    """The error that is left in `gain`."""
    dark_current_e_per_s: Array | None = None
    dark_current_sigma_e_per_s: float = 0.0
    hot: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return next(plane.shape for plane in (self.gain, self.dark_current_e_per_s, self.hot) if plane is not None)


@dataclass(frozen=True)
class NoiseProfile:
    settings: tuple[NoiseSetting, ...]
    camera: str = ""
    source: str = ""
    iso_model: IsoModel | None = None
    white_dn: float | None = None
    """The top of the scale that the DN values refer to."""
    maps: SensorMaps | None = None
    details: dict[str, Any] = field(default_factory=dict, compare=False)
    """How the fit went, under the keys that the JSON file uses."""

    @property
    def missing(self) -> list[str]:
        """The keys of the settings that the calibration frames could not supply."""
        listed = self.details.get("missing")
        return listed if isinstance(listed, list) else []

    @property
    def is_complete(self) -> bool:
        return not {"gain_dn_per_e", "read_noise_dn"} & set(map(str, self.missing))

    def nearest(self, iso: float) -> NoiseSetting:
        return min(self.settings, key=lambda setting: abs(math.log(setting.iso / iso)))

    def lists(self, iso: float) -> bool:
        return math.isclose(self.nearest(iso).iso, iso, rel_tol=0.01)

    def serves(self, iso: float) -> bool:
        return self.iso_model is not None or self.lists(iso)

    def at(self, iso: float | None, colours: int) -> NoiseSetting:
        """The noise at any ISO. Where the profile does not serve it, gain is scaled from the nearest setting."""
        nearest = (self.settings[0] if iso is None else self.nearest(iso)).for_colours(colours)
        if iso is None or self.lists(iso):
            return nearest
        if self.iso_model is not None:
            modelled = self.iso_model.at(iso).for_colours(colours)
            gain, read_noise = modelled.gain_dn_per_e, modelled.read_noise_dn
        else:
            ratio = iso / nearest.iso
            # One setting cannot tell noise before the amplifier from noise after it; take half of each.
            variance = nearest.read_variance_dn2 * (1 + ratio**2) / 2
            gain, read_noise = per_colour(nearest.gain * ratio), per_colour(np.sqrt(variance))
        return replace(nearest, iso=iso, gain_dn_per_e=gain, read_noise_dn=read_noise, standard_errors={})
