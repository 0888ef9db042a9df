"""One rule for when a measurement replaces a stated value.

A stated value is either right or off by about a known amount. Of all the ways in which the stated values could be
right or off, the most probable one given the data is taken (Bayesian model selection with a spike-and-slab prior).
So what the data do not contradict stays exactly as stated, and the rest moves only as far as the data support.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array

# A value that is off may be off by far more than usual, as behind an unstated filter: widths and their probabilities.
_TAILS = ((1.0, 0.9), (10.0, 0.09), (100.0, 0.01))


@dataclass(frozen=True)
class Doubt:
    """That some of the unknowns are not zero."""

    unknowns: Sequence[int]
    width: float
    probability: float = 0.1
    """1 for an error that is always there, and is fitted only so that it does not pass for another."""


@dataclass(frozen=True)
class Verdict:
    estimate: Array
    standard_error: Array
    """Both are 0 for what stays as stated."""
    log_evidence: float


def _log_bayes_factor(information: Array, pull: Array, width: float) -> float:
    system = information * width**2 + np.eye(len(pull))
    return 0.5 * float(width**2 * pull @ np.linalg.solve(system, pull) - np.linalg.slogdet(system)[1])


def _best_width(information: Array, pull: Array, doubt: Doubt) -> tuple[float, float]:
    """The log odds that the doubt holds, and its width."""
    odds = math.log(doubt.probability / (1 - doubt.probability))
    strengths, directions = (information[0], np.eye(1)) if len(pull) == 1 else np.linalg.eigh(information)
    parts = list(zip(np.maximum(strengths, 0).tolist(), (pull @ directions).tolist(), strict=True))

    def log_factor(width: float) -> float:
        return 0.5 * sum(own**2 / (firm + width**-2) - math.log1p(firm * width**2) for firm, own in parts)

    return max(
        (odds + math.log(share) + log_factor(doubt.width * wider), doubt.width * wider) for wider, share in _TAILS
    )


def is_established(estimate: float, standard_error: float, width: float, probability: float = 0.1) -> bool:
    """The rule for one value alone."""
    information = np.array([[max(standard_error, 1e-9 * width) ** -2]])
    return _best_width(information, information[0] * estimate, Doubt([0], width, probability))[0] > 0


def _posterior(information: Array, pull: Array, widths: Array) -> tuple[Array, Array]:
    free, covariance = np.flatnonzero(widths), np.zeros_like(information)
    scale = np.outer(widths[free], widths[free])
    covariance[np.ix_(free, free)] = scale * np.linalg.inv(information[np.ix_(free, free)] * scale + np.eye(len(free)))
    return covariance @ pull, covariance


def _search(information: Array, pull: Array, doubts: Sequence[Doubt], widths: Array) -> Verdict:
    """From `widths`, takes up or drops one doubt at a time, for as long as that raises the evidence."""
    open_doubts = [doubt for doubt in doubts if doubt.probability < 1]
    odds = {doubt.width * factor: share for doubt in open_doubts for factor, share in _TAILS}
    for _ in range(4 * len(doubts) + 1):
        mean, covariance = _posterior(information, pull, widths)
        spare, rest = information - information @ covariance @ information, pull - information @ mean
        moves, log_prior = [(1e-6, -1, 0.0)], 0.0
        for number, doubt in enumerate(open_doubts):
            at, width, now = np.array(doubt.unknowns), widths[doubt.unknowns[0]], 0.0
            own_information, own_pull = spare[np.ix_(at, at)], rest[at]
            if width:
                precision = np.linalg.inv(covariance[np.ix_(at, at)])
                own_information, own_pull = precision - np.eye(len(at)) / width**2, precision @ mean[at]
                prior = math.log(odds[width] * doubt.probability / (1 - doubt.probability))
                now, log_prior = prior + _log_bayes_factor(own_information, own_pull, width), log_prior + prior
            best, best_width = _best_width(own_information, own_pull, doubt)
            moves.append((max(best, 0) - now, number, best_width * (best > 0)))
        _, number, width = max(moves)
        if number < 0:
            break
        widths[list(open_doubts[number].unknowns)] = width
    free = np.flatnonzero(widths)
    scaled = information[np.ix_(free, free)] * np.outer(widths[free], widths[free])
    log_evidence = log_prior + _log_bayes_factor(scaled, pull[free] * widths[free], 1.0)
    return Verdict(mean, np.sqrt(np.abs(np.diag(covariance))), log_evidence)


def weigh(information: Array, pull: Array, doubts: Sequence[Doubt]) -> Verdict:
    """The log likelihood of departures x from the stated values is pull·x − x·information·x / 2.

    Its errors must include those of the model. An unknown that no doubt names stays 0.
    """
    starts = np.zeros((2, len(pull)))
    for doubt in doubts:
        starts[int(doubt.probability < 1) :, list(doubt.unknowns)] = doubt.width
    return max((_search(information, pull, doubts, widths) for widths in starts), key=lambda own: own.log_evidence)
