"""A measurement, for the terminal and for a report."""

import math
from typing import Any

import numpy as np

from hdrnoise.model.radiance import Radiance
from hdrnoise.model.text import Table

_REPORT_PX = 1100
_SCALES = {
    "settings": "The scale comes from the camera's settings, and may be {:.0%} off; a meter's reading fixes it.",
    "meter": "The scale comes from a meter, and is as good as that: typically within {:.0%}.",
    "file": "The scale is the one that the file states, and its error is unknown.",
    None: "The image has no photometric scale, so the values are relative.",
}


def _with_noise(value: float | None, sigma: float | None) -> str:
    """To the second digit of its sigma."""
    if value is None:
        return ""
    if not sigma:
        return f"{value:.5g}"
    decimals = max(1 - math.floor(math.log10(sigma)), 0)
    return f"{value:.{decimals}f} ± {sigma:.{decimals}f}"


def measure_summary(document: dict[str, Any]) -> list[Table | str]:
    is_absolute, parts = document["scale_source"] is not None, list[Table | str]()
    luminance, lux = ("cd_m2", "lx") if is_absolute else ("relative", "relative")

    def row(entry: dict[str, Any]) -> list[str]:
        return [
            ",".join(map(str, entry["region"])),
            _with_noise(entry[f"luminance_{luminance}"], entry[f"sigma_{luminance}"]),
            *(_with_noise((entry["xy"] or [None] * 2)[at], (entry["sigma_xy"] or [None] * 2)[at]) for at in (0, 1)),
            _with_noise(entry["cct_k"], entry["sigma_cct_k"]),
            "unknown" if entry["clipped"] is None else f"{entry['clipped']:.1%}",
        ]

    if regions := document["regions"]:
        headings = ("region", "luminance" + " (cd/m²)" * is_absolute, "x", "y", "CCT (K)", "saturated")
        parts.append(Table("Regions", headings, [row(entry) for entry in regions]))
    if f"illuminance_{lux}" in document:
        stated = _with_noise(document[f"illuminance_{lux}"], document[f"illuminance_sigma_{lux}"]) + " lx" * is_absolute
        restored = f", of which {document['restored_lx']:.4g} lx are restored" * bool(document["restored_lx"])
        parts.append(f"Illuminance: {stated}{restored}.")
    has_noise = document.get(f"illuminance_sigma_{lux}") or any(entry[f"sigma_{luminance}"] for entry in regions)
    parts.append("± is one standard deviation of the noise alone." if has_noise else "The file holds no sigma.")
    if error := document["ratio_uncertainty"]:
        parts.append(
            f"The frames' exposure ratios add up to {100 * error:.2g}% between the darkest and brightest parts."
        )
    parts.append(_SCALES[document["scale_source"]].format(document["scale_uncertainty"]))
    if any(entry["xy"] for entry in regions):
        parts.append(
            "Colours are those after white balance; merge RAW files with --white-balance daylight for true ones."
        )
    return parts


def measure_report(image: Radiance, document: dict[str, Any], summary: list[Table | str]) -> bytes:
    from PIL import Image, ImageDraw

    from hdrnoise.finish.development.preview import tone_mapped
    from hdrnoise.report.page import Picture, page

    picture = Image.fromarray(tone_mapped(image, _REPORT_PX))
    pen, shrink = ImageDraw.Draw(picture), picture.width / image.size[1]
    for left, top, width, height in (entry["region"] for entry in document["regions"]):
        corners = [own * shrink for own in (left, top, left + width, top + height)]
        pen.rectangle(corners, outline="black", width=3)
        pen.rectangle(corners, outline="yellow")
    return page("Measurement", [*summary, Picture(document["image"], [np.asarray(picture)])], document["warnings"])
