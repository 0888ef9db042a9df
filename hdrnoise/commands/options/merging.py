"""The options of `merge` and `batch`."""

import string
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hdrnoise.commands.options import kinds
from hdrnoise.commands.options.declare import Entry, option
from hdrnoise.commands.options.kinds import Kind
from hdrnoise.commands.options.light import LensOptions
from hdrnoise.commands.options.registration import SceneOptions
from hdrnoise.commands.options.shared import (
    FRAMES,
    IMAGE_SUFFIXES,
    PROFILE_HELP,
    ParameterOptions,
    curve_kind,
)
from hdrnoise.finish.denoising.methods import DENOISERS
from hdrnoise.merging.estimators import ESTIMATORS, Method
from hdrnoise.merging.parameters import PRIORS, Parameters
from hdrnoise.merging.weightings import WEIGHTINGS
from hdrnoise.model.errors import UsageError
from hdrnoise.model.limits import MAX_BRACKET_FRAMES
from hdrnoise.model.noise import NoiseProfile
from hdrnoise.model.presets import PRESETS
from hdrnoise.pipeline.settings import Measuring, Scale

NAME_FIELDS = ("first", "last", "folder", "index", "date", "time", "camera")
STRENGTH = kinds.number(0, 100)


def _scale(value: Any, folder: Path | None) -> str:
    if isinstance(value, str) and value.strip().lower().startswith("ev:") and value.strip()[3:].upper() != "N":
        return f"ev:{kinds.number(-30, 40).parse(value.strip()[3:], folder):.10g}"
    word = kinds.choice("reference", "luminance", "electrons", "ev:N").parse(value, folder)
    return str(word)


def _name_template(value: Any, folder: Path | None) -> str:
    text = str(value)
    for _, name, _, _ in string.Formatter().parse(text):
        if name is not None and name not in NAME_FIELDS:
            raise ValueError(f"{{{name}}} is not one of {', '.join(NAME_FIELDS)}")
    example = (
        text.format(**(dict.fromkeys(NAME_FIELDS, "a") | {"index": 1}))
        if "{" not in text.partition(":")[2].partition("}")[0]
        else "/"
    )
    if not 0 < len(example) < 200 or set(example) & set("/\\\0") or example.startswith("."):
        raise ValueError("write a plain file name, such as {folder}-{index:03}.exr")
    return text if Path(example).suffix.lower() in IMAGE_SUFFIXES else text + ".exr"


@dataclass(frozen=True, kw_only=True)
class MethodOptions(SceneOptions):
    like: Path | None = option(
        kinds.file_or((), "RECORD.json"),
        "Use an earlier merge's options, levels, response curve, noise model, white balance and scale.",
    )
    estimator: str = option(
        kinds.choice("auto", *sorted(ESTIMATORS)),
        "How the frames are averaged. auto is em, or ppne if the noise cannot be measured.",
        "auto",
    )
    weighting: str | None = option(
        kinds.choice(*sorted(WEIGHTINGS)),
        "The weights for the estimators weighted, log-weighted and akyuz. Without --estimator, the one from the same "
        "paper is used.",
    )
    noise: Any = option(
        kinds.file_or(("auto", *PRESETS), "PROFILE", NoiseProfile),
        f"The noise model. auto measures it in the bracket. {PROFILE_HELP}",
        "auto",
    )
    dark: tuple[Any, ...] = option(FRAMES, "Dark frames to subtract, matched to the frames by time and ISO.", ())
    crf: Any = option(
        curve_kind("auto", "fit"),
        "The response curve: auto, fit, linear, srgb, gamma:2.2, or a .json, .rsp or .m file.",
        "auto",
    )
    denoise: str = option(kinds.choice("off", *DENOISERS), "Denoise before demosaicing, with this method.", "off")
    strength: float | None = option(STRENGTH, "The strength of --denoise. 1 suits the measured noise.", implied=1.0)
    scale: str = option(
        Kind(_scale, "SCALE"),
        "The unit: reference (that frame's white is 1), luminance (cd/m²), electrons (e⁻/s), or ev:N (white at EV100 "
        "= N is 1).",
        "reference",
    )
    metered: tuple[float, ...] | None = option(
        kinds.listed(kinds.number(0, 1e12), "X,Y,W,H,CD_M2", (5,)),
        "A patch of the output and its measured luminance, to calibrate the scale in cd/m².",
    )
    luminance_factor: float | None = option(
        kinds.number(1e-6, 1e6),
        "The correction that an earlier --metered or --illuminance found for this camera and lens.",
    )
    illuminance: float | None = option(
        kinds.number(1e-9, 1e9, "LUX"),
        "For --fisheye: a lux meter's reading at the lens. It calibrates the scale. If the scale is calibrated "
        "already, it restores a saturated sun.",
    )
    no_sigma: bool = option(kinds.FLAG, "Write only the colour channels, without sigma or masks.", False)


