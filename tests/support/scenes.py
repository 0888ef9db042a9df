"""Scenes as (H, W, 3) arrays."""

import numpy as np
from scipy import fft, ndimage

X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"


def colour_map(pattern, shape):
    side = int(len(pattern) ** 0.5)
    tile = np.reshape(["RGB".index(letter) for letter in pattern], (side, side))
    return np.tile(tile, (shape[0] // side + 1, shape[1] // side + 1))[: shape[0], : shape[1]]


def mosaic(image, pattern="RGGB"):
    return np.take_along_axis(image, colour_map(pattern, image.shape)[..., None], axis=2)[..., 0]


def grey(plane):
    return np.repeat(np.asarray(plane, float)[..., None], 3, axis=2)


def flat(level, shape=(128, 128)):
    return np.ones((*shape, 3)) * level


def ramp(low, high, shape=(128, 256)):
    return grey(np.broadcast_to(np.geomspace(low, high, shape[1]), shape))


def smooth_noise(shape, sigma_px, seed):
    """A Gaussian filter that wraps around, by way of the spectrum, where a wide one costs no more."""
    down, across = (ndimage.gaussian_filter1d(np.eye(1, side)[0], sigma_px, mode="wrap") for side in shape)
    spectrum = fft.rfft2(np.random.default_rng(seed).standard_normal(shape))
    field = fft.irfft2(spectrum * np.outer(fft.fft(down).real, fft.rfft(across).real), shape)
    return field / field.std()


def textured(low, high, shape=(400, 600), seed=0, texture=0.25):
    """Log radiance spread evenly between two levels, with detail at several scales and mild colours."""
    broad = smooth_noise(shape, min(shape) / 12, seed)
    ranks = broad.argsort(axis=None).argsort().reshape(shape) / broad.size
    detail = smooth_noise(shape, 1.5, seed + 1) * 0.6 + smooth_noise(shape, 4, seed + 2) * 0.8
    tint = np.stack([smooth_noise(shape, 15, seed + 3 + colour) for colour in range(3)], axis=-1)
    return np.minimum(
        low * (high / low) ** ranks[..., None] * np.exp(texture * detail[..., None] + 0.1 * tint - 0.5), high
    )


def seen_from(image, shift_px, degrees):
    """The image after the camera moved, and the matrix from (x, y, 1) in the first to the second."""
    centre, angle = (np.array(image.shape[1::-1]) - 1) / 2, np.radians(degrees)
    matrix = np.eye(3)
    matrix[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    matrix[:2, 2] = centre + shift_px - matrix[:2, :2] @ centre
    return warped(image, matrix), matrix


def warped(image, matrix):
    y, x = np.indices(image.shape[:2])
    source = np.tensordot(np.linalg.inv(matrix), [x, y, np.ones_like(x)], 1)
    planes = [
        ndimage.map_coordinates(np.log(plane), source[1::-1] / source[2], order=3, mode="mirror")
        for plane in np.moveaxis(image, 2, 0)
    ]
    return np.exp(np.stack(planes, axis=-1))
