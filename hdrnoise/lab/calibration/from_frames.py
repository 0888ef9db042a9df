"""One ISO setting's noise and fixed patterns, from bias, dark, flat and saturation frames (Granados, Sec. 6)."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from hdrnoise.lab.calibration.patterns import Pattern, even_part, separate_pattern, smooth_part
from hdrnoise.lab.calibration.stacks import FlatStack, UnlitStack
from hdrnoise.lab.calibration.transfer_fit import fit_setting, root_error, single_image_points, unweighted_gain
from hdrnoise.lab.calibration.vignetting import fit_vignetting
from hdrnoise.measuring.noise import stated_noise
from hdrnoise.model.arrays import Array, repeat_tile
from hdrnoise.model.capture import Capture
from hdrnoise.model.lens import Vignetting
from hdrnoise.model.noise import BASE_ISO, NoiseSetting, SensorMaps, per_colour
from hdrnoise.model.transfer import TransferPoints

_DEAD_GAIN = 0.3
_HOT_OVER_TYPICAL = 5


@dataclass(frozen=True)
class Measured:
    setting: NoiseSetting
    maps: SensorMaps
    points: TransferPoints
    missing: list[str]
    """Keys of the setting that the frames could not supply."""
    notes: list[str]


@dataclass
class FrameSet:
    example: Capture
    """Any frame of the set; a flat if there is one."""
    bias: UnlitStack = field(default_factory=UnlitStack)
    dark: UnlitStack = field(default_factory=UnlitStack)
    flat: FlatStack = field(default_factory=FlatStack)
    saturation_dn: list[Array] = field(default_factory=list)
    follows_emva: bool = False
    """The light is even, so shading belongs to the sensor; and the gain is fitted as EMVA 1288 prescribes."""

    def _dark_line(self) -> tuple[Array, Array]:
        """Each colour's black level, and its rise each second."""
        frames = self.bias.frames + self.dark.frames
        declared_dn = self.example.colour_black_dn
        if not frames:
            return declared_dn, np.zeros(len(declared_dn))
        times_s, means_dn = (
            np.array([frame.time_s for frame in frames]),
            np.array([frame.mean_dn for frame in frames]),
        )
        if times_s.min() < 0.6 * times_s.max():
            rise, black_dn = np.polyfit(times_s, means_dn, 1)
            return black_dn, rise
        # One time cannot tell the two apart. A camera's own black level can, if the exposure is long enough to matter.
        if times_s.max() >= 1 and declared_dn.any():
            return declared_dn, (means_dn.mean(axis=0) - declared_dn) / times_s.mean()
        return means_dn.mean(axis=0), np.zeros(len(declared_dn))

    @property
    def black_dn(self) -> Array:
        return self._dark_line()[0]

    def site_black_dn(self, time_s: float) -> Array:
        """The unlit level of each site of the pattern."""
        black_dn, rise = self._dark_line()
        frame = self.example
        return np.asarray(
            frame.site_black_dn + (black_dn + rise * time_s - frame.colour_black_dn)[frame.cfa.sites.ravel()]
        )

    @property
    def limit_dn(self) -> Array:
        return np.asarray(np.fmin.reduce([np.full(self.example.cfa.count, np.nan), *self.saturation_dn]))

    def _unlit_variance(self, stack: UnlitStack) -> tuple[Array, Array, float]:
        """Pooled, with its degrees of freedom, at the shortest time."""
        frames = [frame for frame in stack.frames if frame.is_temporal] or stack.frames
        shortest_s = min(frame.time_s for frame in frames)
        frames = [frame for frame in frames if frame.time_s == shortest_s]
        return (
            np.mean([frame.variance_dn2 for frame in frames], axis=0),
            np.sum([frame.degrees_of_freedom for frame in frames], axis=0),
            shortest_s,
        )

    def _points(self) -> TransferPoints:
        """Dark current is signal too, so unlit frames add points at the foot of the curve."""
        parts, count = list(self.flat.points), self.example.cfa.count
        if len(self.flat.times_s) == 1:
            parts.append(
                single_image_points(
                    replace(self.example, black_dn=self.site_black_dn(0).reshape(self.example.cfa.sites.shape))
                )
            )
        for stack in (self.bias, self.dark):
            if stack.frames and (
                stack is self.bias
                or not self.bias.frames
                or (not parts and any(frame.is_temporal for frame in stack.frames))
            ):
                variance_dn2, freedom, time_s = self._unlit_variance(stack)
                iso = np.full(count, self.example.shot.iso or BASE_ISO)
                parts.append(
                    TransferPoints(
                        iso, np.arange(count), np.maximum(self._dark_line()[1], 0) * time_s, variance_dn2, freedom
                    )
                )
        return TransferPoints.joined(parts)

    def _noise(self, points: TransferPoints, missing: list[str], notes: list[str]) -> NoiseSetting:
        frame, unlit = self.example, self.bias if self.bias.frames else self.dark
        setting = fit_setting(points, frame)
        if (
            setting is not None
            and np.any(setting.standard_errors["gain_dn_per_e"] > 0.2 * setting.gain)
            and not self.flat.points
        ):
            setting = None
        if setting is None and (setting := stated_noise(frame)) is not None:
            notes.append("the gain is the one that the DNG's NoiseProfile states; add flats to measure it")
        if setting is None:
            missing.append("gain_dn_per_e")
            setting = NoiseSetting(frame.shot.iso or BASE_ISO, (1.0,) * frame.cfa.count, (0.0,) * frame.cfa.count)
        if len(self.flat.times_s) == 1:
            notes.append(
                "with one flat, the fixed pattern cannot be separated from noise, so the gain is too high; add a second"
            )
        if not unlit.frames:
            if np.any(setting.standard_errors.get("read_noise_dn", np.inf) > 0.15 * np.array(setting.read_noise_dn)):
                missing.append("read_noise_dn")
                notes.append(
                    "the stored read noise is only extrapolated from the flats, and may be far off; add bias frames"
                )
            return setting
        variance_dn2, freedom, time_s = self._unlit_variance(unlit)
        if "gain_dn_per_e" not in missing:
            if self.follows_emva:
                setting = replace(setting, gain_dn_per_e=unweighted_gain(points, variance_dn2))
            variance_dn2 = np.maximum(
                variance_dn2 - setting.gain * np.maximum(self._dark_line()[1], 0) * time_s, 0.1 * variance_dn2
            )
        if any(entry.is_cut for entry in unlit.frames):
            notes.append(
                "the camera cuts its noise off at black; the black level and read noise are fitted to the part that "
                "is left"
            )
        elif not any(entry.is_temporal for entry in unlit.frames):
            notes.append(
                "the read noise is from single frames, so it includes their fixed pattern; add a second bias frame"
            )
        errors = {
            "read_noise_dn": root_error(variance_dn2, variance_dn2 * np.sqrt(2 / freedom)),
            "black_dn": per_colour(np.sqrt(variance_dn2 / freedom)),
        }
        return replace(
            setting, read_noise_dn=per_colour(np.sqrt(variance_dn2)), standard_errors=setting.standard_errors | errors
        )

    def _spread(self, per_colour_values: Array) -> Array:
        return self.example.cfa.spread(per_colour_values, *self.example.samples.shape)

    def _offset_dn(self, setting: NoiseSetting) -> Array:
        """Each sample's level at zero time."""
        frame = self.example
        black_dn = repeat_tile(
            self.site_black_dn(0).reshape(frame.cfa.sites.shape).astype(np.float32), *frame.samples.shape
        )
        if len(self.bias.frames) < 2 or self.bias.frames[0].is_cut:
            return black_dn
        return np.asarray(
            black_dn
            + separate_pattern(
                self.bias.mean_dn - black_dn, self._spread(setting.read_variance_dn2) * self.bias.noise_share
            ).deviation
        )

    def _dark_map(self, setting: NoiseSetting, offset_dn: Array) -> tuple[Array, Pattern]:
        to_e_per_s = self._spread(1 / (setting.gain * self.dark.time_s))
        measured = (self.dark.mean_dn - offset_dn) * to_e_per_s
        smooth = smooth_part(measured, self.example.cfa)
        noise = self._spread(setting.read_variance_dn2) * to_e_per_s**2 + np.maximum(smooth, 0) / self.dark.time_s
        pattern = separate_pattern(measured - smooth, noise * np.float32(self.dark.noise_share))
        if self.dark.frames[0].is_cut:
            # The mean of noise that is cut off at black is not dark current.
            smooth += np.float32(setting.dark_current_e_per_s - smooth.mean(dtype=float))
        return smooth + pattern.deviation, pattern

    def gain_pattern(self, setting: NoiseSetting, unlit_dn: Array) -> Pattern:
        """Eq. 14. `unlit_dn` is the mean flat's level without light."""
        count = len(self.flat.times_s)
        mean_dn = (self.flat.total / count - unlit_dn).astype(np.float32)
        light_dn = (even_part if self.follows_emva else smooth_part)(mean_dn, self.example.cfa)
        light_dn = np.maximum(light_dn, 1e-6 * self.example.range_dn.max(), dtype=np.float32)
        noise = (self._spread(setting.gain) * light_dn + self._spread(setting.read_variance_dn2)) / (
            count * light_dn**2
        )
        return separate_pattern(mean_dn / light_dn - 1, noise)

    def vignetting(self) -> Vignetting | None:
        frame, times_s = self.example, self.flat.times_s
        if not times_s:
            return None
        black_dn = self.site_black_dn(float(np.mean(times_s))).reshape(frame.cfa.sites.shape)
        signal_dn = self.flat.total / len(times_s) - repeat_tile(black_dn, *frame.samples.shape)
        return fit_vignetting(np.reshape(signal_dn, frame.pixels.shape), frame)

    def measure(self) -> Measured:
        missing: list[str] = []
        notes: list[str] = []
        points, (black_dn, rise) = self._points(), self._dark_line()
        setting, maps = self._noise(points, missing, notes), SensorMaps()
        if self.bias.frames or self.dark.frames:
            setting = replace(
                setting, black_dn=per_colour(black_dn), declared_black_dn=per_colour(self.example.colour_black_dn)
            )
        if self.saturation_dn:
            setting = replace(setting, saturation_dn=per_colour(np.fmin(self.limit_dn, self.example.clip_dn)))
        unlit_dn = self._offset_dn(setting)
        if self.dark.frames and self.dark.time_s > 0:
            setting = replace(setting, dark_current_e_per_s=max(float(np.mean(rise / setting.gain)), 0.0))
            if "gain_dn_per_e" in missing:
                notes.append("with no gain, the dark current and its map are in DN/s; add flats to get e⁻/s")
            current, pattern = self._dark_map(setting, unlit_dn)
            hot = (
                pattern.is_defect
                & (current > _HOT_OVER_TYPICAL * max(setting.dark_current_e_per_s, 0))
                & (pattern.deviation > 0)
            )
            maps = replace(maps, hot=hot)
            # In a short exposure, what stands out is each pixel's offset, which must not be scaled with time.
            if self.dark.time_s >= 1 or (
                len(self.bias.frames) > 1 and setting.dark_current_e_per_s * self.dark.time_s > 1
            ):
                maps = replace(maps, dark_current_e_per_s=current, dark_current_sigma_e_per_s=pattern.residual_sigma)
                unlit_dn = unlit_dn + current * self._spread(setting.gain * np.mean(self.flat.times_s or 0))
            error = (
                pattern.residual_sigma / np.sqrt(current.size)
                + np.mean(setting.standard_errors["black_dn"] / setting.gain) / self.dark.time_s
            )
            setting = replace(setting, standard_errors=setting.standard_errors | {"dark_current_e_per_s": float(error)})
        if len(self.flat.times_s) > 1 and "gain_dn_per_e" not in missing:
            pattern = self.gain_pattern(setting, unlit_dn)
            dead = np.abs(pattern.deviation) > _DEAD_GAIN
            setting = replace(
                setting, prnu=pattern.sigma, standard_errors=setting.standard_errors | {"prnu": pattern.sigma_error}
            )
            hot = dead if maps.hot is None else maps.hot | dead
            maps = replace(
                maps, gain=np.where(dead, 1, 1 + pattern.deviation), gain_sigma=pattern.residual_sigma, hot=hot
            )
        absent = {
            "black_dn": setting.black_dn,
            "saturation_dn": setting.saturation_dn,
            "prnu": maps.gain,
            "dark_current_e_per_s": maps.dark_current_e_per_s,
        }
        return Measured(setting, maps, points, missing + [key for key, value in absent.items() if value is None], notes)
