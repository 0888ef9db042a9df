"""Brackets behind a response curve, and how well a curve was recovered."""

from pathlib import Path

import numpy as np
from PIL import ExifTags, Image

from tests.support import scenes

TIMES_S = 4.0 ** np.arange(-2, 3) / 16
GAMMA = (np.linspace(0, 1, 1024) ** 2.2, np.linspace(0, 1, 1024))
S_CURVE = (np.linspace(0, 1, 1024) ** 2, np.sin(np.pi / 2 * np.linspace(0, 1, 1024)) ** 1.2)


def picture_scene(shape=(400, 600), seed=0):
    """1 fills the range in one second."""
    return scenes.textured(0.05, 200, shape, seed, texture=0.1)


def shoot_pictures(scene, curve, times_s=TIMES_S, full_well_e=20_000, read_noise_e=3, seed=0, top=255):
    generator = np.random.default_rng(seed)
    frames = []
    for time_s in times_s:
        electrons = generator.poisson(scene * time_s * full_well_e) + read_noise_e * generator.standard_normal(
            scene.shape
        )
        frames.append(
            np.rint(top * np.interp(electrons / full_well_e, *curve)).astype(np.uint8 if top == 255 else np.uint16)
        )
    return frames


def curve_error_stops(inverse_response, curve):
    """RMS over codes 16 to 240 of all channels, after removing one common scale."""
    levels = np.arange(16, 241) / 255
    fitted = [np.interp(levels, np.linspace(0, 1, len(values)), values) for values in inverse_response]
    return float(np.std(np.log2(np.maximum(fitted, 1e-9) / np.interp(levels, curve[1], curve[0]))))


def disagreement_stops(frames, exposures, inverse_response):
    """Between neighbouring frames, over the samples with codes 20 to 235 in both: the median and the RMS."""
    errors = []
    for index in range(len(frames) - 1):
        pair = [frame[:: len(frame) // 400 + 1, :: len(frame) // 400 + 1] for frame in frames[index : index + 2]]
        sound = (np.minimum(*pair) >= 20) & (np.maximum(*pair) <= 235)
        first, second = (np.log2(np.maximum(inverse_response[np.arange(3), codes], 1e-9))[sound] for codes in pair)
        errors.append(second - first - np.log2(exposures[index + 1] / exposures[index]))
    errors = np.concatenate(errors)
    return float(np.median(np.abs(errors))), float(np.sqrt(np.mean(errors**2)))


def save_pictures(folder, frames, times_s=None, suffix=".png", exif=(), **options):
    """8-bit frames through Pillow. `exif` adds tags of the first directory by name."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = [Path(folder) / f"{number:03}{suffix}" for number in range(len(frames))]
    for number, (path, frame) in enumerate(zip(paths, frames, strict=True)):
        tags = Image.Exif()
        tags.update({ExifTags.Base[name]: value for name, value in dict(exif, Make="Test").items()})
        if times_s is not None:
            tags.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.ExposureTime] = float(times_s[number])
        Image.fromarray(frame).save(path, exif=tags, **options)
    return paths
