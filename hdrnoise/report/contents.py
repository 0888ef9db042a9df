"""What each command's `--report` shows."""

from dataclasses import replace
from typing import Any

import numpy as np

from hdrnoise.finish.development.preview import tone_mapped
from hdrnoise.lab.planning.candidates import Candidates
from hdrnoise.lab.planning.planner import SceneRange
from hdrnoise.lab.planning.prediction import predicted_snr
from hdrnoise.merging.estimators import Method
from hdrnoise.merging.samples import Sampler
from hdrnoise.merging.weightings import WEIGHTINGS, broad_hat
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.noise import NoiseProfile
from hdrnoise.model.plan import Plan
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import Rendering
from hdrnoise.model.response import ResponseCurve
from hdrnoise.model.text import Table
from hdrnoise.model.transfer import TransferPoints
from hdrnoise.recipe.recipe import Recipe, Residuals
from hdrnoise.report import curve_plots, image_plots, noise_plots
from hdrnoise.report.page import Part, Picture, page
from hdrnoise.report.recipe_plots import recipe_plots

_OVERVIEW_PX = 1100
_CROP_PX = 240


def _curve_plots(curve: ResponseCurve, residuals: tuple[Residuals, ...], colours: str) -> list[Part]:
    lines = [(part.level, part.stops) for part in residuals]
    return [curve_plots.response(curve, colours), curve_plots.response_residuals(lines, colours)]


def merge_report(image: Radiance, recipe: Recipe, weight_map: Array, table: Table) -> bytes:
    record, noise, colours = image.record, recipe.noise, recipe.cfa.colours
    picture = tone_mapped(replace(image, rendering=replace(image.rendering, orientation=1, crop=None)), _OVERVIEW_PX)
    facts = (
        f"Estimator {record['estimator']}; {record['clipped_share']:.2%} of the samples are clipped in every frame, "
        f"and something moved in {record['moved_share']:.2%} of the image."
    )
    parts: list[Part] = [
        facts,
        Picture("The result, tone-mapped", [picture]),
        table,
        image_plots.marked_areas(picture, image),
    ]
    if image.sigma is not None:
        parts.append(image_plots.snr_map(image.value, image.sigma))
    parts += recipe_plots(recipe, weight_map)
    if recipe.curve is not None and recipe.curve_residuals:
        parts += _curve_plots(recipe.curve, recipe.curve_residuals, colours)
    if noise is not None:
        parts += [
            noise_plots.photon_transfer(noise.profile, noise.points, colours),
            noise_plots.snr_curves(noise.profile),
        ]
    return page("Merge", parts, record["warnings"])


def calibration_report(
    profile: NoiseProfile, points: TransferPoints, colours: str, table: Table, warnings: list[str]
) -> bytes:
    parts: list[Part] = [table]
    if "gain_dn_per_e" not in profile.missing:
        parts += [
            noise_plots.photon_transfer(profile, points, colours),
            noise_plots.snr_curves(profile),
            noise_plots.dynamic_range(profile),
        ]
    return page(
        "Calibration", parts + ([] if profile.maps is None else image_plots.sensor_maps(profile.maps)), warnings
    )


def response_report(
    curve: ResponseCurve,
    residuals: tuple[Residuals, ...],
    colours: str,
    summary: list[Table | str],
    warnings: list[str],
) -> bytes:
    return page("Response curve", [*summary, *_curve_plots(curve, residuals, colours)], warnings)


