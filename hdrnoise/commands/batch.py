"""`batch`: find the brackets in folders, and merge those that are not up to date."""

import hashlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hdrnoise.batching.common_scale import CommonScale, common_scale
from hdrnoise.batching.finding import Group, find_groups, refuse_replacing_photographs
from hdrnoise.batching.jobs import Job, run_here, run_on_cluster
from hdrnoise.batching.shared_curves import SharedCurves
from hdrnoise.commands import merge
from hdrnoise.commands.options.merging import BatchOptions, MergeOptions
from hdrnoise.formats import json_file
from hdrnoise.formats.curve_files import curve_text
from hdrnoise.formats.outputs import Outputs, make_folder, remove_leftovers
from hdrnoise.formats.paths import exists
from hdrnoise.formats.vignetting_file import read_vignetting
from hdrnoise.model.errors import HdrnoiseError, InputError
from hdrnoise.model.text import Table
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.precedent import Precedent
from hdrnoise.pipeline.profiles import load_profile
from hdrnoise.pipeline.sources import files_of, find_sources
from hdrnoise.version import __version__

_CURVE_NAME = "response-curve.json"


def _states(paths: list[Path]) -> list[Any]:
    return [(path.name, path.stat().st_size, path.stat().st_mtime_ns) if exists(path) else None for path in paths]


def _merge_options(group: Group, options: BatchOptions) -> MergeOptions:
    assert options.output is not None
    output = options.output / group.name
    merging = options.for_bracket(
        inputs=group.paths,
        output=output,
        preview=options.preview and output.with_suffix(options.preview.suffix),
        corrected_frames=options.corrected_frames and options.corrected_frames / output.stem,
    )
    if options.scheduler is None:
        return merging

    def absolute(value: Any) -> Any:
        return (
            tuple(map(absolute, value))
            if isinstance(value, tuple)
            else value.absolute()
            if isinstance(value, Path)
            else value
        )

    return replace(merging, **{name: absolute(value) for name, value in vars(merging).items()})


def _stamp(options: MergeOptions, other_files: list[Path], common: CommonScale | None) -> str:
    """Changes with the inputs, the options and the release, but not when a folder is moved."""
    settings = {
        name: value.name if isinstance(value, Path) else value for name, value in options.recorded(dark=()).items()
    }
    objects = [repr(value) for value in (options.noise, options.crf, options.vignetting) if not isinstance(value, Path)]
    objects += [repr(colour.white_balance) for colour in common.colours.values()] if common else []
    return hashlib.sha256(
        repr((__version__, settings, objects, _states([*options.inputs, *other_files]))).encode()
    ).hexdigest()[:32]


def _is_up_to_date(options: MergeOptions, stamp: str) -> bool:
    """The size shows an image that is not the one its record describes, as after a kill between the two."""
    output, preview = options.output, options.preview
    assert output is not None
    try:
        record = json_file.read_document(output.with_suffix(".json"), "record")
        is_whole = record.get("output_bytes") == output.stat().st_size
    except (HdrnoiseError, OSError):
        return False
    return is_whole and record.get("stamp") == stamp and (preview is None or preview.is_file())


def _table(entries: list[dict[str, Any]]) -> Table:
    def row(entry: dict[str, Any]) -> list[str]:
        first, last = Path(entry["inputs"][0]), Path(entry["inputs"][-1])
        return [
            str(first) + (f" … {last.name}" if last != first else ""),
            str(len(entry["inputs"])),
            entry["output"],
            entry["status"],
        ]

    return Table("Brackets", ("files", "frames", "output", "status"), [row(entry) for entry in entries])


def _merge_all(
    planned: dict[int, tuple[MergeOptions, str]],
    groups: list[Group],
    curves: SharedCurves,
    common: CommonScale | None,
    entries: list[dict[str, Any]],
    options: BatchOptions,
    journal: Journal,
) -> None:
    assert options.output is not None
    written = [path for own, _ in planned.values() for path in own.delivery.paths if path]
    remove_leftovers([*written, options.output / _CURVE_NAME])
    journal.stage("Fitting the response")

    def shared(group: Group) -> Precedent | None:
        return curves.precedent(group) if common is None else common.shared_with(group, curves.precedent(group))

    jobs = [
        Job(number, own.inputs, partial(merge.run, own, stamp=stamp, shared=shared(groups[number])))
        for number, (own, stamp) in planned.items()
    ]
    if len(fitted := [own.curve for own in curves.fitted.values() if own and own.curve]) == 1:
        with Outputs([options.output / _CURVE_NAME]) as outputs:
            outputs.write_bytes(options.output / _CURVE_NAME, curve_text(fitted[0], ".json").encode())
    journal.stage("Merging", len(jobs))
    for done in (
        run_here(jobs, options.jobs)
        if options.scheduler is None
        else run_on_cluster(jobs, options.scheduler, options.threads, journal)
    ):
        for warning in done.warnings:
            journal.warn(warning)
        entries[done.number] |= {"status": "failed", "error": done.error} if done.error else {"status": "merged"}
        if done.error:
            journal.show_error(done.error)
        journal.advance()
    # A worker that died may have been writing.
    remove_leftovers(written)


def run(options: BatchOptions, journal: Journal) -> Outcome:
    groups = find_groups(options.inputs, options.output, options.frames_a_bracket, options.name, journal)
    if not groups:
        raise InputError(
            f"{options.inputs[0]}: it holds only the outputs of an earlier run. Name the folder with the photographs."
        )
    common = common_scale(groups, options.overrides, options.measuring) if options.common_scale else None
    options = options if common is None else replace(options, scale=common.name)
    options = replace(options, output=options.output or Path())
    assert options.output is not None
    shared_files = files_of(find_sources(options.dark, journal)) + (
        [options.crf] if isinstance(options.crf, Path) else []
    )
    shared_files += [options.like] if options.like else []
    shared_files += [] if options.noise == "auto" else load_profile(options.noise)[1]
    curves, planned = SharedCurves(groups, options.overrides, options.measuring), {}
    entries: list[dict[str, Any]] = []
    if isinstance(options.vignetting, Path):
        read_vignetting(options.vignetting)
        shared_files.append(options.vignetting)
    each = [_merge_options(group, options) for group in groups]
    refuse_replacing_photographs([path for own in each for path in (own.output, own.preview) if path], groups)
    for number, (group, merging) in enumerate(zip(groups, each, strict=True)):
        curve_files = [path for source in curves.sources(group)[:1] for path in source.paths]
        stamp = _stamp(merging, shared_files + curve_files, common)
        status = (
            "failed"
            if group.problem
            else "up-to-date"
            if not options.force and _is_up_to_date(merging, stamp)
            else "planned"
        )
        entries.append(
            {"inputs": list(map(str, group.paths)), "output": str(options.output / group.name), "status": status}
        )
        if status == "planned":
            planned[number] = merging, stamp
        if group.problem:
            entries[-1]["error"] = group.problem
            journal.show_error(group.problem)
    if not options.dry_run:
        make_folder(options.output)
    with Outputs([options.report]) as outputs:
        if planned and not options.dry_run:
            _merge_all(planned, groups, curves, common, entries, options, journal)
        if options.report is not None:
            from hdrnoise.report.page import page

            outputs.write_bytes(
                options.report,
                page(
                    "Batch",
                    [_table(entries)],
                    [entry["error"] for entry in entries if "error" in entry] + journal.warnings,
                ),
            )
    document = json_file.header("batch") | {"brackets": entries, "warnings": journal.warnings}
    return Outcome(entries, document, [_table(entries)], any(entry["status"] == "failed" for entry in entries))
