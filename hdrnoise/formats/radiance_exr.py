"""How a Radiance is laid out in an EXR's channels and attributes."""

import json
from collections.abc import Set
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hdrnoise.formats.access import decoding
from hdrnoise.formats.exif import filled
from hdrnoise.formats.exr import read_exr, write_exr
from hdrnoise.formats.json_file import FORMAT_VERSION, Document, check_version, plain
from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.camera_profile import Calibration, CameraProfile
from hdrnoise.model.cfa import COLOUR_NAMES, GREY, RGB, Cfa
from hdrnoise.model.colour import ADOBE_RGB, COLOUR_SPACES, D65, DISPLAY_P3, RADIANCE_RGB, SRGB, XYZ, Primaries
from hdrnoise.model.errors import InputError
from hdrnoise.model.grain import Correlation, Grain
from hdrnoise.model.radiance import Radiance, Units
from hdrnoise.model.rendering import GainMap, LensOpcode, Rendering
from hdrnoise.model.shot import Shot
from hdrnoise.numerics.float32 import to_half
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.version import __version__

_OWN_ATTRIBUTE = "hdrnoise"
# In capitals, as in a Radiance picture: `view` names one eye of a stereo pair.
_VIEW_ATTRIBUTE = "VIEW"
_INTEROP_PRIMARIES = {
    "lin_rec709_scene": SRGB,
    "lin_rec2020_scene": COLOUR_SPACES["rec2020"],
    "lin_p3d65_scene": DISPLAY_P3,
    "lin_adobergb_scene": ADOBE_RGB,
    "lin_ap0_scene": COLOUR_SPACES["aces"],
    "lin_ap1_scene": COLOUR_SPACES["acescg"],
    "lin_ciexyzd65_scene": XYZ,
}
_SHOT_ATTRIBUTES = {
    "expTime": "time_s",
    "isoSpeed": "iso",
    "aperture": "f_number",
    "nominalFocalLength": "focal_length_mm",
    "capDate": "captured",
    "cameraMake": "make",
    "cameraModel": "model",
    "lensModel": "lens",
}
_HALF_ONE_BITS = np.uint16(0x3C00)


def _channel_names(cfa: Cfa) -> list[str]:
    if not cfa.interleaved:
        return ["Y"]
    return list(cfa.colours) if cfa.colours == "RGB" else [COLOUR_NAMES[colour] for colour in cfa.colours]


def own_description(radiance: Radiance) -> Document:
    """What `denoise` and `plan-exposures` need to know besides the pixels."""
    description: Document = plain(
        {
            "version": FORMAT_VERSION,
            "space": radiance.space,
            **{name: asdict(getattr(radiance, name)) for name in ("cfa", "rendering", "units")},
            "primaries": radiance.primaries and radiance.primaries.flat,
            "view": radiance.view,
            "grain": None if radiance.sigma is None or radiance.grain is None else asdict(radiance.grain),
            "shot": asdict(replace(radiance.shot, sources={})),
        }
    )
    return description


def _attributes(radiance: Radiance) -> dict[str, Any]:
    if radiance.space == "unknown" and radiance.other_attributes:
        return dict(radiance.other_attributes)
    shot = radiance.shot
    attributes = {name: getattr(shot, field) for name, field in _SHOT_ATTRIBUTES.items()} | {
        "owner": "; ".join(dict.fromkeys(filter(None, (shot.artist, shot.copyright)))),
        "whiteLuminance": radiance.units.white_luminance_cd_m2,
        "chromaticities": radiance.primaries and tuple(map(float, radiance.primaries.flat)),
        "adoptedNeutral": D65 if radiance.primaries == XYZ else None,
        _VIEW_ATTRIBUTE: radiance.view,
        "cfaPattern": radiance.cfa.name if radiance.cfa.is_mosaic else None,
        "software": f"hdrnoise {__version__}",
        _OWN_ATTRIBUTE: json.dumps(own_description(radiance)),
    }
    typed = {
        name: float(value) if isinstance(value, int | float) else value for name, value in attributes.items() if value
    }
    return radiance.other_attributes | typed


def write_radiance_exr(stream: BinaryIO, radiance: Radiance) -> None:
    """`radiance.depth` must be ``half`` or ``float``."""

    def stored(plane: Array) -> Array:
        if plane.dtype == bool:
            return (plane * _HALF_ONE_BITS).view(np.float16)
        if radiance.depth == "half":
            return plane if plane.dtype == np.float16 else to_half(plane)
        return np.ascontiguousarray(plane, dtype=np.float32)

    def stored_mask(mask: Array) -> Array:
        # Pages of zeros that are only read take no memory.
        return stored(mask) if mask.any() else np.zeros(mask.shape, np.float16)

    planes: dict[str, Array] = {}
    for prefix, image in ((radiance.layer, radiance.value), ("sigma.", radiance.sigma)):
        if image is not None:
            planes |= {
                prefix + name: as_channels(image)[..., index] for index, name in enumerate(_channel_names(radiance.cfa))
            }
    channels = dict(zip(planes, parallel_map(stored, planes.values()), strict=True))
    masks = {"clipped": radiance.clipped_pixels, "moved": radiance.moved}
    channels |= {name: stored_mask(mask) for name, mask in masks.items() if mask is not None}
    write_exr(stream, radiance.other_channels | channels, _attributes(radiance))


def _tuples(value: Any) -> Any:
    return tuple(_tuples(entry) for entry in value) if isinstance(value, list) else value


