"""Each method's error against radiance, by Monte Carlo through the code that merges."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdrnoise.lab.simulation import cameras
from hdrnoise.lab.simulation.sensor import Sensor, raw_codes
from hdrnoise.merging.estimators import Method
from hdrnoise.merging.merge import merge_samples
from hdrnoise.merging.samples import Sampler
from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import GREY
from hdrnoise.model.noise import ROUNDING_VARIANCE_DN2, NoiseProfile, NoiseSetting, per_colour
from hdrnoise.pipeline.journal import Journal
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import NoiseModel, Recipe

_RADIANCES = 80
# Here the merge hands over on purpose, and the bound's sharp step is no fair measure.
_NEAR_CLIPPING = 0.12


@dataclass(frozen=True)
class Experiment:
    shots: list[tuple[float, float]]
    """Each frame's time and ISO."""
    range_e_per_s: tuple[float, float] | None
    read_noise_factor: float
    trials: int
    seed: int


class Trials:
    """One row of pixels for each radiance, shot by a grey sensor."""

    def __init__(self, profile: NoiseProfile, experiment: Experiment, journal: Journal) -> None:
        shots = sorted(experiment.shots, key=lambda shot: (shot[0] * shot[1], shot[0]))
        settings = [self._setting(profile, iso, experiment, journal) for _, iso in shots]
        white_dn = cameras.white_level_dn(profile)
        frames = [
            cameras.raw_frame(
                f"{number:04}", np.empty((0, 0)), GREY, setting, white_dn, cameras.modelled_shot(profile, *shot)
            )
            for number, (shot, setting) in enumerate(zip(shots, settings, strict=True))
        ]
        times_s = np.array([[time_s] for time_s, _ in shots])
        static_e2 = np.array(
            [
                setting.static_variance_dn2(time_s) / setting.gain**2
                for setting, (time_s, _) in zip(settings, shots, strict=True)
            ]
        )
        limits = (
            np.array(
                [
                    (frame.clip_dn - frame.colour_black_dn) / setting.gain
                    for frame, setting in zip(frames, settings, strict=True)
                ]
            )
            / times_s
        )
        at_unit_snr = float(((1 + np.sqrt(1 + 4 * static_e2)) / (2 * times_s)).min())
        lowest, highest = experiment.range_e_per_s or (at_unit_snr, (1 - _NEAR_CLIPPING) * 0.99 * limits.max())
        self.radiance = np.geomspace(lowest, highest, _RADIANCES)
        precision = (times_s**2 / (self.radiance * times_s + static_e2) * (self.radiance < limits)).sum(axis=0)
        self.bound_sigma = np.where(precision > 0, np.maximum(precision, 1e-300) ** -0.5, np.nan)
        self.is_judged = np.all(np.abs(self.radiance / limits - 1) > _NEAR_CLIPPING, axis=0) & (precision > 0)
        scene = np.broadcast_to(self.radiance[:, None], (_RADIANCES, experiment.trials))
        for number, (frame, setting) in enumerate(zip(frames, settings, strict=True)):
            signal_dn = Sensor(GREY, 1.0, 0.0).signal_dn(scene, shots[number][0], setting, (experiment.seed, number))
            frames[number] = replace(
                frame, pixels=raw_codes(signal_dn, GREY, frame.colour_black_dn, np.array(frame.clip_dn))
            )
        middle = len(frames) // 2
        stated = (cameras.stated_frame(number, *pair) for number, pair in enumerate(zip(frames, settings, strict=True)))
        self.sampler = Sampler(Bracket(frames), Recipe(tuple(stated), middle, noise=NoiseModel(profile)))
        self._to_radiance = float(frames[middle].range_dn[0] / (settings[middle].gain[0] * shots[middle][0]))

    @staticmethod
    def _setting(profile: NoiseProfile, iso: float, experiment: Experiment, journal: Journal) -> NoiseSetting:
        """As in the papers' simulations: no fixed patterns, and a black level high enough to keep all the noise."""
        setting = cameras.camera_setting(profile, iso, 1, journal)
        read_noise_dn = max(setting.read_noise_dn[0] * experiment.read_noise_factor, ROUNDING_VARIANCE_DN2**0.5)
        black_dn, saturation_dn = np.array([setting.black_dn, setting.saturation_dn])
        lift_dn = np.clip(np.ceil(6 * read_noise_dn - black_dn), 0, 65535 - saturation_dn)
        levels: dict[str, Any] = {
            "black_dn": per_colour(black_dn + lift_dn),
            "saturation_dn": per_colour(saturation_dn + lift_dn),
        }
        return replace(setting, read_noise_dn=(read_noise_dn,), prnu=0.0, dark_current_e_per_s=0.0, **levels)

    def estimates(self, method: Method) -> tuple[Array, Array]:
        """Value and sigma, (radiances, trials), in e⁻/s."""
        merged, _ = merge_samples(self.sampler, method)
        assert merged.sigma is not None
        return merged.value.astype(float) * self._to_radiance, merged.sigma * self._to_radiance

    def errors(self, method: Method) -> dict[str, Any]:
        value, sigma = self.estimates(method)
        error = value - self.radiance[:, None]
        rms = np.sqrt(np.mean(error**2, axis=1))
        excess_db = 20 * np.log10(np.maximum(rms, 1e-300) / self.bound_sigma)
        judged = excess_db[self.is_judged] if self.is_judged.any() else np.full(1, np.nan)
        return {
            "estimator": method.estimator,
            "weighting": method.weighting,
            "mean_excess_db": judged.mean(),
            "worst_excess_db": judged.max(),
            "relative_bias": error.mean(axis=1) / self.radiance,
            "relative_sigma": error.std(axis=1) / self.radiance,
            "excess_db": excess_db,
            "error_over_sigma": rms / np.sqrt(np.mean(np.square(sigma, dtype=float), axis=1)),
        }