@dataclass(frozen=True, kw_only=True)
class MergeOptions(ParameterOptions, LensOptions, MethodOptions):
    prior: str | None = option(
        kinds.choice(*PRIORS), "For map: total variation, or a Gaussian field.", implied=Parameters().prior
    )
    prior_weight: float | None = option(
        kinds.number(0, 1000),
        "For map: the prior's weight λ. 1 suits the measured noise.",
        implied=Parameters().prior_weight,
    )
    corrected_frames: Path | None = option(
        kinds.output_path(), "For akyuz: a folder for the frames after averaging, to merge elsewhere."
    )

    @classmethod
    def inherited(cls, values: dict[str, Any]) -> list[Entry]:
        if "like" not in values:
            return []
        from hdrnoise.pipeline.recalling import inherited_options

        earlier, declared = inherited_options(values["like"]), cls.declared()
        replaced = {"estimator", "weighting"} if values.keys() & {"estimator", "weighting"} else set()
        names = (earlier.keys() & declared.keys()) - replaced - ({"scale"} if values.get("common_scale") else set())
        return [(name, earlier[name], f"{values['like']}: ", None) for name in sorted(names)]

    @property
    def measuring(self) -> Measuring:
        return replace(super().measuring, crf=self.crf)

    @property
    def wanted_scale(self) -> Scale:
        is_fixed = self.metered is not None or "luminance_factor" in self.given_order
        return Scale(
            self.scale, self.metered, self.luminance_factor, self.exposures == "refine", self.illuminance, is_fixed
        )

    def method(self, has_noise: bool = True) -> Method:
        name = self.estimator
        if name == "auto":
            name = WEIGHTINGS[self.weighting].estimator if self.weighting else "em" if has_noise else "ppne"
        return Method(name, self.weighting or ESTIMATORS[name].default_weighting, self.parameters())

    def check(self) -> None:
        super().check()
        method = self.method()
        by_method = f"by the estimator {method.estimator}"
        if ESTIMATORS[method.estimator].default_weighting is None:
            self.refuse(["weighting"], by_method)
        by_method += f" with the weighting {method.weighting}" if method.weighting else ""
        self.refuse([name for name in self.parameter_names() if name not in method.parameter_names], by_method)
        if ESTIMATORS[method.estimator].own_frames is None:
            self.refuse(["corrected_frames"], by_method)
        if self.denoise == "off":
            self.refuse(["strength"], "without --denoise")
        if self.fisheye is None:
            self.refuse(["illuminance"], "without --fisheye, as only a fisheye sees all that the meter does")
        if self.metered is not None:
            self.refuse(["luminance_factor"], "with --metered, which measures it")
            if self.space in ("camera", "mosaic") or self.suffix == ".dng" or min(self.metered[2:]) <= 0:
                raise UsageError(
                    "--metered needs a developed colour space, and a patch with a size and a luminance above zero."
                )


@dataclass(frozen=True, kw_only=True)
class BatchOptions(MergeOptions):
    inputs: tuple[Any, ...] = option(FRAMES, "Folders, searched with their subfolders, or files.", ())
    output: Path | None = option(kinds.output_path(), "The folder for the images.")
    preview: Path | None = option(
        Kind(
            lambda value, folder: Path(
                "preview." + kinds.choice("jpg", "jpeg", "png").parse(str(value).rpartition(".")[2], folder)
            ),
            "jpg|png",
        ),
        "Also write a tone-mapped picture of this kind beside each image.",
    )
    size: int | None = option(
        kinds.integer(1, MAX_BRACKET_FRAMES),
        "The number of frames in every bracket. Found from the exposures and times by default.",
    )
    name: str = option(
        Kind(_name_template, "TEMPLATE"),
        f"Each output's name, from {', '.join(f'{{{name}}}' for name in NAME_FIELDS)}. Its extension picks the format.",
        "{first}.exr",
    )
    common_scale: bool = option(
        kinds.FLAG,
        "Give every image the brightness and white balance of the first, so that tiles and time-lapses match.",
        False,
    )
    jobs: int | None = option(
        kinds.integer(1, 4096),
        "How many brackets to merge at once, if cores and memory allow. By default, one for every two cores.",
    )
    scheduler: str | None = option(
        replace(kinds.TEXT, metavar="ADDRESS"), "Run on this Dask cluster, which must share the file system."
    )
    dry_run: bool = option(kinds.FLAG, "Show the brackets, and write nothing.", False)
    force: bool = option(kinds.FLAG, "Also merge the brackets whose outputs are up to date.", False)

    @property
    def suffix(self) -> str:
        return "." + self.name.rpartition(".")[2].lower()

    def check(self) -> None:
        super().check()
        if self.scheduler is not None:
            self.refuse(["jobs"], "with --scheduler, whose workers set the number of jobs")
        if isinstance(self.reference, Path):
            raise UsageError("--reference names a file, which is in only one bracket. Give its number in the bracket.")
        if self.scale != "reference":
            self.refuse(["common_scale"], f"with --scale {self.scale}")
        if self.output is None and not self.dry_run:
            raise UsageError("no output is given. Name a folder with -o.")
        if not all(isinstance(item, Path) for item in self.inputs):
            raise UsageError("a batch reads files. Pass arrays to `merge`.")

    @property
    def frames_a_bracket(self) -> int | None:
        listed = (len(values) for values in (self.times, self.isos, self.f_numbers) if values and len(values) > 1)
        return self.size or next(listed, None)

    def for_bracket(self, **changes: Any) -> MergeOptions:
        shared = {name: getattr(self, name) for name in MergeOptions.declared() if name != "report"}
        return MergeOptions(**(shared | changes), given_order=self.given_order, files_only=True)
