"""Merge bracketed photographs into HDR radiance with the least noise, and know each pixel's error.

The functions are the commands' own code, and take their options as keywords. They are imported on first use.
Only these names are public; the submodules are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hdrnoise.model.errors import HdrnoiseError, InputError, OutputError, UsageError
from hdrnoise.version import __version__

if TYPE_CHECKING:
    from hdrnoise.api import *  # noqa: F403

_FROM_API = (
    *("merge", "calibrate", "fit_crf", "denoise", "plan_exposures", "batch", "simulate", "compare", "inspect"),
    *(
        "render",
        "measure",
        "read",
        "write",
        "Frame",
        "NoiseProfile",
        "NoiseSetting",
        "Plan",
        "Radiance",
        "ResponseCurve",
    ),
)
__all__ = ["HdrnoiseError", "InputError", "OutputError", "UsageError", "__version__"]
__all__ += _FROM_API


if not TYPE_CHECKING:  # so that a type checker knows a misspelt name for one

    def __getattr__(name: str) -> Any:
        if name not in _FROM_API:
            raise AttributeError(f"module 'hdrnoise' has no attribute '{name}'")
        return getattr(importlib.import_module("hdrnoise.api"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
