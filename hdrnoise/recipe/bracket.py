"""The captures of one scene, read through a recipe."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

from hdrnoise.model.capture import Capture
from hdrnoise.model.strip import Area, Strip
from hdrnoise.numerics.allocator import return_freed_memory
from hdrnoise.recipe.recipe import FrameRecipe

View = TypeVar("View")


class Bracket:
    def __init__(self, captures: Iterable[Capture], list_column: str | None = None) -> None:
        self.captures = tuple(captures)
        """In the order of the inputs."""
        self.list_column = list_column
        """Whether the bare column of their list file held ``t`` or ``1/t``."""
        self._views: dict[tuple[int, str], tuple[Hashable, Any]] = {}

    def __getitem__(self, frame: FrameRecipe) -> Capture:
        return self.captures[frame.number]

    def read(self, frame: FrameRecipe, area: Area) -> Strip:
        return frame.strip(self[frame], area)

    def drop_views(self) -> None:
        self._views.clear()
        return_freed_memory()

    def view(self, frame: FrameRecipe, name: str, settings: Hashable, make: Callable[[], View]) -> View:
        """A reduced copy of a frame. It is kept for the next step, until the way that the frame is read changes."""
        key = frame.levels, frame.corrections, frame.warp, settings
        if self._views.get((frame.number, name), (None,))[0] != key:
            self._views[frame.number, name] = key, make()
        found: View = self._views[frame.number, name][1]
        return found
