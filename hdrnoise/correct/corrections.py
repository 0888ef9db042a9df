"""Taking the sensor's fixed patterns out of a frame (Granados et al. 2010, Eq. 6)."""

from dataclasses import replace

import numpy as np

from hdrnoise.model.arrays import Array, repeat_tile, tile_at
from hdrnoise.model.frame import DarkCorrection, Frame

_REPAIR_RADIUS_PX = 2


def corrected(frame: Frame, dark: DarkCorrection | None, gain: Array | None, inverse_gain: Array | None) -> Frame:
    """(v − black − dark) / gain, still above the frame's black level. Clipped samples stay clipped."""
    if dark is None and gain is None:
        return frame
    shape = frame.samples.shape
    black_dn, clip_dn = repeat_tile(frame.black_dn, *shape), frame.cfa.spread(frame.clip_dn, *shape)
    samples = np.subtract(frame.samples, black_dn, dtype=np.float32)
    if dark is not None:
        samples -= np.float32(dark.level_to_dn) * dark.level
    if gain is not None:
        samples /= gain
    samples += black_dn
    np.copyto(samples, clip_dn, where=frame.samples >= clip_dn)
    return replace(frame, pixels=samples.reshape(frame.pixels.shape), dark=dark, noise_scale=inverse_gain)


def repaired(frame: Frame, defects: Array) -> Frame:
    """Each of `defects` (K, 2) replaced by the median of the nearest sound samples of its colour."""
    if not len(defects):
        return frame
    samples, cfa = frame.samples.copy(), frame.cfa
    height, width = samples.shape
    is_defect = np.zeros(samples.shape, bool)
    is_defect[defects[:, 0], defects[:, 1]] = True
    radius = _REPAIR_RADIUS_PX if cfa.is_mosaic else 1
    down, across = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
    rows, columns = defects[:, :1] + down, defects[:, 1:] + across * cfa.channels
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    same_colour = tile_at(cfa.sites, rows, columns) == tile_at(cfa.sites, defects[:, :1], defects[:, 1:])
    rows, columns = np.clip(rows, 0, height - 1), np.clip(columns, 0, width - 1)
    sound = inside & same_colour & ~is_defect[rows, columns]
    mendable = sound.any(axis=1)
    signal_dn = np.where(sound, samples[rows, columns] - tile_at(frame.black_dn, rows, columns), np.nan)[mendable]
    at = defects[mendable, 0], defects[mendable, 1]
    mended = np.nanmedian(signal_dn, axis=1) + tile_at(frame.black_dn, *at)
    samples[at] = mended if samples.dtype.kind == "f" else np.clip(np.rint(mended), 0, np.iinfo(samples.dtype).max)
    return replace(frame, pixels=samples.reshape(frame.pixels.shape))
