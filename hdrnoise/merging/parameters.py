"""The papers' free parameters. Each is an option of the same name."""

from dataclasses import dataclass

from hdrnoise.merging.safe_range import DEFAULT_MAX_READ_NOISE, DEFAULT_MIN_FULL_WELL_E, DEFAULT_SAFE_SIGMAS

PRIORS = {"tv": 0.9, "gmrf": 0.6}
"""With the weight that suits noise of sigma 1."""


@dataclass(frozen=True)
class Parameters:
    iterations: int = 3
    cluster_size: int = 4
    hat_gamma: float = 1.0
    plateau_power: float = 10.0
    plateau_width: float = 0.9
    safe_sigmas: float = DEFAULT_SAFE_SIGMAS
    prior_mean: float | None = None
    """The mean radiance of the exponential prior, where the reference frame's white is 1. None: measured."""
    max_read_noise: float = DEFAULT_MAX_READ_NOISE
    min_full_well_e: float = DEFAULT_MIN_FULL_WELL_E
    prior: str = "tv"
    prior_weight: float = 1.0
