"""The options of `plan-exposures`, `simulate` and `compare`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hdrnoise.commands.options import kinds
from hdrnoise.commands.options.declare import Options, option
from hdrnoise.commands.options.kinds import Kind
from hdrnoise.commands.options.shared import FRAMES, PROFILE, PROFILE_HELP, FrameOptions, ParameterOptions, curve_kind
from hdrnoise.lab.simulation.scenes import SCENES
from hdrnoise.merging.estimators import ESTIMATORS
from hdrnoise.merging.weightings import WEIGHTINGS
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.errors import UsageError
from hdrnoise.model.limits import MAX_BRACKET_FRAMES
from hdrnoise.model.plan import Plan
from hdrnoise.model.quantities import parse_number
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.shutter import STEPS_PER_STOP

SCENE_SOURCES = ("scene", "bracket", "range", "range_ev", "range_stops")
QUESTIONS = ("target_snr_db", "frames", "time_budget_s")
COMPARED_METHODS = (
    *(name for name, entry in ESTIMATORS.items() if not (entry.default_weighting or entry.whole_image)),
    *WEIGHTINGS,
)
_RADIANCE = kinds.number(1e-9, 1e15)
_SEED_HELP = "The seed of the random noise."


def _coverage(value: Any, folder: Path | None) -> float:
    share = parse_number(str(value).removesuffix("%"))
    share = share / 100 if share > 1 or str(value).endswith("%") else share
    if not 0.5 <= share <= 1:
        raise ValueError("write the share of the pixels to cover, such as 0.99 or 99%")
    return share


def _duration(value: Any, folder: Path | None) -> float:
    return (
        0.0
        if str(value).strip().strip("0.") in ("", "s") and "0" in str(value)
        else float(kinds.TIME.parse(value, folder))
    )


@dataclass(frozen=True, kw_only=True)
class PlanOptions(FrameOptions):
    LISTED_FIRST = ("output", "noise", *SCENE_SOURCES, *QUESTIONS)
    ALTERNATIVES = (SCENE_SOURCES, QUESTIONS)

    output: Path | None = option(kinds.output_path(".json"), "The plan.")
    noise: Any = option(PROFILE, f"The camera. {PROFILE_HELP} With --bracket, measured from the test shots by default.")
    scene: Any = option(
        kinds.file_or((), "FILE.exr", Radiance, np.ndarray),
        "The scene, as any output of `merge`, or another image in e⁻/s.",
    )
    bracket: tuple[Any, ...] = option(FRAMES, "The scene, as RAW test shots.", ())
    range: tuple[float, float] | None = option(kinds.rising_pair(_RADIANCE), "The scene, as a range in e⁻/s.")
    range_ev: tuple[float, float] | None = option(
        kinds.rising_pair(kinds.number(-20, 40)), "The scene, as spot readings in EV100. Needs --f-numbers."
    )
    range_stops: tuple[float, float] | None = option(
        kinds.rising_pair(kinds.number(-30, 30)), "The scene, in stops around middle grey. Needs --metered-time."
    )
    target_snr_db: float | None = option(
        kinds.number(-40, 100), "Find the fewest frames that reach this SNR everywhere."
    )
    frames: int | None = option(
        kinds.integer(1, MAX_BRACKET_FRAMES), "Find the best worst-case SNR for this many frames."
    )
    time_budget_s: float | None = option(kinds.TIME, "Find the best worst-case SNR within this time.")
    metered_time: float | None = option(
        kinds.TIME, "For --range-stops: the time that the meter gives at the lowest ISO."
    )
    coverage: float | None = option(
        Kind(_coverage, "SHARE"),
        "The fraction of the pixels to plan for. The darkest and the brightest are left out in equal numbers.",
        implied=0.99,
    )
    min_time: float = option(kinds.TIME, "The shortest exposure.", 1 / 8000)
    max_time: float = option(kinds.TIME, "The longest exposure.", 30.0)
    isos: tuple[float, ...] | None = option(
        kinds.listed(kinds.ISO), "The ISO settings to choose from. Those of the profile by default."
    )
    steps: str = option(kinds.choice(*STEPS_PER_STOP, "continuous"), "The steps of the shutter dial.", "third")
    overhead_s: float = option(Kind(_duration, "TIME"), "The time that each frame costs besides its exposure.", 0.0)
    max_frames: int = option(kinds.integer(1, MAX_BRACKET_FRAMES), "The most frames that a plan may have.", 200)
    method: str = option(
        kinds.choice("auto", "granados"), "auto finds the best plan; granados is the paper's greedy search.", "auto"
    )
    snr_map: Path | None = option(
        kinds.output_path(".exr"), "Also write the predicted SNR in dB. Needs --scene or --bracket."
    )

    def check(self) -> None:
        super().check()
        source = self.exactly_one(SCENE_SOURCES, "the scene")
        self.exactly_one(QUESTIONS, "the goal")
        if source != "bracket":
            self.refuse(["times", "cfa", "black"], "without --bracket")
            if not self.has("noise"):
                raise UsageError("the camera is not given. Name a profile or a preset with --noise.")
        if source not in ("scene", "bracket"):
            self.refuse(["coverage", "snr_map"], "without the pixels of --scene or --bracket")
        if source not in ("bracket", "range_ev"):
            self.refuse(["f_numbers"], "without --range-ev or --bracket")
        if source != "range_stops":
            self.refuse(["metered_time"], "without --range-stops")
        if (source == "range_ev" and len(self.f_numbers or ()) != 1) or (
            source == "range_stops" and self.metered_time is None
        ):
            raise UsageError("--range-ev needs one aperture in --f-numbers, and --range-stops needs --metered-time.")
        if self.min_time > self.max_time:
            raise UsageError("--min-time is longer than --max-time. Swap them.")


@dataclass(frozen=True, kw_only=True)
class SimulateOptions(Options):
    output: Path | None = option(kinds.output_path(), "The folder for the frames and the truth.")
    scene: Any = option(
        kinds.file_or(SCENES, "SCENE", Radiance, np.ndarray), f"An HDR image, or one of: {', '.join(SCENES)}.", "room"
    )
    noise: Any = option(PROFILE, f"The camera. {PROFILE_HELP} With --plan, the one planned for.", implied="sony-a7r3")
    times: tuple[float, ...] | None = option(
        kinds.listed(kinds.TIME),
        "The exposure times; repeat one for repeated frames.",
        implied="1/1024,1/256,1/64,1/16,1/4",
    )
    isos: tuple[float, ...] | None = option(
        kinds.listed(kinds.ISO), "One ISO setting per frame, or one for all. The profile's first by default."
    )
    plan: Any = option(kinds.file_or((), "PLAN.json", Plan), "Shoot this plan.")
    size: tuple[int, int] | None = option(kinds.SIZE, "The size of a built-in scene.", implied="1500x1000")
    median_e_per_s: float | None = option(
        _RADIANCE,
        "The scene's median radiance. By default, the scene is scaled to fill the plan's range or the shortest "
        "frame; a merged image keeps its own scale.",
    )
    format: str = option(kinds.choice("dng", "jpg", "png", "png16"), "The frames' file format.", "dng")
    cfa: Cfa | None = option(kinds.PATTERN, "For DNG: the colour filter.", implied="RGGB")
    crf: Any = option(curve_kind(), "For pictures: linear, srgb, gamma:2.2, or a curve's file.", implied="srgb")
    prnu: float | None = option(
        kinds.number(0, 0.3, "SHARE"),
        "The standard deviation of the pixels' sensitivity, as a fraction. The profile's by default.",
    )
    dark_current_e_per_s: float | None = option(
        kinds.number(0, 1e9), "The mean dark current. The profile's by default."
    )
    seed: int = option(kinds.SEED, _SEED_HELP, 0)
    sensor_seed: int = option(
        kinds.SEED, "The seed of the fixed-pattern noise. Runs with the same one share a sensor.", 0
    )

    def check(self) -> None:
        super().check()
        if self.has("plan"):
            self.refuse(["times", "isos"], "with --plan")
        if not isinstance(self.scene, str):
            self.refuse(["size"], "for a scene from an image, which keeps its size")
        self.refuse(["crf" if self.format == "dng" else "cfa"], f"with --format {self.format}")
        if self.cfa is not None and self.cfa.colours not in ("RGB", "Y"):
            raise UsageError("--cfa: only red, green and blue filters, or grey, can be simulated.")
        if self.output is None:
            raise UsageError("no output is given. Name a folder with -o.")


@dataclass(frozen=True, kw_only=True)
class CompareOptions(ParameterOptions):
    LISTED_FIRST = ("output", "noise", "times", "isos", "methods")

    output: Path | None = option(kinds.output_path(".json"), "Also write the result here.")
    noise: Any = option(PROFILE, f"The camera. {PROFILE_HELP}", "canon-t1i")
    times: tuple[float, ...] | None = option(
        kinds.listed(kinds.TIME), "The exposure times.", implied="1/1024,1/256,1/64,1/16,1/4"
    )
    isos: tuple[float, ...] | None = option(
        kinds.listed(kinds.ISO), "One ISO setting per frame, or one for all. The profile's first by default."
    )
    methods: tuple[str, ...] | None = option(
        kinds.listed(kinds.choice(*COMPARED_METHODS)),
        "The estimators and weightings to compare; all by default. A weighting runs with its paper's estimator.",
    )
    range: tuple[float, float] | None = option(
        kinds.rising_pair(_RADIANCE), "The radiances, in e⁻/s. By default from an SNR of 1 up to clipping."
    )
    read_noise_factor: float = option(kinds.number(0, 1000), "Multiplies the camera's read noise.", 1.0)
    trials: int = option(kinds.integer(100, 200_000), "The number of trials at each radiance.", 10_000)
    seed: int = option(kinds.SEED, _SEED_HELP, 0)
