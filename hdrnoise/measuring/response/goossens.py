"""The response curve of Goossens et al. 2012, from the joint histograms of all pixels."""

import itertools

import numpy as np

from hdrnoise.measuring.response.codes import AXIS, LEVELS, TOP, Codes, FitSettings, as_codes
from hdrnoise.measuring.response.pairwise import PairEquations
from hdrnoise.merging.safe_range import DEFAULT_SAFE_SIGMAS, Parabola, direct_safe_probability
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.jit import kernel
from hdrnoise.numerics.parallel import parallel_map, spans
from hdrnoise.recipe.recipe import FrameRecipe

_ROUNDS = 3
_ROWS_A_STRIP = 48
_STIFFNESS = 30.0
# Frames further apart than this share no safe level.
_WIDEST_LOG_RATIO = np.log(300)


@kernel
def _count_pairs(first: Array, second: Array, joint: Array) -> None:
    for at in range(first.size):
        joint[first[at], second[at]] += 1


def _all_levels(frame: FrameRecipe, codes: Codes, colour: int) -> Array:
    """A sample that does not exist reads as saturated, and so has no weight."""
    recipe, frame, parts = codes.recipe, as_codes(frame), []
    for rows in spans(recipe.size[0], _ROWS_A_STRIP):
        strip = codes.bracket.read(frame, recipe.rows(rows))
        level = np.where(strip.exists, np.clip(np.rint(strip.value * (TOP / codes.span_dn)), 0, TOP), TOP)[0]
        parts += [plane.astype(np.uint8).ravel() for site, plane in recipe.cfa.planes(level) if site == colour]
    return np.concatenate(parts)


def fit_channel(codes: Codes, colour: int, settings: FitSettings) -> Array:
    levels = parallel_map(lambda frame: _all_levels(frame, codes, colour), codes.recipe.frames)
    log_times = codes.of_colour(colour)
    pairs = [
        pair
        for pair in itertools.combinations(range(len(levels)), 2)
        if abs(np.ptp(log_times[list(pair)])) < _WIDEST_LOG_RATIO
    ]

    def joint_histogram(pair: tuple[int, int]) -> Array:
        joint = np.zeros((LEVELS, LEVELS), np.uint32)
        _count_pairs(levels[pair[0]], levels[pair[1]], joint)
        return joint

    histograms = parallel_map(joint_histogram, pairs)
    noise = Parabola.bounded(1.0, settings.max_read_noise, settings.min_full_well_e)
    curve = AXIS**2.2
    # The weights are functions of the linear value, so they follow the curve.
    for _ in range(_ROUNDS):
        safe = direct_safe_probability(curve / curve[-1], noise, 1.0, DEFAULT_SAFE_SIGMAS, 0.0)
        safe[[0, -1]] = 0
        equations = PairEquations()
        for (first, second), joint in zip(pairs, histograms, strict=True):
            times = np.exp(log_times[[first, second]])
            equations.add(
                joint * np.outer(safe, safe) * times.prod() / times.sum(), log_times[first] - log_times[second]
            )
        # A logarithm bends most in the toe, so the penalty has to ease off there.
        bending = _STIFFNESS * settings.smoothness * equations.total_weight * (AXIS[1:-1] + 0.01) ** 4 + 1e-12
        curve = np.exp(equations.solve(bending, rising=True))
    return curve
