"""The cameras measured in the papers."""

import math
from dataclasses import replace

from hdrnoise.model.noise import BASE_ISO, IsoModel, NoiseProfile, NoiseSetting


def _hanji(camera: str, k: tuple[float, float, float], sigma_read: float, sigma_adc: float) -> NoiseProfile:
    """Hanji et al. 2020, Table 1, on a 14-bit scale."""
    model = IsoModel(k, sigma_read, sigma_adc)
    return NoiseProfile((model.at(BASE_ISO),), camera, iso_model=model, white_dn=16383)


def _granados(camera: str, gain: float, black: float, variance: float, saturation: float) -> NoiseProfile:
    """Granados et al. 2010, Table 2."""
    setting = NoiseSetting(400, (gain,), (math.sqrt(variance),), (black,), saturation_dn=(saturation,))
    return NoiseProfile((setting,), camera, white_dn=2 ** math.ceil(math.log2(saturation)) - 1)


_CAMERAS = {
    "sony-a7r1": _hanji("Sony ILCE-7R", (0.327, 0.33, 0.32), 0.7, 0.04),
    "sony-a7r3": _hanji("Sony ILCE-7RM3", (0.422, 0.384, 0.389), 0.705, 3.028),
    "canon-t1i": _hanji("Canon EOS Rebel T1i", (1.363, 1.183, 1.153), 0.928, 5.005),
    "sony-imx345": _hanji("Sony IMX345", (0.303, 0.313, 0.321), 1.063, 2.373),
    "canon-5d": _granados("Canon EOS 5D", 0.23, 128, 6.5, 3709),
    "canon-s5": _granados("Canon PowerShot S5", 0.92, 32, 18, 1023),
}
PRESETS = {name: replace(profile, source=f"preset {name}") for name, profile in _CAMERAS.items()}
