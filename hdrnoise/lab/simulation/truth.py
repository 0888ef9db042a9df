"""What a merge of a simulated bracket would give without noise."""

import numpy as np

from hdrnoise.finish.development.scales import white_luminance_cd_m2
from hdrnoise.lab.simulation.scenes import as_seen_by
from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import GREY, RGB
from hdrnoise.model.colour import SRGB
from hdrnoise.model.noise import NoiseSetting
from hdrnoise.model.radiance import Radiance, Units
from hdrnoise.recipe.recipe import FrameRecipe


def true_images(
    scene: Array, radiance_e_per_s: Array, reference: FrameRecipe, setting: NoiseSetting, is_raw: bool
) -> dict[str, Radiance]:
    """What a default merge, and one into a mosaic, would give without noise."""
    cfa, range_dn = reference.levels.cfa, reference.levels.range_dn if is_raw else reference.levels.limit_dn
    to_value = setting.gain * reference.used.time_s / range_dn
    units = Units(
        "reference",
        np.diag(range_dn / reference.used.time_s),
        setting.gain_dn_per_e,
        white_luminance_cd_m2(reference.shot, is_raw),
    )
    full = GREY if cfa.count == 1 else RGB
    value = (as_seen_by(scene, full).reshape(*scene.shape[:2], -1) * to_value.astype(np.float32)).reshape(
        scene.shape[:2] + (3,) * (cfa.count > 1)
    )
    truths = {
        "truth.exr": Radiance(
            value,
            full,
            space="srgb",
            primaries=SRGB if cfa.count > 1 else None,
            shot=reference.shot,
            units=units,
            depth="float",
        )
    }
    if cfa.is_mosaic:
        mosaic = radiance_e_per_s * cfa.spread(to_value, *scene.shape[:2])
        truths["truth-mosaic.exr"] = Radiance(mosaic, cfa, shot=reference.shot, units=units, depth="float")
    return truths
