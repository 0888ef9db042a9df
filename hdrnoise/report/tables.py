"""The tables that the terminal and the reports both show."""

from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.model.noise import NoiseProfile, NoiseSetting
from hdrnoise.model.quantities import format_time
from hdrnoise.model.text import Table

_SETTING_KEYS = ("gain_dn_per_e", "read_noise_dn", "black_dn", "saturation_dn", "prnu", "dark_current_e_per_s")


def frame_table(record: dict[str, Any]) -> Table:
    def row(entry: dict[str, Any]) -> list[str]:
        motion, stated_s = entry.get("motion", {"kind": ""}), entry["stated_exposure_s"]
        is_moved = motion["kind"] not in ("", "still", "failed")
        return [
            Path(entry["path"]).name + " (reference)" * entry["is_reference"],
            format_time(stated_s) if stated_s else "",
            f"{entry['exposure_s'] / stated_s - 1:+.2%}" if stated_s and entry["exposure_s"] != stated_s else "",
            f"{entry['iso']:g}" if entry["iso"] else "",
            f"{np.hypot(*motion['shift_px']):.1f} px, {motion['rotation_deg']:+.2f}°" if is_moved else motion["kind"],
            f"{entry['weight_share']:.1%}" if entry["used"] else "left out",
        ]

    entries = sorted(record["frames"], key=lambda entry: (entry["exposure_s"] or 0) * (entry["iso"] or 1))
    return Table(
        "Frames", ("file", "time (s)", "refined", "ISO", "motion", "weight"), [row(entry) for entry in entries]
    )


def settings_table(profile: NoiseProfile) -> Table:
    def cell(setting: NoiseSetting, key: str) -> str:
        values = getattr(setting, key)
        if values is None or key in profile.missing:
            return "not measured"
        return (
            f"{values:.3%}"
            if key == "prnu"
            else ", ".join(f"{value:.5g}" if value > 999 else f"{value:.4g}" for value in np.ravel(values))
        )

    headings = ("ISO", "gain (DN/e⁻)", "read noise (DN)", "black (DN)", "saturation (DN)", "PRNU", "dark (e⁻/s)")
    return Table(
        profile.camera or "Noise",
        headings,
        [[f"{setting.iso:g}", *(cell(setting, key) for key in _SETTING_KEYS)] for setting in profile.settings],
    )
