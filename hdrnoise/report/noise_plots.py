"""Plots of a noise model."""

import numpy as np

from hdrnoise.model.noise import NoiseProfile, NoiseSetting
from hdrnoise.model.text import Table
from hdrnoise.model.transfer import TransferPoints
from hdrnoise.report.page import Plot, new_figure

_INKS = {"R": "#c33", "G": "#292", "B": "#36c", "C": "#0aa", "M": "#b3b", "E": "#0a6"}
_MARKERS = "os^vD<>p"


def ink(colours: str, index: int) -> str:
    return _INKS.get(colours[index], "#333" if len(colours) == 1 else "#b90")


def _range_dn(profile: NoiseProfile, setting: NoiseSetting) -> float:
    range_dn = setting.usable_range_dn(profile.white_dn)
    return float(range_dn.min()) if range_dn is not None and np.isfinite(range_dn).all() else 16383.0


def photon_transfer(profile: NoiseProfile, points: TransferPoints | None, colours: str) -> Plot:
    figure, (curve, misfit) = new_figure(2)
    for number, setting in enumerate(profile.settings):
        setting, top_dn = setting.for_colours(len(colours)), _range_dn(profile, setting)
        signal_dn = np.geomspace(top_dn / 3e4, top_dn, 200)
        for colour in range(len(colours)):
            gain, static, style = (
                setting.gain[colour],
                setting.read_variance_dn2[colour],
                {"color": ink(colours, colour)},
            )
            curve.plot(signal_dn, gain * signal_dn + static, lw=1, **style)
            own = points and points.where((points.iso == setting.iso) & (points.colour == colour))
            if own:
                shown_dn, dots = (
                    np.maximum(own.signal_dn, signal_dn[0]),
                    {"marker": _MARKERS[number % len(_MARKERS)], "ms": 3, "ls": "", "alpha": 0.6, **style},
                )
                curve.plot(shown_dn, own.variance_dn2, label=f"ISO {setting.iso:g}" if colour == 0 else None, **dots)
                fitted = gain * np.maximum(own.signal_dn, 0) + static
                misfit.errorbar(
                    shown_dn,
                    100 * (own.variance_dn2 / fitted - 1),
                    100 * np.sqrt(2 / own.degrees_of_freedom),
                    elinewidth=0.4,
                    **dots,
                )
    curve.set(xscale="log", yscale="log", xlabel="signal (DN above black)", ylabel="variance (DN²)")
    if points:
        curve.legend()
        misfit.axhline(0, color="#888", lw=1)
        misfit.set(xscale="log", xlabel="signal (DN above black)", ylabel="measured less fitted (%)")
    else:
        misfit.remove()
    return Plot("Photon transfer: the fit and its residuals" if points else "Photon transfer of the profile", figure)


def snr_curves(profile: NoiseProfile) -> Plot:
    figure, (axes,) = new_figure(height_in=3.6)
    for setting in profile.settings:
        grey = setting.for_colours(1)
        electrons = np.geomspace(0.3, max(_range_dn(profile, setting) / grey.gain[0], 1), 200)
        variance = electrons + (grey.read_variance_dn2 / grey.gain**2)[0] + (grey.prnu * electrons) ** 2
        axes.semilogx(electrons, 10 * np.log10(electrons**2 / variance), label=f"ISO {setting.iso:g}")
    axes.set(xlabel="signal (e⁻)", ylabel="SNR of one frame (dB)", ylim=(-10, None))
    axes.grid(alpha=0.3)
    axes.legend()
    return Plot("SNR against signal, up to saturation", figure)


def dynamic_range(profile: NoiseProfile) -> Table:
    rows = []
    for setting in profile.settings:
        grey = setting.for_colours(1)
        full_well_e, read_noise_e = (_range_dn(profile, setting) / grey.gain[0], grey.read_noise_dn[0] / grey.gain[0])
        stops = np.log2(full_well_e / ((1 + np.sqrt(1 + 4 * read_noise_e**2)) / 2))
        rows.append(
            [
                f"{setting.iso:g}",
                f"{full_well_e:,.0f}",
                f"{read_noise_e:.2f}",
                f"{stops:.1f}",
                f"{20 * np.log10(2) * stops:.1f}",
            ]
        )
    return Table(
        "Dynamic range, from an SNR of 1 to saturation",
        ("ISO", "full well (e⁻)", "read noise (e⁻)", "stops", "dB"),
        rows,
    )