def _crop_corners(noisy: Radiance, side: int) -> list[tuple[int, int]]:
    """A dark, a middling and a bright part, each starting on the pattern's period."""
    corners = [
        (int(row) // 12 * 12, int(column) // 12 * 12)
        for row in np.linspace(0, noisy.size[0] - side, 6)
        for column in np.linspace(0, noisy.size[1] - side, 6)
    ]
    corners = sorted(
        set(corners), key=lambda corner: (float(np.median(noisy.value[corner[0] :, corner[1] :][:side, :side])), corner)
    )
    return list(dict.fromkeys(corners[round(share * (len(corners) - 1))] for share in (0.1, 0.5, 0.85)))


def denoise_report(
    noisy: Radiance, clean: Array, residual: Array, record: dict[str, Any], warnings: list[str]
) -> bytes:
    side = max(min(_CROP_PX, *noisy.size) // 12 * 12, min(12, *noisy.size))
    rendering = Rendering(noisy.rendering.xyz_to_camera, noisy.rendering.white_balance)
    parts: list[Part] = [f"Method {record['method']}; noise: {record['noise_source']}."]
    for top, left in _crop_corners(noisy, side):
        area = slice(top, top + side), slice(left, left + side)
        # Side by side in one image, so that both get the same tones.
        pair = replace(
            noisy,
            value=np.concatenate([noisy.value[area], clean[area]], axis=1),
            sigma=None,
            clipped=None,
            moved=None,
            rendering=rendering,
            other_channels={},
        )
        removed = np.clip(128 + 40 * as_channels(residual[area])[..., :3], 0, 255).astype(np.uint8)
        crops = [*np.split(tone_mapped(pair), 2, axis=1), np.broadcast_to(removed, (side, side, 3))]
        parts.append(Picture(f"At x = {left}, y = {top}: before, after, and the residual over sigma (±3)", crops))
    return page("Denoising", [*parts, image_plots.residual_histogram(residual)], warnings)


def plan_report(
    scene: SceneRange,
    chosen: Candidates,
    plan: Plan,
    target_db: float | None,
    summary: list[Table | str],
    warnings: list[str],
) -> bytes:
    radiance, snr_db = predicted_snr(chosen, scene.lowest / 2)
    shown = radiance < scene.highest * 2
    at_unit_snr = (1 + np.sqrt(1 + 4 * chosen.static_variance_e2)) / (2 * chosen.time_s)
    ranges = {
        f"{frame.shutter} at ISO {frame.iso:g}" + (f" ×{count}" if (count := plan.frames.count(frame)) > 1 else ""): (
            low,
            high,
        )
        for frame, low, high in zip(plan.frames, at_unit_snr, chosen.limit_e_per_s, strict=True)
    }
    plot = curve_plots.plan((scene.radiance, scene.share), ranges, (radiance[shown], snr_db[shown]), target_db)
    return page("Exposure plan", [*summary, plot], warnings)


def simulation_report(truth: Radiance, camera: NoiseProfile, table: Table) -> bytes:
    return page(
        "Simulation",
        [Picture("The scene, tone-mapped", [tone_mapped(truth, _OVERVIEW_PX)]), table, noise_plots.snr_curves(camera)],
        [],
    )


def comparison_report(document: dict[str, Any], sampler: Sampler, methods: dict[str, Method], table: Table) -> bytes:
    curves = {}
    for name, method in methods.items():
        if method.weighting is not None and not (weighting := WEIGHTINGS[name]).reweighted:
            codes = method.code_weights(sampler).scales[sampler.recipe.reference_index][0]
            weights = weighting.table(codes) * (broad_hat(codes.level) if weighting.luminance_hat else 1)
            curves[name] = (codes.level, weights / max(float(weights.max()), 1e-30))
    groups = {
        "Estimators": [name for name, method in methods.items() if method.weighting is None],
        "Weightings of linear values": [
            name for name, method in methods.items() if method.weighting and method.estimator != "log-weighted"
        ],
        "Weightings of logarithms": [name for name, method in methods.items() if method.estimator == "log-weighted"],
    }
    plots = [curve_plots.method_errors(title, document, names) for title, names in groups.items() if names]
    return page(
        "Comparison of methods",
        [table, *([curve_plots.weighting_curves(curves)] if curves else []), *plots],
        document["warnings"],
    )
