"""Warnings for frames that disagree in a way that usually means a wrong setting."""

import numpy as np

from hdrnoise.measuring.ratios import measure_black_error_dn
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.motion import GhostMasks
from hdrnoise.pipeline.journal import Journal

# As a share of the range: 1.6 DN of 14 bits.
_VISIBLE_BLACK_ERROR = 1e-4
_MOSTLY_MOVED = 0.3


def check_black_level(bracket: Bracket, journal: Journal) -> None:
    reference, error_dn = bracket.reference, measure_black_error_dn(bracket)
    range_dn = np.minimum(reference.range_dn, reference.limit_dn).mean()
    if abs(error_dn) > max(_VISIBLE_BLACK_ERROR * range_dn, reference.pixels.dtype.kind == "u"):
        black_dn = reference.black_dn.mean()
        journal.warn(
            f"{reference.name}: the frames agree best with a black level of {black_dn + error_dn:.4g} and not "
            f"{black_dn:.4g}, so the shadows are wrong; --black or --dark corrects it"
        )


def check_ghosts(bracket: Bracket, ghosts: GhostMasks, journal: Journal) -> None:
    shares = [0.0 if kept is None else 1 - float(kept.mean()) for kept in ghosts.kept]
    left_out = [kept < 1 for kept in ghosts.kept if kept is not None]
    if left_out and np.logical_or.reduce(left_out).mean() > _MOSTLY_MOVED:
        journal.warn(
            f"{bracket.frames[int(np.argmax(shares))].name}: it differs from {bracket.reference.name} in "
            f"{max(shares):.0%} of the image, and is left out there; if the scene was still, check the times, --black "
            "and --crf, and that both belong to the bracket"
        )
