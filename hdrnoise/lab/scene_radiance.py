"""A scene's radiance in e⁻/s, from any image."""

import numpy as np

from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.errors import InputError
from hdrnoise.model.noise import NoiseProfile
from hdrnoise.model.radiance import Radiance


def electrons_per_s(image: Radiance, name: str, profile: NoiseProfile) -> Array:
    """Like `image.value`, in the sensor's colours. Another program's image is taken to be in e⁻/s already."""
    units = image.units
    if image.space == "unknown":
        return image.value
    if units.to_dn_per_s is None:
        raise InputError(
            f"{name}: it was merged without exposure times, so its scale is relative. Merge it with --times."
        )
    colours = len(units.to_dn_per_s)
    gain = np.array(units.gain_dn_per_e or profile.at(image.shot.iso, colours).gain_dn_per_e)
    matrix = (units.to_dn_per_s / gain[:, None]).astype(np.float32)
    if image.cfa.is_mosaic:
        return np.asarray(image.value * image.cfa.spread(np.diag(matrix), *image.size))
    electrons = as_channels(image.value) @ matrix.T
    return np.asarray(electrons[..., 0] if colours == 1 else electrons)
