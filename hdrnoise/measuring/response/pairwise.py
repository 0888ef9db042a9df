"""Least squares on g(zᵢ) − g(zⱼ) − log(tᵢ/tⱼ), where g is the logarithm of the curve."""

import numpy as np

from hdrnoise.measuring.response.codes import LEVELS
from hdrnoise.model.arrays import Array

_LEAST_RISE = 1e-4


class PairEquations:
    """Normal equations, whose size does not depend on that of the pictures."""

    def __init__(self) -> None:
        self._normal, self._right = np.zeros((LEVELS, LEVELS)), np.zeros(LEVELS)
        self.total_weight = 0.0

    def add(self, weights: Array, log_ratio: float) -> None:
        """`weights[a, b]` sums the weights of the pixels at level a in one frame and b in the other."""
        first, second = weights.sum(axis=1), weights.sum(axis=0)
        self._normal += np.diag(first + second) - weights - weights.T
        self._right += (first - second) * log_ratio
        self.total_weight += float(first.sum())

    def solve(self, bending: Array, rising: bool = False) -> Array:
        """g, which is 0 in the middle. `bending` weighs each squared second difference."""
        second = np.diff(np.eye(LEVELS), 2, axis=0)
        normal = self._normal + second.T @ (second * bending[:, None])
        from_rises = np.tri(LEVELS, LEVELS - 1, -1) - (np.arange(LEVELS - 1) < LEVELS // 2)
        normal, right = from_rises.T @ normal @ from_rises, from_rises.T @ self._right
        normal += 1e-11 * np.trace(normal) / LEVELS * np.eye(LEVELS - 1)
        rises = np.linalg.solve(normal, right)
        if rising and rises.min() < _LEAST_RISE:
            from scipy.optimize import nnls

            factor = np.linalg.cholesky(normal)
            rises = (
                _LEAST_RISE
                + nnls(factor.T, np.linalg.solve(factor, right - _LEAST_RISE * normal.sum(axis=1)), maxiter=20_000)[0]
            )
        return np.asarray(np.clip(from_rises @ rises, -60, 60))
