"""From folders of photographs to brackets, each with an output name of its own."""

import itertools
import os
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from hdrnoise.batching.grouping import capture_time_s, find_brackets, with_guesses
from hdrnoise.formats.frames import frame_count, read_shot
from hdrnoise.formats.paths import (
    PHOTOGRAPH_SUFFIXES,
    RAW_SUFFIXES,
    exists,
    expand,
    files_in,
    natural_key,
    no_frames_in,
    without_hdr_images,
    without_twin_pictures,
)
from hdrnoise.formats.records import record_naming
from hdrnoise.model.errors import InputError, OutputError
from hdrnoise.model.shot import Shot
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.pipeline.journal import Journal


@dataclass(frozen=True)
class Group:
    paths: tuple[Path, ...]
    shots: tuple[Shot, ...]
    problem: str | None = None
    name: str = ""

    @property
    def is_raw(self) -> bool:
        return self.paths[0].suffix.lower() in RAW_SUFFIXES


def refuse_replacing_photographs(outputs: list[Path], groups: list[Group]) -> None:
    """A merge guards its own frames. This guards the other brackets' too, and the JPEG beside a RAW file."""

    def shot(path: Path) -> tuple[str, str]:
        return os.path.realpath(path.parent), path.stem.casefold()

    shots = {shot(path) for group in groups for path in group.paths}
    for path in outputs:
        if (
            path.suffix.lower() in PHOTOGRAPH_SUFFIXES
            and shot(path) in shots
            and exists(path)
            and not record_naming(path)
        ):
            raise OutputError(f"{path}: this photograph would be replaced. Write to another folder, or change --name.")


def _files(item: Path, output: Path | None) -> list[Path]:
    if not item.is_dir():
        return expand(item)
    found = []
    for folder, subfolders, _ in os.walk(item):
        subfolders[:] = [
            name
            for name in subfolders
            if not name.startswith((".", "@")) and (output is None or Path(folder, name).resolve() != output.resolve())
        ]
        found += files_in(Path(folder))
    if not found:
        raise no_frames_in(item)
    return without_hdr_images(found)


def _in_counter_order(paths: list[Path]) -> list[Path]:
    """By name, but IMG_0001 follows IMG_9999."""
    ordered = sorted(paths, key=natural_key)
    counters = [re.findall(r"[0-9]{3,}", path.stem)[-1:] for path in ordered]
    if not all(counters) or len({len(digits) for (digits,) in counters}) > 1:
        return ordered
    numbers, period = [int(digits) for (digits,) in counters], 10 ** len(counters[0][0])
    gaps = [later - earlier for earlier, later in itertools.pairwise(numbers)]
    if not gaps or max(gaps) < period / 2 or numbers[0] + period - numbers[-1] > 100:
        return ordered
    wrap = gaps.index(max(gaps)) + 1
    return ordered[wrap:] + ordered[:wrap]


def _try_shot(path: Path) -> Shot | InputError:
    try:
        return read_shot(path)
    except InputError as error:
        return error


def _cut(paths: list[Path], shots: dict[Path, Shot | InputError], size: int | None) -> list[Group]:
    """One run of files, in name order. A file whose settings are unknown takes those that its place suggests."""
    known = {path: shot for path in paths if isinstance(shot := shots[path], Shot) and (shot.time_s or size)}
    times_s = {path: capture_time_s(shot) for path, shot in known.items()}
    if known and None not in times_s.values():
        latest_s, rank = min(time for time in times_s.values() if time is not None), {}
        for path in paths:
            latest_s = rank[path] = times_s.get(path) or latest_s
        paths = sorted(paths, key=rank.__getitem__)
    problems = {
        path: str(shots[path])
        if isinstance(shots[path], InputError)
        else f"{path}: the file states no exposure time. Give --size and --times."
        for path in paths
        if path not in known
    }
    run = with_guesses([known.get(path) for path in paths])
    spans = (
        [range(start, min(start + size, len(paths))) for start in range(0, len(paths), size)]
        if size
        else find_brackets(run)
    )
    groups = []
    for span in spans:
        members = tuple(paths[span.start : span.stop])
        problem = next((problems[path] for path in members if path in problems), None)
        if size and len(members) < size:
            problem = problem or (
                f"{members[0]}: {len(members)} files are left over, and --size is {size}. "
                f"Check for a missing or a stray file."
            )
        groups.append(Group(members, tuple(run[span.start : span.stop]), problem))
    return groups


def _safe(text: str) -> str:
    return re.sub(r'[\x00-\x1f\x7f-\x9f/\\:*?"<>|]', "_", text).strip(". ")[:100] or "_"


def _named(groups: list[Group], template: str) -> list[Group]:
    def name(index: int, group: Group) -> str:
        day, _, clock = group.shots[0].captured.replace(":", "").partition(" ")
        words = {
            "first": group.paths[0].stem,
            "last": group.paths[-1].stem,
            "folder": group.paths[0].resolve().parent.name,
            "camera": group.shots[0].camera,
            "date": day,
            "time": clock,
        }
        return template.format(index=index, **{key: _safe(word) for key, word in words.items()})

    names = [name(index, group) for index, group in enumerate(groups, start=1)]
    counts, taken, result = Counter(text.casefold() for text in names), {"response-curve"}, []
    for group, text in zip(groups, names, strict=True):
        stem, _, suffix = text.rpartition(".")
        # The first keeps its name, so that adding a folder later renames nothing.
        if stem.casefold() in taken and counts[text.casefold()] > 1:
            stem = f"{_safe(group.paths[0].resolve().parent.name)}-{stem}"
        unique = next(
            trial
            for number in range(1, len(groups) + 3)
            if (trial := stem if number == 1 else f"{stem}-{number}").casefold() not in taken
        )
        taken.add(unique.casefold())
        result.append(replace(group, name=f"{unique}.{suffix}"))
    return result


def find_groups(
    inputs: tuple[Path, ...], output: Path | None, size: int | None, template: str, journal: Journal
) -> list[Group]:
    listed = {os.path.realpath(path): path for item in inputs for path in _files(item, output)}
    paths = without_twin_pictures([path for path in listed.values() if not record_naming(path)])
    journal.stage("Reading the settings")
    shots = dict(zip(paths, parallel_map(_try_shot, paths), strict=True))
    runs: dict[tuple[Path, bool], list[Path]] = defaultdict(list)
    groups = []
    for path, count in zip(paths, parallel_map(frame_count, paths), strict=True):
        if count > 1 and isinstance(shot := shots[path], Shot):
            groups.append(Group((path,), (shot,)))
        else:
            runs[path.parent, path.suffix.lower() in RAW_SUFFIXES].append(path)
    for key in sorted(runs, key=lambda key: (natural_key(key[0]), key[1])):
        by_camera: dict[str, list[Path]] = defaultdict(list)
        run = _in_counter_order(runs[key])
        camera = next((shot.camera for path in run if isinstance(shot := shots[path], Shot) and shot.camera), "")
        for path in run:
            camera = (isinstance(shot := shots[path], Shot) and shot.camera) or camera
            by_camera[camera].append(path)
        groups += [group for own in by_camera.values() for group in _cut(own, shots, size)]
    return _named(groups, template)
