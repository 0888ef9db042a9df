"""`inspect`: what hdrnoise reads from each file, and where each value came from."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.commands.options.measuring import InspectOptions
from hdrnoise.formats import json_file
from hdrnoise.formats.any_file import read_any
from hdrnoise.formats.curve_files import curve_document
from hdrnoise.formats.frames import read_frame
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.plan_file import plan_document
from hdrnoise.formats.profile_file import profile_document
from hdrnoise.measuring.clipping import with_found_clipping
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError, UsageError
from hdrnoise.model.noise import NoiseProfile
from hdrnoise.model.plan import Plan
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import LENS_OPCODE_NAMES
from hdrnoise.model.response import ResponseCurve
from hdrnoise.model.text import Table
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.sources import Source, files_of, find_sources

Facts = dict[str, tuple[Any, str]]
"""Each value with where it came from."""
_LONGEST_CELL = 70


def _image_facts(image: Capture | Radiance, origin: str) -> Facts:
    shot, rendering = image.shot, image.rendering
    settings = {
        "exposure_s" if name == "time_s" else name: (value, shot.sources.get(name, origin))
        for name, value in asdict(shot).items()
        if name not in ("sources", "captured_fraction_s")
    }
    return {
        "width": (image.size[1], origin),
        "height": (image.size[0], origin),
        "cfa": (image.cfa.name if not image.cfa.interleaved else f"none ({image.cfa.colours})", origin),
        **settings,
        "orientation": (rendering.orientation, origin),
        "white_balance": (rendering.white_balance, origin),
        "xyz_to_camera": (rendering.xyz_to_camera, origin),
        "crop": (rendering.crop or rendering.camera_crop, origin),
        "gain_maps": (len(rendering.gain_maps) or None, origin),
        "illuminants_k": (rendering.profile and [own.temperature_k for own in rendering.profile.calibrations], origin),
        "baseline_exposure_ev": (rendering.baseline_exposure_ev or None, origin),
        "lens_opcodes": ([LENS_OPCODE_NAMES[own.number] for own in rendering.lens_opcodes] or None, origin),
    }


def _frame_facts(frame: Capture) -> Facts:
    origin = (
        "the file's header" if not frame.is_raw else "DNG tags" if frame.name.lower().endswith(".dng") else "LibRaw"
    )
    found_dn = with_found_clipping(frame)[0].clip_dn
    return {
        "kind": ("RAW" if frame.is_raw else "linear picture" if frame.is_linear else "picture", origin),
        "samples": (str(frame.pixels.dtype), origin),
        **_image_facts(frame, origin),
        "declared_curve": (frame.declared_curve and frame.declared_curve.method, origin),
        "black_dn": (frame.site_black_dn, origin),
        "white_dn": (frame.white_dn, origin),
        "clip_dn": (found_dn, origin if found_dn == frame.clip_dn else "a plateau in the pixels"),
        "dng_noise_profile": (frame.stated_noise, origin),
        "notes": ("; ".join(frame.notes), ""),
    }


def _facts(source: Source) -> Facts:
    item = read_any(source.item) if source.index is None else read_frame(source.item, source.index)
    if isinstance(item, Capture):
        return _frame_facts(item) | {
            "exposure_s" if name == "time_s" else name: given for name, given in source.settings.items()
        }
    if isinstance(item, Radiance):
        layers = [name for name in ("sigma", "clipped", "moved") if getattr(item, name) is not None] + list(
            item.other_channels
        )
        finite = item.value[np.isfinite(item.value)]
        own: dict[str, Any] = {
            "kind": "HDR image",
            "space": item.space,
            "depth": item.depth,
            "other_channels": layers,
            "scale": item.units.scale,
            "view": item.view or None,
        }
        own |= {
            "white_luminance_cd_m2": item.units.white_luminance_cd_m2,
            "primaries": item.primaries and item.primaries.flat,
        }
        extremes = {"range": ((finite.min(), finite.max()) if finite.size else None, "the pixels")}
        return (
            {name: (value, "the file's header") for name, value in own.items()}
            | _image_facts(item, "the file's header")
            | extremes
        )
    document = (
        profile_document(item)
        if isinstance(item, NoiseProfile)
        else curve_document(item)
        if isinstance(item, ResponseCurve)
        else plan_document(item)
        if isinstance(item, Plan)
        else item
    )
    return {name: (value, "") for name, value in document.items()}


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_shown(entry)}" for name, entry in value.items())
    return (
        ", ".join(map(_shown, value))
        if isinstance(value, list)
        else f"{value:.6g}"
        if isinstance(value, float)
        else str(value)
    )


def _table(name: str, facts: Facts) -> Table:
    rows = []
    for key, (value, origin) in facts.items():
        text = _shown(json_file.plain(value))
        if value is not None and text:
            rows.append([key, text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "…", origin])
        elif key in ("exposure_s", "iso", "f_number"):
            rows.append([key, "not stated", ""])
    return Table(name, ("", "value", "from"), rows)


def run(options: InspectOptions, journal: Journal) -> Outcome:
    """A file that cannot be read is reported, and the rest still are."""
    if not all(isinstance(item, Path) for item in options.inputs):
        raise UsageError("inspect shows what is read from files. Give their names.")
    with Outputs([options.output, options.report]) as outputs:
        sources = [source for item in options.inputs for source in find_sources((Path(item),), journal)]
        outputs.protect(files_of(sources))
        json_file.refuse_to_replace_other_kind(options.output, "inspection")
        journal.stage("Reading", len(sources))
        entries: list[dict[str, Any]] = []
        tables: list[Table | str] = []
        for source in sources:
            try:
                facts = _facts(source)
            except InputError as error:
                journal.show_error(str(error))
                entries.append({"path": source.name, "error": str(error)})
                continue
            origins = {
                name: origin
                for name, (value, origin) in facts.items()
                if origin and json_file.plain(value) not in (None, "")
            }
            entries.append(
                json_file.plain(
                    {"path": source.name} | {name: value for name, (value, _) in facts.items()} | {"sources": origins}
                )
            )
            tables.append(_table(source.name, facts))
            journal.advance()
        document = json_file.header("inspection") | {"files": entries}
        if options.output is not None:
            outputs.write_bytes(options.output, json_file.to_text(document).encode())
        if options.report is not None:
            from hdrnoise.report.page import page

            outputs.write_bytes(
                options.report, page("Inspection", tables, [entry["error"] for entry in entries if "error" in entry])
            )
    return Outcome(entries, document, tables, any("error" in entry for entry in entries))
