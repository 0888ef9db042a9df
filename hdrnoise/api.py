"""The Python interface. Every option of a command is a keyword, and `config` names a YAML file.

Nothing is written unless `output` is given. Warnings go to the logger ``hdrnoise``.
"""

import inspect as introspection
import os
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, Unpack, cast

import numpy as np

from hdrnoise import keywords
from hdrnoise.commands.options.shared import ImageOptions
from hdrnoise.commands.registry import COMMANDS
from hdrnoise.formats import json_file
from hdrnoise.formats.any_file import read_any
from hdrnoise.formats.curve_files import CURVE_SUFFIXES, curve_text
from hdrnoise.formats.images import as_image
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.plan_file import plan_document
from hdrnoise.formats.profile_file import profile_document, write_maps
from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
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


Function = TypeVar("Function", bound=Callable[..., Any])


def _run(name: str, options: Mapping[str, Any], inputs: Any = None) -> Any:
    given, command = dict(options) if inputs is None else {**options, "inputs": inputs}, COMMANDS[name]
    config = given.pop("config", None)
    resolved = command.resolve(given, config and Path(config))
    return command.run(resolved, SilentJournal() if resolved.quiet else Journal()).result


def _listing_keywords(function: Function) -> Function:
    """Puts the command's options into what `help` shows."""
    command, signature = COMMANDS[function.__name__.replace("_", "-")], introspection.signature(function)
    options, keyword = command.options_class.declared().values(), introspection.Parameter.KEYWORD_ONLY
    defaults = {option.name: option.default for option in options} | {"config": None}
    parameters = [own for own in signature.parameters.values() if own.kind is not own.VAR_KEYWORD]
    parameters += [introspection.Parameter(name, keyword, default=default) for name, default in defaults.items()]
    lines = [textwrap.fill(f"{own.name}: {own.description}", 100, subsequent_indent="    ") for own in options]
    lines.append("config: A YAML file that holds any of these. The keywords win.")
    function.__doc__ = "\n\n".join(filter(None, [command.summary, function.__doc__, "\n".join(lines)]))
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


@_listing_keywords
def merge(paths: Any = None, **options: Unpack[keywords.Merge]) -> Radiance:
    """`paths` are files, a folder, a list file or arrays. The result's `record` says how it was made."""
    return cast(Radiance, _run("merge", options, paths))


@_listing_keywords
def calibrate(**options: Unpack[keywords.Calibrate]) -> NoiseProfile:
    return cast(NoiseProfile, _run("calibrate", options))


@_listing_keywords
def fit_crf(paths: Any = None, **options: Unpack[keywords.FitCrf]) -> ResponseCurve:
    return cast(ResponseCurve, _run("fit-crf", options, paths))


@_listing_keywords
def denoise(image: Any = None, **options: Unpack[keywords.Denoise]) -> Radiance:
    """`image` is a file, an array, or the result of `merge`."""
    return cast(Radiance, _run("denoise", options, image))


@_listing_keywords
def render(image: Any = None, **options: Unpack[keywords.Render]) -> Array:
    """`image` is a file, an array, or the result of `merge`. Returns the picture as (H, W, 3) uint8 sRGB."""
    return cast(Array, _run("render", options, image))


@_listing_keywords
def measure(image: Any = None, **options: Unpack[keywords.Measure]) -> dict[str, Any]:
    """`image` is a file, an array, or the result of `merge`. Returns what `--json` prints."""
    return cast(dict[str, Any], _run("measure", options, image))


@_listing_keywords
def plan_exposures(**options: Unpack[keywords.PlanExposures]) -> Plan:
    return cast(Plan, _run("plan-exposures", options))


@_listing_keywords
def batch(folders: Any = None, **options: Unpack[keywords.Batch]) -> list[dict[str, Any]]:
    """One entry a bracket. A bracket that fails has the status ``failed``, and raises nothing."""
    return cast(list[dict[str, Any]], _run("batch", options, folders))


@_listing_keywords
def simulate(**options: Unpack[keywords.Simulate]) -> list[Path]:
    """Returns the frames' files."""
    return cast(list[Path], _run("simulate", options))


@_listing_keywords
def compare(**options: Unpack[keywords.Compare]) -> dict[str, Any]:
    return cast(dict[str, Any], _run("compare", options))


@_listing_keywords
def inspect(paths: Any = None, **options: Unpack[keywords.Inspect]) -> list[dict[str, Any]]:
    return cast(list[dict[str, Any]], _run("inspect", options, paths))


def read(path: PathLike) -> Radiance | Frame | NoiseProfile | ResponseCurve | Plan | dict[str, Any]:
    """An HDR image, a photograph, a profile, a curve or a plan. Other JSON results come as they are."""
    item = read_any(Path(path))
    return Frame.of(item) if isinstance(item, Capture) else item


def write(path: PathLike, item: Radiance | Array | NoiseProfile | ResponseCurve | Plan, depth: str = "auto") -> None:
    """In the format that the name's extension picks. The arguments may come in either order."""
    if not isinstance(path, str | os.PathLike):
        path, item = item, path
    file = Path(path)
    if isinstance(item, Radiance | np.ndarray):
        options, image = ImageOptions.resolve({"output": file, "depth": depth}), as_image(item)
        if not np.isfinite(image.value).all():
            raise UsageError(
                f"{file}: the image holds NaN or infinite values, which are never written. Replace them first."
            )
        with Outputs([file]) as outputs:
            saving.write_image(
                outputs,
                file,
                saving.finished(replace(image, depth=saving.exact_depth(image)), None, options.delivery, Journal()),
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
