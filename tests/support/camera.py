"""A camera that writes plain DNGs. It shares no code with the product, so it can witness against it."""

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np
import tifffile

from tests.support import scenes

XYZ_TO_SRGB = np.array([[3.2410, -1.5374, -0.4986], [-0.9692, 1.8760, 0.0416], [0.0556, -0.2040, 1.0570]])
TIMES_S = (1 / 256, 1 / 64, 1 / 16)
FIVE_TIMES_S = (1 / 1024, 1 / 256, 1 / 64, 1 / 16, 1 / 4)
_KINDS = {"byte": 1, "text": 2, "short": 3, "long": 4, "ratio": 5, "blob": 7, "signed": 10, "double": 12}


def tag(name, kind, values):
    code = name if isinstance(name, int) else tifffile.TIFF.TAGS[name]
    if kind in ("text", "blob"):
        return code, _KINDS[kind], 0 if kind == "text" else len(values), values, False
    flat = np.ravel(values).tolist()
    if kind in ("ratio", "signed"):
        ratios = [Fraction(value).limit_denominator(100_000).as_integer_ratio() for value in flat]
        return code, _KINDS[kind], len(flat), [part for ratio in ratios for part in ratio], False
    return code, _KINDS[kind], len(flat), flat, False


@dataclass
class Camera:
    gain: float | tuple = 0.5
    """DN an electron at ISO 100."""
    read_e: float = 2.0
    adc_dn: float = 2.0
    black: float | np.ndarray = 512
    white: int = 16383
    clip: float | tuple | None = None
    pattern: str = "RGGB"
    response: tuple = (1.0, 1.0, 1.0)
    """Electrons in each colour for a grey of 1."""
    sensitivity: float | np.ndarray = 1.0
    dark_e_per_s: float | np.ndarray = 0.0
    floor_dn: float = 0
    model: str = "Test One"
    tags: list = field(default_factory=list)

    @classmethod
    def hanji(cls, k, sigma_read, sigma_adc, **others):
        return cls(gain=k, read_e=sigma_read, adc_dn=sigma_adc * np.array(k), **others)

    def per_sample(self, per_colour, shape):
        return np.resize(per_colour, 3)[scenes.colour_map(self.pattern, shape)]

    def gain_at(self, iso):
        return np.resize(self.gain, 3) * iso / 100

    def read_noise_dn(self, iso=100):
        return np.sqrt((self.read_e * self.gain_at(iso)) ** 2 + np.square(self.adc_dn) + 1 / 12)

    def profile(self, isos=(100,)):
        settings = [
            {"iso": iso, "gain_dn_per_e": list(self.gain_at(iso)), "read_noise_dn": list(self.read_noise_dn(iso))}
            for iso in dict.fromkeys(isos)
        ]
        return {"format": "hdrnoise-noise", "version": 1, "settings": settings}

    def electrons_per_s(self, scene):
        return scenes.mosaic(scene * np.array(self.response), self.pattern)

    def expose(self, scene, time_s, iso=100, seed=0, noisy=True):
        generator, shape = np.random.default_rng(seed), scene.shape[:2]
        electrons = (self.electrons_per_s(scene) * self.sensitivity + self.dark_e_per_s) * time_s
        signal = self.per_sample(self.gain_at(iso), shape) * (generator.poisson(electrons) if noisy else electrons)
        if noisy:
            signal += generator.standard_normal(shape) * self.per_sample(
                np.sqrt(self.read_noise_dn(iso) ** 2 - 1 / 12), shape
            )
        tile = np.atleast_2d(self.black)
        black = np.tile(tile, np.array(shape) // tile.shape + 1)[: shape[0], : shape[1]]
        top = self.per_sample(self.clip or self.white, shape)
        return np.clip(np.rint(signal + black), self.floor_dn, top).astype(np.uint16)

    def save(self, path, codes, time_s=None, iso=100, f_number=8, tags=()):
        side, black = int(len(self.pattern) ** 0.5), np.atleast_2d(self.black)
        stated = [
            tag("Make", "text", "Test"),
            tag("Model", "text", self.model),
            tag("UniqueCameraModel", "text", self.model),
            tag("DNGVersion", "byte", (1, 4, 0, 0)),
            tag("CFARepeatPatternDim", "short", (side, side)),
            tag("CFAPattern", "byte", ["RGB".index(letter) for letter in self.pattern]),
            tag("BlackLevelRepeatDim", "short", black.shape),
            tag("BlackLevel", "ratio", black),
            tag("WhiteLevel", "long", self.white),
            tag("ColorMatrix1", "signed", np.array(self.response)[:, None] * XYZ_TO_SRGB),
            tag("CalibrationIlluminant1", "short", 21),
            tag("AsShotNeutral", "ratio", self.response),
            *([] if time_s is None else [tag("ExposureTime", "ratio", time_s)]),
            *([] if iso is None else [tag("ISOSpeedRatings", "short", iso)]),
            *([] if f_number is None else [tag("FNumber", "ratio", f_number)]),
        ]
        chosen = {entry[0]: entry for entry in (*stated, *self.tags, *tags)}
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with Path(path).open("wb") as stream:
            tifffile.imwrite(stream, codes, photometric=32803, extratags=list(chosen.values()), metadata=None)
        return Path(path)

    def shoot(self, folder, scene, times_s=TIMES_S, isos=100, stated_s=None, seed=0, noisy=True):
        """`scene` is in e⁻/s: one image, or one for each frame."""
        views = scene if isinstance(scene, list) else [scene] * len(times_s)
        shots = zip(views, times_s, stated_s or times_s, np.resize(isos, len(times_s)).tolist(), strict=True)
        return [
            self.save(
                Path(folder) / f"{number:03}.dng",
                self.expose(view, time_s, iso, (seed, number), noisy),
                stated,
                iso,
            )
            for number, (view, time_s, stated, iso) in enumerate(shots)
        ]

    def to_value(self, time_s=1 / 64, iso=100):
        """From e⁻/s to the scale of a reference frame with these settings, for each colour."""
        return self.gain_at(iso) * time_s / (self.white - np.mean(self.black))

    def limit_e_per_s(self, time_s, iso=100):
        return (np.resize(self.clip or self.white, 3) - np.mean(self.black)) / self.gain_at(iso) / time_s


PRESET_CAMERAS = {
    "sony-a7r1": Camera.hanji((0.327, 0.33, 0.32), 0.7, 0.04),
    "sony-a7r3": Camera.hanji((0.422, 0.384, 0.389), 0.705, 3.028),
    "canon-t1i": Camera.hanji((1.363, 1.183, 1.153), 0.928, 5.005),
    "sony-imx345": Camera.hanji((0.303, 0.313, 0.321), 1.063, 2.373),
}
