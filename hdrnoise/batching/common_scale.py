"""One brightness and one colour for all the images of a batch: those of its first bracket."""

import contextlib
from dataclasses import dataclass, replace

from hdrnoise.batching.finding import Group
from hdrnoise.model.errors import HdrnoiseError, InputError
from hdrnoise.model.rendering import Rendering
from hdrnoise.pipeline.journal import SilentJournal
from hdrnoise.pipeline.measuring import register
from hdrnoise.pipeline.photometry import effective_exposure_value
from hdrnoise.pipeline.precedent import Precedent
from hdrnoise.pipeline.settings import Measuring, Overrides
from hdrnoise.pipeline.sources import find_sources, with_given_settings


@dataclass(frozen=True)
class CommonScale:
    name: str
    """A value of `--scale`."""
    colours: dict[str, Rendering]
    """For the RAW files of each camera. A picture's white balance is part of its pixels."""

    def shared_with(self, group: Group, precedent: Precedent | None) -> Precedent | None:
        colour = self.colours.get(group.shots[0].camera) if group.is_raw else None
        return precedent if colour is None else replace(precedent or Precedent(), colour=colour)


def common_scale(groups: list[Group], overrides: Overrides, settings: Measuring) -> CommonScale:
    """From the first bracket that can be read, and each other camera's first."""
    exposure_value: float | None = None
    colours: dict[str, Rendering] = {}
    for group in groups:
        if group.problem or (exposure_value is not None and (not group.is_raw or group.shots[0].camera in colours)):
            continue
        # The bracket's own merge reports what is wrong with it.
        with contextlib.suppress(HdrnoiseError):
            sources = with_given_settings(find_sources(group.paths, SilentJournal()), overrides)
            bracket, recipe = register(sources, overrides, settings, SilentJournal())
            reference = bracket[recipe.reference]
            if exposure_value is None:
                exposure_value = effective_exposure_value(reference, recipe, settings.refines_exposures)
            if group.is_raw:
                colours[group.shots[0].camera] = Rendering(
                    reference.rendering.xyz_to_camera, reference.rendering.white_balance
                )
    if exposure_value is None:
        raise InputError(
            f"{groups[0].paths[0]}: --common-scale needs a bracket that can be read, and its exposure times. "
            "Give --times."
        )
    return CommonScale(f"ev:{exposure_value:.10g}", colours)
