"""Sizes beyond which an input is taken to be damaged, and refused before memory is spent on it."""

from hdrnoise.model.errors import InputError

MAX_PIXELS = 1_000_000_000
MAX_SIDE_PX = 200_000
MAX_BRACKET_FRAMES = 1000
MAX_TEXT_BYTES = 32_000_000
MAX_CONFIG_BYTES = 1_000_000
MAX_CONFIG_DEPTH = 16
# Wider brackets would overflow the float32 variances.
MAX_BRACKET_STOPS = 40
SHORTEST_TIME_S = 1e-12
LONGEST_TIME_S = 1e9


def check_image_size(name: str, height: int, width: int) -> None:
    """Refuse a size that a header claims, if it is empty or beyond the limits."""
    if height < 1 or width < 1:
        raise InputError(f"{name}: the image has no pixels. Copy or export the file again.")
    if height * width > MAX_PIXELS or max(height, width) > MAX_SIDE_PX:
        raise InputError(
            f"{name}: the header claims {width}×{height} pixels, over the limit of {MAX_PIXELS:,} "
            f"({MAX_SIDE_PX:,} a side). If the file is sound, cut it into tiles."
        )
