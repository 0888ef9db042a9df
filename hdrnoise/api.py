"""The Python interface. Every option of a command is a keyword, and `config` names a YAML file.

Nothing is written unless `output` is given. Warnings go to the logger ``hdrnoise``.
"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from hdrnoise.commands.options.shared import ImageOptions
from hdrnoise.commands.registry import COMMANDS
from hdrnoise.formats import json_file
from hdrnoise.formats.access import hdr_format
from hdrnoise.formats.curve_files import CURVE_SUFFIXES, curve_text, read_curve
from hdrnoise.formats.frames import read_frame
from hdrnoise.formats.images import read_image
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.plan_file import plan_document, read_plan
from hdrnoise.formats.profile_file import profile_document, read_profile, write_maps
from hdrnoise.model.arrays import Array
from hdrnoise.model.errors import UsageError
from hdrnoise.model.frame import Frame as Frame
from hdrnoise.model.noise import NoiseProfile as NoiseProfile
from hdrnoise.model.noise import NoiseSetting as NoiseSetting
from hdrnoise.model.plan import Plan as Plan
from hdrnoise.model.radiance import Radiance as Radiance
from hdrnoise.model.response import ResponseCurve as ResponseCurve
from hdrnoise.pipeline import saving
from hdrnoise.pipeline.journal import Journal, SilentJournal

PathLike = str | os.PathLike[str]


def _run(name: str, options: dict[str, Any], inputs: Any = None) -> Any:
    config, command = options.pop("config", None), COMMANDS[name]
    given = options if inputs is None else options | {"inputs": inputs}
    resolved = command.resolve(given, config and Path(config))
    return command.run(resolved, SilentJournal() if resolved.quiet else Journal()).result


def merge(paths: Any = None, **options: Any) -> Radiance:
    """`paths` are files, a folder, a list file or arrays. The result's `record` says how it was made."""
    return cast(Radiance, _run("merge", options, paths))


def calibrate(**options: Any) -> NoiseProfile:
    return cast(NoiseProfile, _run("calibrate", options))


def fit_crf(paths: Any = None, **options: Any) -> ResponseCurve:
    return cast(ResponseCurve, _run("fit-crf", options, paths))


def denoise(image: Any = None, **options: Any) -> Radiance:
    """`image` is a file, an array, or the result of `merge`."""
    return cast(Radiance, _run("denoise", options, image))


def plan_exposures(**options: Any) -> Plan:
    return cast(Plan, _run("plan-exposures", options))


def batch(folders: Any = None, **options: Any) -> list[dict[str, Any]]:
    """One entry a bracket. A bracket that fails has the status ``failed``, and raises nothing."""
    return cast(list[dict[str, Any]], _run("batch", options, folders))


def simulate(**options: Any) -> list[Path]:
    """Returns the frames' files."""
    return cast(list[Path], _run("simulate", options))


def compare(**options: Any) -> dict[str, Any]:
    return cast(dict[str, Any], _run("compare", options))


def inspect(paths: Any = None, **options: Any) -> list[dict[str, Any]]:
    return cast(list[dict[str, Any]], _run("inspect", options, paths))


def read(path: PathLike) -> Radiance | Frame | NoiseProfile | ResponseCurve | Plan | dict[str, Any]:
    """An HDR image, a photograph, a profile, a curve or a plan. Other JSON results come as they are."""
    file = Path(path)
    if file.suffix.lower() == ".json":
        document = json_file.read_document(file)
        if document["format"] == "hdrnoise-noise":
            return read_profile(file)[0]
        return (
            read_plan(file)
            if document["format"] == "hdrnoise-plan"
            else read_curve(file)
            if document["format"] == "hdrnoise-crf"
            else document
        )
    if file.suffix.lower() in CURVE_SUFFIXES:
        return read_curve(file)
    if hdr_format(file):
        return read_image(file)
    frame = read_frame(file)
    return read_image(file) if frame.pixels.dtype.kind == "f" and not frame.is_raw else frame


def write(path: PathLike, item: Radiance | Array | NoiseProfile | ResponseCurve | Plan, depth: str = "auto") -> None:
    """In the format that the name's extension picks. The arguments may come in either order."""
    if not isinstance(path, str | os.PathLike):
        path, item = item, path
    file = Path(path)
    if isinstance(item, Radiance | np.ndarray):
        from hdrnoise.commands.denoise import as_image

        options, image = ImageOptions.resolve({"output": file, "depth": depth}), as_image(item)
        if not np.isfinite(image.value).all():
            raise UsageError(
                f"{file}: the image holds NaN or infinite values, which are never written. Replace them first."
            )
        with Outputs([file]) as outputs:
            saving.write_image(
                outputs,
                file,
                saving.finished(replace(image, depth=saving.exact_depth(image)), None, options, Journal()),
            )
        return
    if not isinstance(item, NoiseProfile | ResponseCurve | Plan) or file.suffix.lower() not in (
        CURVE_SUFFIXES if isinstance(item, ResponseCurve) else (".json",)
    ):
        raise UsageError(
            f"{file}: a {type(item).__name__} cannot be written as {file.suffix}. "
            "Profiles, plans and curves are .json files."
        )
    with Outputs([file]) as outputs:
        if isinstance(item, NoiseProfile) and (maps := item.maps) is not None:
            outputs.add(file.with_suffix(".exr"))
            outputs.write(file.with_suffix(".exr"), lambda stream: write_maps(stream, maps))
        if isinstance(item, ResponseCurve):
            text = curve_text(item, file.suffix)
        else:
            text = json_file.to_text(
                plan_document(item)
                if isinstance(item, Plan)
                else profile_document(item, file.with_suffix(".exr").name if item.maps else None)
            )
        outputs.write_bytes(file, text.encode())
