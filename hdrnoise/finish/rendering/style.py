"""What a picture should show. Nothing heavy is imported here, so that `--help` is quick."""

from dataclasses import dataclass

TONE_LOOKS = ("natural", "global")
LOOKS = (*TONE_LOOKS, "false-colour", "snr")
MARKS = ("moved", "saturated")


@dataclass(frozen=True)
class Style:
    look: str = "natural"
    exposure_ev: float = 0.0
    strength: float = 1.0
    longest_side_px: int | None = None
    limits: tuple[float, float] | None = None
    """The ends of a legend."""
    marks: tuple[str, ...] = ()
    is_hdr: bool = False