def _fields(stored: dict[str, Any], *arrays: str) -> dict[str, Any]:
    return {
        key: np.array(value) if key in arrays and value is not None else _tuples(value) for key, value in stored.items()
    }


def _primaries(flat: Any) -> Primaries | None:
    """An EXR rounds them to single precision, and two of the known spaces are told by their exact values."""
    if flat is None:
        return None
    known = (own for own in (XYZ, RADIANCE_RGB) if np.allclose(own.flat, flat, atol=1e-6))
    return next(known, None) or Primaries.from_flat(flat)


def _rendering(stored: Document) -> Rendering:
    parts: dict[str, Any] = {
        "gain_maps": tuple(GainMap(**_fields(entry, "gains")) for entry in stored["gain_maps"]),
        "lens_opcodes": tuple(LensOpcode(**entry) for entry in stored.get("lens_opcodes", ())),
    }
    if profile := stored.get("profile"):
        matrices = ("colour_matrix", "camera_calibration", "forward_matrix")
        calibrations = tuple(Calibration(**_fields(entry, *matrices)) for entry in profile["calibrations"])
        parts["profile"] = CameraProfile(calibrations, tuple(profile["analog_balance"]), profile["signature"])
    return Rendering(**_fields(stored, "xyz_to_camera") | parts)


def _grain(stored: Document) -> Grain:
    correlation = stored["correlation"] and Correlation(**_fields(stored["correlation"], "pixel", "area"))
    cfa, curve_error = Cfa(**_fields(stored["cfa"])), float(stored.get("curve_error", 0))
    return Grain(cfa, np.array(stored["gains"]), np.array(stored["matrix"]), correlation, curve_error)


def _standard_fields(attributes: dict[str, Any]) -> dict[str, Any]:
    """Those of a Radiance that another program's attributes give."""
    kinds = {field: str if isinstance(getattr(Shot(), field), str) else float for field in _SHOT_ATTRIBUTES.values()}
    stated = {
        field: value
        for name, field in _SHOT_ATTRIBUTES.items()
        if isinstance(value := attributes.get(name), kinds[field])
    }
    luminance, view = attributes.get("whiteLuminance"), attributes.get(_VIEW_ATTRIBUTE)
    named = _INTEROP_PRIMARIES.get(str(attributes.get("colorInteropID")))
    return {
        "primaries": named or _primaries(attributes.get("chromaticities")),
        "shot": filled(Shot(), "the EXR's attributes", **stated),
        "units": Units(
            white_luminance_cd_m2=luminance if isinstance(luminance, float) and 0 < luminance < np.inf else None
        ),
        "view": view if isinstance(view, str) else "",
    }


def described_fields(path: Path, own: Document) -> dict[str, Any]:
    """Those of a Radiance, from `own_description`."""
    check_version(path, own.get("version"))
    return {
        "space": own["space"],
        "cfa": Cfa(**_fields(own["cfa"])),
        "primaries": _primaries(own["primaries"]),
        "rendering": _rendering(own["rendering"]),
        "view": own.get("view", ""),
        "grain": _grain(own["grain"]) if own.get("grain") else None,
        "units": Units(**_fields(own["units"], "to_dn_per_s")),
        "shot": Shot(**own["shot"]),
    }


def _colour_layer(names: Set[str]) -> str:
    """A renderer may put the picture in a layer: its only one in colour, or the one that Blender calls Combined."""
    layers = [name[:-1] for name in names if name.endswith(".R") and {name[:-1] + "G", name[:-1] + "B"} <= names]
    layers = [layer for layer in layers if layer.endswith("Combined.")] or layers
    return layers[0] if len(layers) == 1 and "Y" not in names and not set("RGB") <= names else ""


def read_radiance_exr(path: Path) -> Radiance:
    channels, attributes = read_exr(path)
    fields: dict[str, Any] = {}
    if _OWN_ATTRIBUTE in attributes:
        with decoding(path, "one of hdrnoise's EXRs"):
            fields = described_fields(path, json.loads(attributes[_OWN_ATTRIBUTE]))
    if not fields or not channels.keys() >= set(_channel_names(fields["cfa"])):
        layer = _colour_layer(channels.keys())
        cfa = RGB if channels.keys() >= {layer + name for name in "RGB"} else GREY
        fields = {"space": "unknown", "cfa": cfa, "layer": layer, **_standard_fields(attributes)}
    else:
        written = _attributes(Radiance(np.empty(0), **fields))
        attributes = {name: value for name, value in attributes.items() if name not in written}
    names = [fields.get("layer", "") + name for name in _channel_names(fields["cfa"])]
    if not channels.keys() >= set(names):
        raise InputError(
            f"{path}: it has no R, G, B or Y channel, only {', '.join(channels)[:200]}. Rename the channels."
        )
    depth = "half" if all(channels[name].dtype == np.float16 for name in names) else "float"

    def take(prefix: str) -> Array | None:
        if not all(prefix + name in channels for name in names):
            return None
        planes = np.empty((len(names), *channels[prefix + names[0]].shape), np.float32)
        parallel_map(lambda index: np.copyto(planes[index], channels.pop(prefix + names[index])), range(len(names)))
        return planes[0] if len(names) == 1 else np.moveaxis(planes, 0, 2)

    value, sigma = take(""), take("sigma.")
    assert value is not None
    own = fields["space"] != "unknown"
    masks: dict[str, Any] = {name: channels.pop(name) > 0 for name in ("clipped", "moved") if own and name in channels}
    return Radiance(
        value, sigma=sigma, depth=depth, other_channels=channels, other_attributes=attributes, **masks, **fields
    )
