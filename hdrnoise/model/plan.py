"""What to dial in."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class PlannedFrame:
    exposure_s: float
    """The true time, such as 1/64."""
    shutter: str
    """What the camera shows for it, such as 1/60."""
    iso: float


@dataclass(frozen=True)
class Plan:
    frames: tuple[PlannedFrame, ...]
    min_snr_db: float
    total_time_s: float
    """The exposures, and the overhead of each frame."""
    details: dict[str, Any] = field(default_factory=dict, compare=False)
    """The scene, the camera and the comparison with ordinary bracketing, under the keys that the JSON file uses."""
