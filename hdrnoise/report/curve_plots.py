"""Plots of response curves, weightings, errors and plans."""

from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.response import ResponseCurve
from hdrnoise.report.noise_plots import ink
from hdrnoise.report.page import Plot, new_figure

Line = tuple[Array, Array]
_CODE_LABEL = "code, as a share of the range"


def response(curve: ResponseCurve, colours: str) -> Plot:
    figure, (linear, stops) = new_figure(2)
    levels = np.linspace(0, 1, curve.inverse_response.shape[1])
    for index, values in enumerate(curve.inverse_response):
        linear.plot(levels, values, color=ink(colours, index), label=colours[index])
        stops.plot(levels, np.log2(np.maximum(values, 1e-9)), color=ink(colours, index))
    stops.plot(levels[1:], np.log2(ResponseCurve.srgb().linear(levels[1:], 1)[0]), ":", color="#888", label="sRGB")
    linear.set(xlabel=_CODE_LABEL, ylabel="linear value")
    stops.set(xlabel=_CODE_LABEL, ylabel="stops below the top", ylim=(-13, 0.3))
    linear.legend()
    stops.legend()
    return Plot("The inverse response", figure)


def response_residuals(residuals: list[Line], colours: str) -> Plot:
    figure, (axes,) = new_figure(height_in=3.4)
    for index, (level, stops) in enumerate(residuals):
        axes.plot(level, stops, ".", ms=3, alpha=0.6, color=ink(colours, index))
    reach = max(float(np.quantile(np.abs(np.concatenate([stops for _, stops in residuals])), 0.97)) * 1.5, 0.01)
    axes.axhline(0, color="#888", lw=1)
    axes.set(xlabel="code in the longer frame, as a share of the range", ylabel="stops", ylim=(-reach, reach))
    return Plot("Residuals: how far neighbouring frames disagree under the curve", figure)


def weighting_curves(curves: dict[str, Line]) -> Plot:
    rows = -(-len(curves) // 5)
    figure, panels = new_figure(min(len(curves), 5), rows, 0.4 + 1.7 * rows, sharex=True, sharey=True)
    for axes, (name, line) in zip(panels, curves.items(), strict=False):
        axes.plot(*line)
        axes.set_title(name, fontsize=10)
    for axes in panels[len(curves) :]:
        axes.remove()
    figure.supxlabel(_CODE_LABEL, fontsize=10)
    return Plot("The weighting curves of the reference frame", figure)


def method_errors(title: str, comparison: dict[str, Any], names: list[str]) -> Plot:
    figure, (bias, snr, excess) = new_figure(3, height_in=4.4)
    radiance = comparison["radiance_e_per_s"]
    for name in names:
        result = comparison["methods"][name]
        bias.semilogx(radiance, 100 * result["relative_bias"], lw=1.2, label=name)
        snr.semilogx(radiance, -20 * np.log10(np.hypot(result["relative_bias"], result["relative_sigma"])), lw=1.2)
        excess.semilogx(radiance, result["excess_db"], lw=1.2)
    snr.semilogx(radiance, -20 * np.log10(comparison["bound_relative_sigma"]), "k:", label="the bound")
    bias.set_yscale("symlog", linthresh=1)
    for axes, label in ((bias, "bias (%)"), (snr, "SNR (dB)"), (excess, "error over the bound (dB)")):
        axes.set(xlabel="radiance (e⁻/s)", ylabel=label)
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    return Plot(title, figure)


def plan(histogram: Line, ranges: dict[str, tuple[float, float]], snr: Line, target_db: float | None) -> Plot:
    heights = [1.6, 0.3 + 0.22 * len(ranges), 2.6]
    figure, (scene, frames, quality) = new_figure(1, 3, sum(heights) + 0.8, sharex=True, height_ratios=heights)
    scene.fill_between(*histogram, step="mid", color="#9bd")
    scene.set(ylabel="the scene's pixels", yticks=[], ylim=(0, None), xscale="log", xlim=snr[0][[0, -1]] * (1, 1.2))
    frames.hlines(list(ranges), *np.transpose(list(ranges.values())), lw=7, color="#6a8")
    frames.margins(y=0.8 / len(ranges))
    quality.plot(*snr)
    for edge in histogram[0][[0, -1]]:
        quality.axvline(edge, color="#aaa", lw=1)
    if target_db is not None:
        quality.axhline(target_db, color="#c33", ls=":")
    quality.set(xlabel="radiance (e⁻/s)", ylabel="SNR (dB)")
    return Plot("The scene, each frame's range from an SNR of 1 to clipping, and the predicted SNR", figure)
