"""What a camera says about one photograph."""

import re
from dataclasses import dataclass, field

_COMPANY_WORDS = re.compile(r"\s(corporation|corp|company|co|imaging|optical|camera|ltd|inc)\b.*", re.IGNORECASE)


@dataclass(frozen=True)
class Shot:
    """Settings and descriptive tags. None or "" means the file does not say."""

    time_s: float | None = None
    iso: float | None = None
    f_number: float | None = None
    focal_length_mm: float | None = None
    make: str = ""
    model: str = ""
    lens: str = ""
    artist: str = ""
    copyright: str = ""
    captured: str = ""
    """Local time as EXIF writes it, ``YYYY:MM:DD hh:mm:ss``."""
    captured_fraction_s: float = 0.0
    sources: dict[str, str] = field(default_factory=dict, compare=False)
    """Where each value came from, by the name of its field."""

    @property
    def camera(self) -> str:
        brand = _COMPANY_WORDS.sub("", self.make).strip()
        if self.model.lower().startswith(brand.lower()):
            return self.model
        return f"{brand} {self.model}".strip()
