"""Choosing the response curve of a bracket."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.commands.options.shared import FrameOptions
from hdrnoise.formats.curve_files import read_curve
from hdrnoise.measuring.ratios import Ratio, measure_ratios, refined, stated_log_ratios, without_common_power
from hdrnoise.measuring.response.fit import CurveFitter
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.errors import InputError
from hdrnoise.model.frame import Frame
from hdrnoise.model.response import ResponseCurve

_LEAST_LINEAR_POWER = 0.8


@dataclass(frozen=True)
class SharedCurve:
    """A curve fitted to one bracket of a batch, for the others that need one and are coded alike."""

    curve: ResponseCurve
    coding: tuple[float, str]

    @staticmethod
    def coding_of(frame: Frame) -> tuple[float, str]:
        return frame.white_dn, frame.cfa.name


def named_curve(choice: Any) -> ResponseCurve | None:
    """The curve that a value of `--crf` spells out; None for auto, fit and linear."""
    if isinstance(choice, Path):
        return read_curve(choice)
    if isinstance(choice, str) and choice.startswith("gamma:"):
        return ResponseCurve.gamma(float(choice.removeprefix("gamma:")))
    return choice if isinstance(choice, ResponseCurve) else ResponseCurve.srgb() if choice == "srgb" else None


def is_sensor_data(options: FrameOptions) -> bool:
    """A mosaic or a black level belongs to values straight from a sensor, which are nearly always linear."""
    return options.cfa is not None or options.black is not None


def looks_encoded(bracket: Bracket) -> bool:
    """Whether values grow clearly more slowly than the exposure, as behind a gamma."""
    steps = [
        (ratio.log, stated)
        for ratio, stated in zip(measure_ratios(bracket), stated_log_ratios(bracket), strict=True)
        if ratio and stated > 0.2
    ]
    return (
        bracket.reference.pixels.dtype.kind == "u"
        and bool(steps)
        and np.median([log / stated for log, stated in steps]) < _LEAST_LINEAR_POWER
    )


def _as_codes(frame: Frame) -> Frame:
    if frame.pixels.dtype.kind == "u":
        return frame
    if not np.isfinite(frame.clip_dn).all():
        raise InputError(
            f"{frame.name}: its float values pass 1, so no response curve applies. Use --crf linear, or set --white."
        )
    per_dn = 65535 / frame.white_dn
    pixels = np.rint(np.clip(np.nan_to_num(frame.pixels, nan=frame.white_dn) * per_dn, 0, 65535)).astype(np.uint16)
    return replace(
        frame,
        pixels=pixels,
        black_dn=frame.black_dn * per_dn,
        white_dn=65535.0,
        clip_dn=tuple(clip * per_dn for clip in frame.clip_dn),
    )


def with_curve(bracket: Bracket, curve: ResponseCurve) -> Bracket:
    frames = [_as_codes(frame) for frame in bracket.frames]
    keys = [
        (np.iinfo(frame.pixels.dtype).max + 1, float(frame.colour_black_dn.mean()), frame.white_dn, frame.clip_dn)
        for frame in frames
    ]
    tables = {key: curve.tables(*key) for key in set(keys)}
    return bracket.with_frames(replace(frame, tables=tables[key]) for frame, key in zip(frames, keys, strict=True))


def with_fitted_ratios(bracket: Bracket, fitter: CurveFitter) -> Bracket:
    """Two frames cannot tell their ratio from the curve."""
    if len(bracket) < 3:
        return bracket
    ratios: list[Ratio | None] = [
        Ratio(float(log), float(error)) for log, error in zip(*fitter.log_ratios(), strict=True)
    ]
    return refined(bracket, without_common_power(bracket, ratios))
