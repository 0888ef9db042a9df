"""The commands. Nothing heavy is imported until one is run, so that `--help` is quick."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hdrnoise.pipeline.journal import Journal, Outcome

if TYPE_CHECKING:
    from hdrnoise.commands.options.declare import Options


@dataclass(frozen=True)
class Command:
    name: str
    options: str
    """The module in `options`, and the class."""
    summary: str
    example: str
    arguments: str = ""
    needs_output: bool = True

    @property
    def options_class(self) -> "type[Options]":
        module, name = self.options.split(".")
        found: type[Options] = getattr(importlib.import_module(f"hdrnoise.commands.options.{module}"), name)
        return found

    def resolve(self, given: Mapping[str, Any], config: Path | None) -> "Options":
        return self.options_class.resolve(given, config)

    def run(self, options: "Options", journal: Journal) -> Outcome:
        from hdrnoise.numerics.parallel import using_threads

        with using_threads(options.threads):
            outcome: Outcome = importlib.import_module(f"hdrnoise.commands.{self.name.replace('-', '_')}").run(
                options, journal
            )
        return outcome


COMMANDS = {
    command.name: command
    for command in (
        Command(
            "merge",
            "merging.MergeOptions",
            "Merge a bracket into HDR radiance and its uncertainty.",
            "*.NEF -o scene.exr --preview scene.jpg",
            "INPUT...",
        ),
        Command(
            "calibrate",
            "measuring.CalibrateOptions",
            "Measure a camera's noise and fixed patterns.",
            "--bias bias/ --flat flats/ -o camera.json",
        ),
        Command(
            "fit-crf",
            "measuring.FitCrfOptions",
            "Fit the response curve of a bracket of pictures.",
            "*.JPG -o curve.json",
            "INPUT...",
        ),
        Command(
            "denoise",
            "denoising.DenoiseOptions",
            "Denoise an HDR image, guided by its uncertainty.",
            "mosaic.exr --space srgb -o clean.exr",
            "IMAGE",
        ),
        Command(
            "render",
            "rendering.RenderOptions",
            "Tone-map an HDR image into a picture for ordinary or HDR screens.",
            "scene.exr -o scene.jpg",
            "IMAGE",
        ),
        Command(
            "measure",
            "light.MeasureOptions",
            "Measure luminance, colour and illuminance in a merged image.",
            "scene.exr --region 490,490,20,20",
            "IMAGE",
            False,
        ),
        Command(
            "plan-exposures",
            "predicting.PlanOptions",
            "Find the fewest frames, or the least time, for a wanted SNR.",
            "--noise sony-a7r3 --range 50,5e6 --target-snr-db 25 -o plan.json",
            needs_output=False,
        ),
        Command(
            "batch",
            "merging.BatchOptions",
            "Find the brackets in folders, and merge each.",
            "card/DCIM -o merged/",
            "FOLDER...",
            False,
        ),
        Command(
            "simulate",
            "predicting.SimulateOptions",
            "Shoot a known scene with a modelled camera.",
            "--noise canon-t1i --times 1/256,1/32,1/4 -o bracket/",
        ),
        Command(
            "compare",
            "predicting.CompareOptions",
            "Compare the estimators and weightings with the variance bound.",
            "--noise canon-t1i --report methods.html",
            needs_output=False,
        ),
        Command(
            "inspect",
            "measuring.InspectOptions",
            "Show what is read from each file, and from where.",
            "*.NEF",
            "FILE...",
            False,
        ),
    )
}
