"""A room and a sky as functions of direction, seen through a fisheye. It shares no code with the product."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from tests.support.camera import Camera

VIGNETTING = (0.1755, -0.5286)
TIMES_S = (1 / 2048, 1 / 128, 1 / 8)
LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
CAMERA = Camera(response=(0.5, 1, 1 / 1.5))
# ISO 12232 puts white at 120·N²/(t·S) cd/m², and the camera is at f/8 and ISO 100.
E_PER_CD_M2_S = (16383 - 512) / 0.5 / (120 * 64 / 100)
_ANGLES = {
    "equidistant": lambda radius, half: radius * half,
    "equisolid": lambda radius, half: 2 * np.arcsin(radius * np.sin(half / 2)),
    "stereographic": lambda radius, half: 2 * np.arctan(radius * np.tan(half / 2)),
    "orthographic": lambda radius, half: np.arcsin(radius * np.sin(half)),
}


def room(right, down, ahead):
    """In cd/m²: warm walls, a darker floor, and a blue window to one side."""
    walls = (100 + 40 * right) * np.where(down > 0.4, 0.3, 1)
    window = (right > 0.45) & (right < 0.9) & (np.abs(down + 0.1) < 0.25) & (ahead > 0)
    return np.where(window[..., None], 4000 * np.array([0.7, 1, 1.5]), walls[..., None] * [1.4, 0.95, 0.5])


def sky(sun_cd_m2, sun_at=(0.3, -0.4), sun_deg=2.0):
    towards = np.array([*sun_at, np.sqrt(1 - np.square(sun_at).sum())])

    def luminance(*direction):
        is_sun = np.tensordot(towards, direction, 1) > np.cos(np.radians(sun_deg))
        return np.where(is_sun, sun_cd_m2, 2000.0)[..., None] * np.ones(3)

    return luminance


def illuminance_lx(scene, side=1500):
    """By Nusselt's analogue: the hemisphere, projected straight down, is weighted evenly."""
    right, down = np.meshgrid(*[(np.arange(side) + 0.5) * 2 / side - 1] * 2)
    inside = right**2 + down**2 < 1
    right, down = right[inside], down[inside]
    return float(np.pi * np.mean(scene(right, down, np.sqrt(1 - right**2 - down**2)) @ LUMINANCE))


@dataclass
class Lens:
    projection: str = "equisolid"
    size: tuple = (240, 360)
    circle: tuple = (183.3, 118.6, 112.0)
    field_deg: float = 180
    vignetting: tuple = VIGNETTING

    def image(self, scene, fine=3):
        """In cd/m², after vignetting."""
        y, x = (np.indices(np.array(self.size) * fine) + 0.5) / fine
        x, y = (x - self.circle[0]) / self.circle[2], (y - self.circle[1]) / self.circle[2]
        radius = np.maximum(np.hypot(x, y), 1e-9)
        angle = _ANGLES[self.projection](np.minimum(radius, 1), np.radians(self.field_deg) / 2)
        passed = (radius < 1) * (1 + sum(own * radius ** (2 * at + 2) for at, own in enumerate(self.vignetting)))
        seen = scene(np.sin(angle) * x / radius, np.sin(angle) * y / radius, np.cos(angle)) * passed[..., None]
        return seen.reshape(self.size[0], fine, self.size[1], fine, 3).mean(axis=(1, 3))

    def shoot(self, folder, scene=room, sensitivity=1.0, camera=CAMERA, times_s=TIMES_S, **settings):
        return camera.shoot(folder, self.image(scene) * E_PER_CD_M2_S * sensitivity, times_s, **settings)

    @property
    def options(self):
        return {"fisheye": self.projection, "vignetting": self.vignetting or None, "field_of_view": self.field_deg}


def radiance_program(name, *arguments):
    """What it prints. evalglare's exit status is 1 even when it succeeds."""
    folder = pytest.importorskip("pyradiance").BINPATH
    return subprocess.run([Path(folder) / name, *map(str, arguments)], capture_output=True, text=True).stdout
