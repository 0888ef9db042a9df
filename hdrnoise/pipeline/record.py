"""The record of a merge: its recipe, written down. `recalling.py` reads it back."""

from dataclasses import asdict, dataclass
from typing import Any

from hdrnoise.correct.defects import Defects
from hdrnoise.formats import json_file
from hdrnoise.formats.json_file import Document
from hdrnoise.formats.profile_file import profile_document
from hdrnoise.merging.merge import MergeFacts
from hdrnoise.model.arrays import Array
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.rendering import Rendering
from hdrnoise.pipeline.precedent import Coding
from hdrnoise.recipe.recipe import FrameRecipe, Recipe
from hdrnoise.version import __version__


@dataclass(frozen=True)
class Provenance:
    """What the record needs of the captures, which are freed before it is written."""

    fingerprints: tuple[int, ...]
    coding: Coding
    colour: Rendering
    exposure_value: float | None
    list_column: str | None


def run_entries(command: str, inputs: list[str], options: dict[str, Any]) -> Document:
    """What every command's record starts with."""
    head = {"hdrnoise_version": __version__, "command": command, "inputs": inputs, "options": options}
    return json_file.header("record") | head


def image_entries(image: Radiance) -> Document:
    return {"width": image.size[1], "height": image.size[0], "space": image.space, "depth": image.depth}


def in_input_order(recipe: Recipe) -> list[FrameRecipe]:
    return sorted(recipe.frames + recipe.left_out, key=lambda frame: frame.number)


def frame_entry(recipe: Recipe, frame: FrameRecipe, weight_shares: Array | None = None) -> Document:
    position, shot = recipe.frames.index(frame) if frame in recipe.frames else None, frame.shot
    entry: Document = {
        "path": frame.name,
        "stated_exposure_s": shot.time_s,
        "exposure_s": shot.time_s if position is None else frame.used.time_s,
        "iso": shot.iso,
        "f_number": shot.f_number,
        "used": position is not None,
        "is_reference": frame is recipe.reference,
    }
    if frame.motion is not None:
        shift_px, rotation_deg = frame.motion.at_centre(recipe.size)
        kind, matrix = frame.motion.kind, frame.motion.matrix
        entry["motion"] = {"kind": kind, "shift_px": shift_px, "rotation_deg": rotation_deg, "matrix": matrix}
        entry["motion"]["has_flow"] = frame.has_flow
    if position is None:
        return entry
    return entry | {
        "position": position,
        "weight_share": None if weight_shares is None else weight_shares[position],
        "gain_factor": frame.used.amplification / frame.stated.amplification,
        "exposure": {"stated": asdict(frame.stated), "used": asdict(frame.used)},
        "black_dn": frame.levels.colour_black_dn,
        "clip_dn": frame.levels.clip_dn,
        "noise": frame.noise
        and {key: own for key, own in asdict(frame.noise).items() if own and key != "standard_errors"},
        "leftover": frame.leftover and asdict(frame.leftover),
        "corrections": [{"kind": own.KIND, "source": own.source, **own.facts()} for own in frame.corrections],
    }


def merge_entries(recipe: Recipe, facts: MergeFacts, provenance: Provenance) -> Document:
    curve, frames = recipe.curve, in_input_order(recipe)
    crf: Document = {"method": "linear"}
    if curve is not None:
        crf = {"method": curve.method, **curve.details, "is_fitted": bool(recipe.curve_residuals)}
        crf["inverse_response"] = curve.inverse_response
    return {
        "estimator": facts.method.estimator,
        "weighting": facts.method.weighting,
        "camera": {
            "name": recipe.reference.shot.camera,
            **asdict(provenance.coding),
            "white_balance": provenance.colour.white_balance,
            "xyz_to_camera": provenance.colour.xyz_to_camera,
            "primaries": "assumed sRGB" if provenance.colour.xyz_to_camera is None else "stated",
            "exposure_value": provenance.exposure_value,
        },
        "noise": recipe.noise and profile_document(recipe.noise.profile),
        "is_gain_known": bool(recipe.noise and recipe.noise.knows_gain),
        "crf": crf,
        "curve_error": recipe.curve_error,
        "frames": [
            frame_entry(recipe, frame, facts.weight_shares) | {"fingerprint": provenance.fingerprints[frame.number]}
            for frame in frames
        ],
        "list_column": provenance.list_column,
        "repaired_samples": max(
            (len(own.positions) for frame in frames if (own := frame.correction(Defects))), default=0
        ),
        "clipped_share": facts.clipped_share,
        "moved_share": facts.moved_share,
        **({} if facts.costs is None else {"map_costs": facts.costs}),
    }
