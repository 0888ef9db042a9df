"""Lens data from the lensfun database, which the lensfunpy wheel carries."""

import difflib
import functools
import re
import threading
from typing import Any

import numpy as np

from hdrnoise.model.errors import InputError
from hdrnoise.model.lens import TABLE_RADII, Circle, Falloff, LensData, LensWarp
from hdrnoise.model.shot import Shot

# The database's lookups write their scores into it.
_lock = threading.Lock()
_NEAR_NAMES = 5
_PROBE_SIDE_PX = 400
_FAR_M = 1000.0


class UnknownLensError(InputError):
    """Its message is the cause and the near names, without a file."""


@functools.cache
def _database() -> Any:
    try:
        import lensfunpy
    except ImportError:
        raise InputError("--lens needs the lens database. Install it with `pip install lensfunpy`.") from None
    # The system's own copy would make the result depend on the machine.
    return lensfunpy.Database(load_common=False)


def _full_name(lens: Any) -> str:
    return str(lens.model if lens.maker.split()[0].lower() in lens.model.lower() else f"{lens.maker} {lens.model}")


@functools.cache
def _words(name: str) -> frozenset[str]:
    """``EF24-105mm f/4L`` and ``EF 24.0-105.0 mm F4 L`` have the same."""
    found = re.findall(r"[0-9]+(?:\.[0-9]+)?|[a-z]+", re.sub(r"f/?(?=[0-9])(?<![er]f)|mm\b", " ", name.lower()))
    return frozenset(f"{float(word):g}" if word[0].isdigit() else word for word in found)


def _camera(shot: Shot) -> Any:
    found = _database().find_cameras(shot.make or None, shot.model) if shot.model else []
    return found[0] if found else None


def _near_names(name: str, lenses: list[Any]) -> list[str]:
    words = _words(name)
    numbers = {word for word in words if word[0].isdigit()}

    def likeness(other: str) -> tuple[float, str]:
        shared = words & _words(other)
        letters = difflib.SequenceMatcher(None, name.lower(), other.lower()).quick_ratio()
        return len(shared) + len(shared & numbers) + letters, other

    return sorted({_full_name(lens) for lens in lenses}, key=likeness, reverse=True)[:_NEAR_NAMES]


def _entries(name: str, camera: Any, is_from_file: bool) -> list[Any]:
    """Those of one lens. The library's own search would settle for a similar lens, and correct wrongly."""
    database, words = _database(), _words(name)
    mountable = [] if camera is None else database.find_lenses(camera)
    # The database gives a camera with a fixed lens a mount of its own, which starts in lower case.
    if is_from_file and camera is not None and camera.mount[:1].islower():
        fixed = [lens for lens in mountable if camera.mount in lens.mounts]
        if plain := [lens for lens in fixed if " with " not in lens.model]:
            return plain
    # A name such as "24.0-70.0 mm f/2.8" fits the lenses of many makers.
    is_specific = any(word.isalpha() for word in words)
    same = [lens for lens in database.lenses if words ^ _words(lens.model) <= _words(lens.maker)]
    wider = [lens for lens in mountable or database.lenses if words <= _words(_full_name(lens))]
    found = (same or wider) if is_specific else []
    if len({_words(_full_name(lens)) for lens in found}) == 1:
        return found
    if not name:
        raise UnknownLensError("the file does not name its lens")
    cause = "fits several lenses in" if wider else "is not in"
    near = _near_names(name, wider or mountable or database.lenses)
    raise UnknownLensError(f"'{name[:100]}' {cause} the lens database; near names: {'; '.join(near)}")


def _modifier(lens: Any, crop_factor: float, size: tuple[int, int], shot: Shot, focal_mm: float, flags: int) -> Any:
    import lensfunpy

    modifier = lensfunpy.Modifier(lens, crop_factor, size[1], size[0])
    # A scale of 0 enlarges the image just enough to leave no empty border.
    scale = 0.0 if flags & lensfunpy.ModifyFlags.SCALE else 1.0
    modifier.initialize(focal_mm, shot.f_number or 0, _FAR_M, scale, lens.type, np.float32, flags)
    return modifier


