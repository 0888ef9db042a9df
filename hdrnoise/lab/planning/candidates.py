"""The frames a camera can take, and what each adds to the SNR."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hdrnoise.correct.levels import HANDOVER_WIDTH, LEAST_HANDOVER
from hdrnoise.model.arrays import Array
from hdrnoise.model.noise import NoiseSetting
from hdrnoise.model.shutter import STEPS_PER_STOP

_CONTINUOUS_STEPS_PER_STOP = 12


def snr_db(squared_snr: Array | float) -> Array:
    return np.asarray(10 * np.log10(np.maximum(squared_snr, 1e-30)))


def handover_trust(share_of_limit: Array) -> Array:
    """The factor that a merge puts on a frame's weight."""
    fade = np.clip((1 - share_of_limit) / HANDOVER_WIDTH, 0, 1)
    return np.asarray(np.maximum(fade * fade * (3 - 2 * fade), LEAST_HANDOVER))


def shutter_times_s(shortest_s: float, longest_s: float, steps: str) -> Array:
    """True times. The limits are taken as labels, so that 1/8000 admits 1/8192 and 30 s admits 32 s."""
    per_stop, slack = (STEPS_PER_STOP.get(steps, _CONTINUOUS_STEPS_PER_STOP), 0.1 if steps in STEPS_PER_STOP else 0)
    first, last = (
        math.ceil((math.log2(shortest_s) - slack) * per_stop - 1e-9),
        math.floor((math.log2(longest_s) + slack) * per_stop + 1e-9),
    )
    times_s = 2.0 ** (np.arange(first, last + 1) / per_stop)
    return times_s if steps in STEPS_PER_STOP else np.union1d(times_s, [shortest_s, longest_s])


@dataclass(frozen=True)
class Candidates:
    time_s: Array
    iso: Array
    full_wells_e: Array
    static_variances_e2: Array
    """Like `full_wells_e`, (candidates, colours). A plan is made for the worst colour."""

    @classmethod
    def of(cls, times_s: Array, settings: list[NoiseSetting], ranges_dn: list[Array]) -> Candidates:
        """Every time at every setting."""
        static = [setting.static_variance_dn2(time_s) / setting.gain**2 for setting in settings for time_s in times_s]
        wells = [range_dn / setting.gain for setting, range_dn in zip(settings, ranges_dn, strict=True)]
        isos = [setting.iso for setting in settings]
        return cls(
            np.tile(times_s, len(settings)),
            np.repeat(isos, len(times_s)),
            np.repeat(wells, len(times_s), axis=0),
            np.array(static),
        )

    def take(self, chosen: Array | list[int]) -> Candidates:
        return Candidates(*(column[chosen] for column in vars(self).values()))

    def for_colour(self, colour: int, colours: int) -> Candidates:
        """A sensor with other colours than the profile has their mean."""
        columns = (self.full_wells_e, self.static_variances_e2)
        fits = self.full_wells_e.shape[1] == colours
        return Candidates(
            self.time_s, self.iso, *((own[:, colour] if fits else own.mean(axis=1))[:, None] for own in columns)
        )

    @property
    def full_well_e(self) -> Array:
        return np.asarray(self.full_wells_e.min(axis=1))

    @property
    def static_variance_e2(self) -> Array:
        return np.asarray(self.static_variances_e2.max(axis=1))

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def limit_e_per_s(self) -> Array:
        return np.asarray(self.full_well_e / self.time_s)

    def _parts(self, radiance: Array) -> tuple[Array, Array]:
        """Each frame's own squared SNR and its trust in a merge, (radiances, candidates)."""
        electrons = radiance[:, None] * self.time_s
        trust = handover_trust(electrons / self.full_well_e) * (electrons < (1 - 1e-10) * self.full_well_e)
        return electrons**2 / (electrons + self.static_variance_e2), trust

    def contributions(self, radiance: Array) -> Array:
        """(radiances, candidates). Their sum over a plan is its squared SNR, or less during a handover."""
        own, trust = self._parts(radiance)
        return np.asarray(own * trust)

    def squared_snr(self, radiance: Array) -> Array:
        """What merging one frame of each candidate gives."""
        own, trust = self._parts(radiance)
        return np.asarray((own * trust).sum(axis=-1) ** 2 / np.maximum((own * trust**2).sum(axis=-1), 1e-300))

    def critical_radiances(self, lowest: float, highest: float) -> Array:
        """The SNR rises with radiance except where a frame drops out, so its minimum is at one of these."""
        drops = self.limit_e_per_s
        drops = np.exp(np.unique(np.log(drops[(drops > lowest) & (drops < highest)]).round(11)))
        return np.concatenate([[lowest], drops, [highest]])

    def least_squared_snr(self, lowest: float, highest: float) -> float:
        near = np.outer(self.limit_e_per_s, np.linspace(1 - HANDOVER_WIDTH, 1, 41)).ravel()
        return float(self.squared_snr(np.append(near[(near > lowest) & (near < highest)], [lowest, highest])).min())
