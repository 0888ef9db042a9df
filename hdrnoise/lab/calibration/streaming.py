"""Streaming calibration frames from their files into running sums."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hdrnoise.formats.emva import EmvaDescriptor
from hdrnoise.lab.calibration.from_frames import FrameSet, Measured
from hdrnoise.lab.calibration.stacks import FlatStack
from hdrnoise.measuring.plausibility import check_flat, check_unlit, colour_samples, saturation_limit_dn
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError
from hdrnoise.model.noise import BASE_ISO
from hdrnoise.model.transfer import TransferPoints
from hdrnoise.numerics.parallel import parallel_map, spans, thread_count
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.loading import (
    check_alike,
    fingerprint,
    load_frame,
    refuse_repeated_files,
    with_guessed_white,
)
from hdrnoise.pipeline.settings import Overrides
from hdrnoise.pipeline.sources import Source

_MOST_AT_ONCE = 4
# EMVA 1288 fits the photon-transfer curve up to this share of saturation.
_EMVA_FIT_SHARE = 0.7


def stream(
    sources: list[Source], overrides: Overrides, journal: Journal, may_be_unlit: bool = False
) -> Iterator[Capture]:
    """A few at a time, each checked against the first and against copies."""
    refuse_repeated_files(sources)
    journal.stage("Reading", len(sources))
    first: Capture | None = None
    seen: dict[int, str] = {}
    for part in spans(len(sources), min(thread_count(), _MOST_AT_ONCE)):
        for frame in parallel_map(lambda source: load_frame(source, overrides), sources[part]):
            first = first or frame
            if Path(frame.name).suffix.lower() in (".jpg", ".jpeg", ".jpe"):
                raise InputError(
                    f"{frame.name}: a JPEG is not linear, and its noise is processed. Calibrate from RAW files; "
                    "a merge measures a JPEG's noise itself."
                )
            check_alike(frame, first)
            for note in first.notes:
                journal.warn(f"{first.name}: {note}")
            original = seen.setdefault(fingerprint(frame), frame.name)
            # Fully saturated frames are all alike.
            if original != frame.name and np.median(frame.samples[0]) < frame.samples.max():
                raise InputError(
                    f"{frame.name}: it has the same pixels as {original}, so it is the same frame twice. Leave one out."
                )
            (guessed,) = [frame] if overrides.white else with_guessed_white([frame])
            # A bias frame says nothing of the white level.
            if may_be_unlit and guessed.is_white_guessed and guessed.white_dn > 1:
                raise InputError(f"{frame.name}: its floats state no white level. Give it with --white.")
            yield frame if may_be_unlit else guessed
            journal.advance()


def measure_frames(
    sources: list[Source], roles: list[str], overrides: Overrides, journal: Journal
) -> dict[float, FrameSet]:
    """By ISO. Flats come last in `sources`, because they need the black and saturation levels."""
    sets: dict[float, FrameSet] = {}
    for role, frame in zip(roles, stream(sources, overrides, journal, may_be_unlit=True), strict=True):
        frames = sets.setdefault(frame.shot.iso or BASE_ISO, FrameSet(frame))
        if role == "saturation":
            frames.saturation_dn.append(saturation_limit_dn(frame))
        elif role == "flat":
            check_flat(frame, frames.black_dn, np.nan_to_num(frames.limit_dn, nan=np.inf))
            frames.example = frame
            frames.flat.add(frame, frames.site_black_dn(0))
        else:
            check_unlit(frame, role)
            if role == "dark" and frame.shot.time_s is None and "bias" in roles:
                raise InputError(
                    f"{frame.name}: this dark frame states no exposure time. Give one per file with --times, or name "
                    "the darks in a list file."
                )
            if role == "bias" and frames.bias.frames:
                _check_like_other_bias(frame, frames)
            getattr(frames, role).add(frame, 0.0 if role == "bias" else frame.shot.time_s or 0.0)
    return sets


def _check_like_other_bias(frame: Capture, frames: FrameSet) -> None:
    first = frames.bias.frames[0]
    change_dn = np.array([plane.mean() for plane in colour_samples(frame)]) - first.mean_dn
    if np.any(np.abs(change_dn) > 1.5 * np.sqrt(first.variance_dn2) + 3e-4 * frame.range_dn):
        lit, other = (frame.name, frames.example.name)[:: 1 if change_dn.mean() > 0 else -1]
        raise InputError(
            f"{lit}: this bias frame is lit: it is {np.abs(change_dn).max():.1f} DN above {other}. "
            "Shoot it with the lens capped."
        )


def measure_emva(
    descriptor: EmvaDescriptor, path: Path, sources: list[Source], overrides: Overrides, journal: Journal
) -> tuple[Capture, Measured]:
    """`sources` follow `emva_order`. Pairs give the noise, and longer series the fixed patterns."""
    images = stream(sources, replace(overrides, white=overrides.white or (2.0**descriptor.bits - 1,)), journal)
    frames: FrameSet | None = None
    pairs: list[TransferPoints] = []
    stacks: list[FlatStack] = []
    for series in emva_order(descriptor).series:
        flats = FlatStack()
        for _ in series.paths:
            frame = next(images)
            if frame.size != descriptor.size:
                raise InputError(
                    f"{frame.name}: its size is not the {descriptor.size[1]}×{descriptor.size[0]} that {path} states. "
                    "Correct the descriptor."
                )
            frames = frames or FrameSet(frame, follows_emva=True)
            if series.is_dark:
                check_unlit(frame, "dark")
                frames.dark.add(frame, series.time_s)
            else:
                flats.add(
                    replace(frame, shot=replace(frame.shot, time_s=series.time_s)), frames.site_black_dn(series.time_s)
                )
        if not series.is_dark and len(series.paths) > 2:
            stacks.append(flats)
        elif not series.is_dark:
            pairs.append(TransferPoints.joined(flats.points))
    pairs = pairs or [TransferPoints.joined(stack.points) for stack in stacks]
    if frames is None or not pairs:
        raise InputError(f"{path}: the descriptor has no bright series. Add the b lines.")
    fullest = max(pairs, key=lambda points: points.variance_dn2.mean())
    top_dn = float(fullest.signal_dn.mean())
    is_saturated = any(
        points.signal_dn.mean() > top_dn and points.variance_dn2.mean() < 0.9 * fullest.variance_dn2.mean()
        for points in pairs
    )
    frames.flat = stacks[0] if stacks else FlatStack()
    frames.flat.points = [
        points for points in pairs if not is_saturated or points.signal_dn.mean() <= _EMVA_FIT_SHARE * top_dn
    ]
    frames.saturation_dn = [frames.black_dn + top_dn] if is_saturated else []
    return frames.example, frames.measure()


def emva_order(descriptor: EmvaDescriptor) -> EmvaDescriptor:
    """The dark series first."""
    return replace(descriptor, series=sorted(descriptor.series, key=lambda series: not series.is_dark))
