"""Linear interpolation weights for samples at arbitrary places."""

import numpy as np

from hdrnoise.model.arrays import Array


def smooth_covariance(distance: Array, length: float) -> Array:
    """Matérn 3/2: a field that is smooth, but not so smooth that its interpolation rings."""
    return np.asarray((1 + distance / length) * np.exp(-distance / length))


def constrained_weights(covariance: Array, cross: Array, constraints: Array, targets: Array) -> Array:
    """The weights of least expected error that satisfy ``constraints.T @ weights == targets``.

    Shapes: (..., K, K) between the samples, (..., K) to the wanted value, (..., K, M) and (..., M).
    """
    taps, conditions = constraints.shape[-2:]
    system = np.zeros((*covariance.shape[:-2], taps + conditions, taps + conditions))
    system[..., :taps, :taps] = covariance + 1e-6 * np.eye(taps)
    system[..., :taps, taps:] = constraints
    system[..., taps:, :taps] = np.swapaxes(constraints, -1, -2)
    system[..., taps:, taps:] = -1e-10 * np.eye(conditions)
    wanted = np.concatenate([cross, np.broadcast_to(targets, (*cross.shape[:-1], conditions))], axis=-1)
    return np.linalg.solve(system, wanted[..., None])[..., :taps, 0]


def interpolation_weights(offsets: Array, length: float) -> Array:
    """Weights (..., K) for samples at `offsets` (..., K, 2) from the wanted place. Exact on any ramp."""
    between = np.linalg.norm(offsets[..., :, None, :] - offsets[..., None, :, :], axis=-1)
    plane = np.concatenate([np.ones((*offsets.shape[:-1], 1)), offsets], axis=-1)
    cross = smooth_covariance(np.linalg.norm(offsets, axis=-1), length)
    return constrained_weights(smooth_covariance(between, length), cross, plane, np.array([1.0, 0, 0]))
