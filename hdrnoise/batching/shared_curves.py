"""One response curve for each camera's pictures of one file type, from its first bracket that determines one."""

from dataclasses import replace

from hdrnoise.batching.finding import Group
from hdrnoise.model.errors import HdrnoiseError
from hdrnoise.pipeline.journal import SilentJournal
from hdrnoise.pipeline.measuring import register
from hdrnoise.pipeline.precedent import Coding, Precedent
from hdrnoise.pipeline.settings import Measuring, Overrides
from hdrnoise.pipeline.sources import find_sources, with_given_settings

_TRIES = 3


def _kind(group: Group) -> tuple[str, str]:
    # Two letters are the same in .jpg and .jpeg, and in .tif and .tiff.
    return group.shots[0].camera, group.paths[0].suffix.lower()[:3]


class SharedCurves:
    def __init__(self, groups: list[Group], overrides: Overrides, settings: Measuring) -> None:
        is_fitted = settings.crf in ("auto", "fit")
        self._groups = [group for group in groups if is_fitted and not group.is_raw and not group.problem]
        self._overrides, self._settings = overrides, settings
        self.fitted: dict[tuple[str, str], Precedent | None] = {}

    def sources(self, group: Group) -> list[Group]:
        alike = [other for other in self._groups if _kind(other) == _kind(group) and len(other.paths) > 1]
        return sorted(alike, key=lambda other: len(other.paths) < 3)[:_TRIES]

    def _fit(self, group: Group) -> Precedent | None:
        journal = SilentJournal()
        try:
            sources = with_given_settings(find_sources(group.paths, journal), self._overrides)
            bracket, recipe = register(sources, self._overrides, self._settings, journal)
        except HdrnoiseError:
            return None  # the bracket's own merge reports it
        if recipe.curve is None or not recipe.curve_residuals:
            return None
        curve = replace(recipe.curve, details=recipe.curve.details | {"fitted_to": group.paths})
        return Precedent(coding=Coding.of(bracket[recipe.reference]), curve=curve)

    def precedent(self, group: Group) -> Precedent | None:
        if not (sources := self.sources(group)):
            return None
        if (kind := _kind(group)) not in self.fitted:
            self.fitted[kind] = next(filter(None, map(self._fit, sources)), None)
        return self.fitted[kind]
