"""Matching dark frames to the frames of a bracket."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hdrnoise.correct.dark import Dark
from hdrnoise.measuring.plausibility import check_unlit
from hdrnoise.model.arrays import Array, repeat_tile
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError
from hdrnoise.model.quantities import format_time
from hdrnoise.numerics.fitting import robust_sigma
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.loading import check_alike, fingerprint, load_frame, refuse_repeated_files
from hdrnoise.pipeline.settings import Overrides
from hdrnoise.pipeline.sources import Source
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.recipe import Recipe

# 1/60 and 1/64 are one time.
_SAME_TIME = 0.07
_HOT_SIGMAS = 12
_HOT_OVER_TYPICAL = 10


@dataclass
class _Master:
    time_s: float
    iso: float | None
    level_dn: Array
    name: str
    count: int = 1

    def has_iso(self, iso: float | None) -> bool:
        return iso is None or self.iso is None or math.isclose(iso, self.iso, rel_tol=0.01)

    def suits(self, time_s: float, iso: float | None) -> bool:
        return self.has_iso(iso) and math.isclose(time_s, self.time_s, rel_tol=_SAME_TIME)


def _masters(sources: list[Source], frames: list[Capture], overrides: Overrides, journal: Journal) -> list[_Master]:
    """Darks that state no time are taken in the order of `frames`."""
    refuse_repeated_files(sources)
    journal.stage("Reading dark frames", len(sources))
    masters: list[_Master] = []
    seen: dict[object, str] = {}
    for number, source in enumerate(sources):
        dark = load_frame(source, overrides)
        check_alike(dark, frames[0])
        check_unlit(dark, "dark")
        shot = dark.shot
        if shot.time_s is None:
            if len(sources) % len(frames) and len({frame.shot.time_s for frame in frames}) > 1:
                raise InputError(
                    f"{dark.name}: this dark frame states no time. Name the darks in a list file, or give as many as "
                    "frames, in their order."
                )
            shot = frames[number * len(frames) // len(sources)].shot
            if len({frame.shot.time_s for frame in frames}) > 1:
                journal.warn(
                    f"{sources[0].name}: the dark frames state no time, so they are paired with the frames in the "
                    "order given; state their times in a list file"
                )
        time_s = shot.time_s or 1.0
        if (original := seen.setdefault((fingerprint(dark), time_s, shot.iso), dark.name)) != dark.name:
            journal.warn(f"{dark.name}: it has the same pixels as {original}, and is left out as a duplicate")
            continue
        level_dn = np.subtract(dark.samples, repeat_tile(dark.black_dn, *dark.samples.shape), dtype=np.float32)
        if (master := next((master for master in masters if master.suits(time_s, shot.iso)), None)) is None:
            masters.append(_Master(time_s, shot.iso, level_dn, dark.name))
        else:
            master.count += 1
            master.level_dn += (level_dn - master.level_dn) / np.float32(master.count)
        journal.advance()
    return masters


def _hot(master: _Master) -> Array:
    sample = master.level_dn[:: len(master.level_dn) // 100 | 1]
    typical_dn, spread_dn = (
        max(float(np.median(sample)), 0),
        max(robust_sigma(sample), float(np.abs(np.diff(sample)).mean()) / 2),
    )
    return np.asarray(
        master.level_dn > _HOT_OVER_TYPICAL * typical_dn + _HOT_SIGMAS * spread_dn * np.sqrt(master.count)
    )


def matched_darks(
    sources: list[Source], bracket: Bracket, recipe: Recipe, overrides: Overrides, journal: Journal
) -> tuple[list[Dark | None], Array]:
    """One for each frame of the bracket, and the hot pixels that the darks show."""
    masters = _masters(
        sources,
        [bracket.captures[number] for number in sorted(frame.number for frame in recipe.frames)],
        overrides,
        journal,
    )
    matches: list[tuple[int, float] | None] = []
    for frame in recipe.frames:
        time_s, iso = frame.shot.time_s or 1.0, frame.shot.iso
        exact = [index for index, master in enumerate(masters) if master.suits(time_s, iso)]
        longer = [index for index, master in enumerate(masters) if master.has_iso(iso) and master.time_s > time_s]
        nearest = min(longer, key=lambda index: masters[index].time_s, default=None)
        matches.append(
            (exact[0], 1.0) if exact else None if nearest is None else (nearest, time_s / masters[nearest].time_s)
        )
        if not exact:
            outcome = (
                "none is subtracted"
                if nearest is None
                else f"the dark frame of {format_time(masters[nearest].time_s)} s is scaled"
            )
            journal.warn(f"{frame.name}: no dark frame has its time and ISO, so {outcome}")
    if not any(matches):
        raise InputError(
            f"{sources[0].name}: no dark frame matches the time and ISO of any frame. "
            "Shoot them with the bracket's settings."
        )
    # Frames that share a dark frame share its noise, which averaging them does not reduce.
    users = Counter(match for match in matches if match)
    corrections: list[Dark | None] = [None] * len(matches)
    for index, match in enumerate(matches):
        if match is not None:
            master, factor, limit_dn = masters[match[0]], match[1], recipe.frames[index].levels.limit_dn
            noise_share = users[match] * factor**2 / master.count
            corrections[index] = Dark(master.name, master.level_dn, factor, limit_dn, noise_share)
    return corrections, np.logical_or.reduce([_hot(masters[index]) for index, _ in users])
