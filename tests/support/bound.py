"""How close a merged mosaic is to the variance bound, stop by stop."""

import json
from dataclasses import dataclass

import numpy as np

import hdrnoise
from tests.support import scenes
from tests.support.camera import FIVE_TIMES_S

NEAR_CLIPPING = 0.12
BRACKETS = {"time": (FIVE_TIMES_S, 400), "iso": ([1 / 64] * 3, (100, 800, 6400))}


@dataclass
class Efficiency:
    mean_db: float
    worst_db: float
    worst_with_handovers_db: float
    """The other figures leave out the samples near a frame's saturation, where the merge hands over on purpose."""
    error_over_sigma: float
    bias_near_clipping: float
    record: dict


def efficiency(camera, scene, merged, times_s, isos=100, where=True):
    shape, shots = scene.shape[:2], list(zip(times_s, np.resize(isos, len(times_s)), strict=True))
    reference = sorted(shots, key=np.prod)[len(shots) // 2]
    unit, truth = camera.per_sample(camera.to_value(*reference), shape), camera.electrons_per_s(scene)
    precision, is_near = np.zeros(shape), np.zeros(shape, bool)
    for time_s, iso in shots:
        limit = camera.per_sample(camera.limit_e_per_s(time_s, iso), shape)
        static_e2 = camera.per_sample((camera.read_noise_dn(iso) / camera.gain_at(iso)) ** 2, shape)
        precision += (truth < limit) * time_s**2 / (truth * time_s + static_e2)
        is_near |= np.abs(truth / limit - 1) < NEAR_CLIPPING
    error, judged = merged.value / unit - truth, ~is_near & (precision > 0) & where

    def by_stop_db(counted):
        stop = np.floor(np.log2(truth[counted] / truth.min())).astype(int)
        count = np.bincount(stop)
        full = count > count.max() / 4
        return 10 * np.log10(np.bincount(stop, (error**2 * precision)[counted])[full] / count[full])

    excess_db = by_stop_db(judged)
    return Efficiency(
        float(excess_db.mean()),
        float(excess_db.max()),
        float(by_stop_db((precision > 0) & where).max()),
        float((error * unit / merged.sigma)[judged].std()),
        float((error / truth)[is_near & (precision > 0)].sum() / max(np.sum(is_near & (precision > 0)), 1)),
        merged.record,
    )


def full_range_scene(camera, times_s, isos, shape, draw=scenes.textured):
    """From a few electrons in the longest frame to just under the shortest one's limit."""
    shots = zip(times_s, np.resize(isos, len(times_s)), strict=True)
    return draw(4 / max(times_s), 0.85 * max(camera.limit_e_per_s(*shot).min() for shot in shots), shape)


def merged_efficiency(folder, camera, times_s, isos, shape, with_profile, draw=scenes.textured):
    scene = full_range_scene(camera, times_s, isos, shape, draw)
    paths, noise = camera.shoot(folder, scene, times_s, isos), "auto"
    if with_profile:
        noise = folder / "profile.json"
        noise.write_text(json.dumps(camera.profile(np.ravel(isos).tolist())))
    return efficiency(camera, scene, hdrnoise.merge(paths, space="mosaic", noise=noise), times_s, isos)
