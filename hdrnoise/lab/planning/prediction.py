"""The SNR that merging a plan's frames gives, at every radiance.

Close to a frame's clipping level, noise decides which samples clip and how far the frame is faded out. There the
merge is tried on random samples; elsewhere the formula is exact.
"""

import numpy as np

from hdrnoise.correct.levels import HANDOVER_WIDTH
from hdrnoise.lab.planning.candidates import Candidates, handover_trust, snr_db
from hdrnoise.model.arrays import Array

_TRIALS = 10_000
_POINTS, _POINTS_A_HANDOVER = 1000, 30
_REACH_SIGMAS = 4


def _tried_squared_snr(frames: Candidates, radiance: float, noise: Array) -> float:
    sigma = np.sqrt(radiance * frames.time_s + frames.static_variance_e2) / frames.time_s
    error = noise * sigma
    is_sound = radiance + error < frames.limit_e_per_s
    light = is_sound * frames.time_s + 1e-30
    first = radiance + (light * error).sum(axis=1, keepdims=True) / light.sum(axis=1, keepdims=True)
    weight = is_sound * handover_trust(first / frames.limit_e_per_s) / sigma**2 + 1e-30
    return float(radiance**2 / np.mean(((weight * error).sum(axis=1) / weight.sum(axis=1)) ** 2))


def predicted_snr(frames: Candidates, lowest: float) -> tuple[Array, Array]:
    """Radiances from `lowest` to where the last frame clips, and the SNR in dB at each."""
    top = frames.limit_e_per_s.max()
    reach = _REACH_SIGMAS * np.sqrt(frames.full_well_e + frames.static_variance_e2) / frames.full_well_e
    spans = np.unique(frames.limit_e_per_s * np.array([1 - HANDOVER_WIDTH - reach, 1 + reach]), axis=1)
    spans = spans[:, spans[1] < top]
    tried = np.maximum(np.linspace(spans[0], spans[1], _POINTS_A_HANDOVER).ravel(), lowest)
    grid = np.geomspace(lowest, top * (1 - 1e-6), _POINTS)
    grid = grid[~np.any((grid[:, None] >= spans[0]) & (grid[:, None] <= spans[1]), axis=1)]
    noise = np.random.default_rng(0).standard_normal((_TRIALS, len(frames)))
    squared = np.append(frames.squared_snr(grid), [_tried_squared_snr(frames, radiance, noise) for radiance in tried])
    order = np.argsort(radiances := np.append(grid, tried))
    return radiances[order], snr_db(squared[order])