def _falloff(lens: Any, crop_factor: float, size: tuple[int, int], shot: Shot, focal_mm: float) -> Falloff | None:
    """The library corrects only whole images, so the curve is read from a small white one."""
    import lensfunpy

    height, width = (max(round(side * _PROBE_SIDE_PX / max(size)), 2) for side in size)
    gains = np.ones((height, width, 3), np.float32)
    modifier = _modifier(lens, crop_factor, (height, width), shot, focal_mm, lensfunpy.ModifyFlags.VIGNETTING)
    if not modifier.apply_color_modification(gains):
        return None
    down, across = np.arange(height) - (height - 1) / 2, np.arange(width) - (width - 1) / 2
    radii = np.hypot(down[:, None], across).ravel()
    order, circle = np.argsort(radii), Circle.around(0, 0, *size)
    # Where a fisheye's curve has passed zero, the library's gain is 0.
    gains = np.interp(TABLE_RADII * radii.max(), radii[order], gains[..., 1].ravel()[order])
    transmission = np.divide(1, gains, out=np.zeros_like(gains), where=gains > 0)
    return Falloff((circle.x, circle.y), TABLE_RADII * np.hypot(size[0] - 1, size[1] - 1) / 2, transmission)


def _warp(
    lens: Any, crop_factor: float, size: tuple[int, int], shot: Shot, focal_mm: float, with_distortion: bool
) -> LensWarp | None:
    """The library's models are radial, so one row from the centre tells all."""
    from lensfunpy import ModifyFlags

    with_distortion = with_distortion and bool(lens.calib_distortion)
    flags = ModifyFlags.TCA | (ModifyFlags.DISTORTION | ModifyFlags.SCALE) * with_distortion
    circle, modifier = Circle.around(0, 0, *size), _modifier(lens, crop_factor, size, shot, focal_mm, flags)
    if not (with_distortion or lens.calib_tca):
        return None
    # The library puts a pixel's centre, not its corner, at whole numbers.
    x, y, steps = circle.x - 0.5, circle.y - 0.5, np.arange(1, int(circle.radius) + 3)
    rows = [modifier.apply_subpixel_geometry_distortion(x + step, y, 1, 1) for step in steps[:: len(steps) // 256 + 1]]
    if rows[0] is None:
        return None
    radii_px = steps[:: len(steps) // 256 + 1].astype(float)
    recorded = np.array([row[0, 0, :, 0] for row in rows], float).T - x
    reach_px = TABLE_RADII * circle.radius
    ratios = np.array([np.interp(reach_px, radii_px[1:], (own / radii_px)[1:]) for own in recorded])
    return LensWarp((circle.x, circle.y), reach_px, ratios)


def look_up(name: str | None, shot: Shot, size: tuple[int, int], with_distortion: bool) -> LensData:
    """For the lens of this `name`, or else the one that `shot` names, focused far away. Raises UnknownLensError."""
    with _lock:
        camera, notes = _camera(shot), []
        entries = _entries(shot.lens if name is None else name, camera, name is None)
        crop_factor = min(lens.crop_factor for lens in entries) if camera is None else camera.crop_factor
        if camera is None:
            notes.append(f"the camera is not in the lens database, so its crop factor is taken as {crop_factor:.2g}")
        # A calibration on a smaller sensor knows nothing of this one's corners.
        usable = [lens for lens in entries if lens.crop_factor < 1.04 * crop_factor]
        usable.sort(key=lambda lens: abs(lens.crop_factor - crop_factor))
        if not usable:
            raise UnknownLensError(f"the database has {_full_name(entries[0])} only for smaller sensors than this")
        low_mm, high_mm = usable[0].min_focal, usable[0].max_focal
        focal_mm = shot.focal_length_mm or (low_mm if low_mm == high_mm else None)
        if focal_mm is None:
            raise UnknownLensError(f"{_full_name(usable[0])} is a zoom, and the file states no focal length")
        if not 0.9 * low_mm <= focal_mm <= 1.1 * high_mm:
            notes.append(f"the file states {focal_mm:g} mm, which {_full_name(usable[0])} does not have")
        settings = crop_factor, size, shot, focal_mm
        shaded = next((lens for lens in usable if lens.calib_vignetting and shot.f_number), None)
        bent = next((lens for lens in usable if lens.calib_distortion), usable[0])
        falloff, warp = shaded and _falloff(shaded, *settings), _warp(bent, *settings, with_distortion)
        return LensData(
            _full_name(usable[0]), "lensfun", (falloff,) if falloff else (), (warp,) if warp else (), tuple(notes)
        )
