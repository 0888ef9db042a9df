"""Noise profiles: JSON, and an EXR of maps beside it."""

import difflib
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hdrnoise.formats import json_file
from hdrnoise.formats.exr import read_exr, write_exr
from hdrnoise.formats.json_file import Document, number, numbers
from hdrnoise.formats.paths import resolve_written
from hdrnoise.model.errors import InputError
from hdrnoise.model.noise import IsoModel, NoiseProfile, NoiseSetting, SensorMaps

_SETTING_KEYS = [field.name for field in fields(NoiseSetting)]
_OWN_KEYS = ("format", "version", "camera", "source", "white_dn", "settings", "iso_model", "maps")


def profile_document(profile: NoiseProfile, maps_name: str | None = None) -> Document:
    def stated(entries: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in entries.items() if value is not None and value != {}}

    unknown = {"gain_dn_per_e": None} if "gain_dn_per_e" in profile.missing else {}
    return json_file.header("noise") | stated(
        {
            "camera": profile.camera,
            "source": profile.source,
            "white_dn": profile.white_dn,
            "settings": [stated(asdict(setting)) | unknown for setting in profile.settings],
            "iso_model": profile.iso_model and asdict(profile.iso_model),
            "maps": maps_name,
            **profile.details,
        }
    )


def setting_in(path: Path, entry: Document) -> NoiseSetting:
    for key in entry.keys() - set(_SETTING_KEYS):
        # Notes of the user's own are welcome; a misspelt key would silently lose its value.
        for meant in difflib.get_close_matches(key, _SETTING_KEYS, 1, 0.75):
            raise InputError(f'{path}: a setting has the unknown key "{key}". Did you mean "{meant}"?')
    optional: dict[str, Any] = {
        # A camera that cuts off its deepest shadows has its true black below code 0.
        key: numbers(path, key, entry[key], -1e9 if key == "black_dn" else 0)
        for key in ("black_dn", "declared_black_dn", "saturation_dn", "code_noise_dn")
        if entry.get(key) is not None
    }
    setting = NoiseSetting(
        number(path, "iso", entry.get("iso"), 1e-3, 1e8),
        numbers(path, "gain_dn_per_e", entry.get("gain_dn_per_e"), 1e-12, 1e9),
        numbers(path, "read_noise_dn", entry.get("read_noise_dn"), 0, 1e9),
        prnu=float(np.mean(numbers(path, "prnu", entry.get("prnu") or 0, 0, 0.3))),
        dark_current_e_per_s=number(path, "dark_current_e_per_s", entry.get("dark_current_e_per_s") or 0, 0, 1e9),
        standard_errors=entry.get("standard_errors") or {},
        **optional,
    )
    lengths = {len(values) for values in vars(setting).values() if isinstance(values, tuple)} - {1}
    if len(lengths) > 1 or not lengths <= {3, 4}:
        raise InputError(f"{path}: the lists for ISO {setting.iso:g} must have one entry, or one for each colour.")
    return setting


def _iso_model(path: Path, entry: Any) -> IsoModel | None:
    if entry is None:
        return None
    (entry,) = json_file.objects(path, "iso_model", [entry])
    read, adc = (number(path, key, entry.get(key), 0, 1e9) for key in ("sigma_read", "sigma_adc"))
    return IsoModel(numbers(path, "k", entry.get("k"), 1e-12, 1e9), read, adc)


def read_profile(path: Path) -> tuple[NoiseProfile, list[Path]]:
    """From a profile, or from a merge's record. Also returns the files that were read."""
    document = json_file.read_document(path, "noise", "record")
    if document["format"] == "hdrnoise-record":
        if not isinstance(document.get("noise"), dict):
            raise InputError(f"{path}: this record holds no noise model. Use a profile from `hdrnoise calibrate`.")
        document = document["noise"]
    # Bias and dark frames alone give no gain. Their maps are then in DN, which is what a gain of 1 means.
    assumed = {"gain_dn_per_e": 1} if "gain_dn_per_e" in str(document.get("missing")) else {}
    entries = json_file.objects(path, "settings", document.get("settings"))
    settings = [
        setting_in(path, assumed | {key: value for key, value in entry.items() if value is not None})
        for entry in entries
    ]
    if len({setting.iso for setting in settings}) < len(settings):
        raise InputError(f"{path}: two settings have the same ISO. Keep one.")
    maps_path = resolve_written(str(document["maps"]), path.parent) if document.get("maps") else None
    profile = NoiseProfile(
        tuple(settings),
        str(document.get("camera") or ""),
        str(document.get("source") or ""),
        _iso_model(path, document.get("iso_model")),
        None if document.get("white_dn") is None else number(path, "white_dn", document["white_dn"], 1e-12),
        None if maps_path is None else _read_maps(maps_path),
        {key: value for key, value in document.items() if key not in _OWN_KEYS},
    )
    return profile, [path] if maps_path is None else [path, maps_path]


def write_maps(stream: BinaryIO, maps: SensorMaps) -> None:
    planes = {"gain": maps.gain, "dark_current": maps.dark_current_e_per_s, "hot": maps.hot}
    channels = {name: plane.astype(np.float32) for name, plane in planes.items() if plane is not None}
    write_exr(
        stream,
        channels,
        {"gainSigma": float(maps.gain_sigma), "darkCurrentSigma": float(maps.dark_current_sigma_e_per_s)},
    )


def _read_maps(path: Path) -> SensorMaps:
    channels, attributes = read_exr(path)
    gain, dark_current, hot = (
        channels[name].astype(np.float32) if name in channels else None for name in ("gain", "dark_current", "hot")
    )
    planes = [plane for plane in (gain, dark_current, hot) if plane is not None]
    if not planes or not all(np.isfinite(plane).all() for plane in planes) or (gain is not None and gain.min() <= 0):
        raise InputError(
            f"{path}: this holds no sound gain, dark_current or hot channel. Run `hdrnoise calibrate` again."
        )
    sigmas = [float(attributes.get(name, 0)) for name in ("gainSigma", "darkCurrentSigma")]
    return SensorMaps(gain, sigmas[0], dark_current, sigmas[1], None if hot is None else hot > 0)
