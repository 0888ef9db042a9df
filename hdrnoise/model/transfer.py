"""Measured points of a photon-transfer curve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hdrnoise.model.arrays import Array


@dataclass(frozen=True)
class TransferPoints:
    """One entry a point in each array. The variance is that of one frame at that signal."""

    iso: Array
    colour: Array
    signal_dn: Array
    variance_dn2: Array
    degrees_of_freedom: Array

    @classmethod
    def joined(cls, parts: list[TransferPoints]) -> TransferPoints:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column) for column in columns)) if parts else cls(*[np.empty(0)] * 5)

    def __len__(self) -> int:
        return len(self.signal_dn)

    def where(self, chosen: Array) -> TransferPoints:
        return TransferPoints(*(column[chosen] for column in vars(self).values()))
