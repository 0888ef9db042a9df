"""A DNG's vignetting and warp opcodes as lens data (DNG 1.7, chapter 7)."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from hdrnoise.model.arrays import Array
from hdrnoise.model.lens import TABLE_RADII, Falloff, LensData, LensWarp, Point, even_polynomial
from hdrnoise.model.rendering import LENS_OPCODE_NAMES, VIGNETTING_OPCODE, LensOpcode

_RECTILINEAR, _FISHEYE, _RECTILINEAR_2 = 1, 2, 14
_NUMBERS_A_PLANE = {_RECTILINEAR: 6, _FISHEYE: 4, _RECTILINEAR_2: 19}
_OPTIONAL = 1


def _geometry(centre: Array, size: tuple[int, int]) -> tuple[Point, Array]:
    """The centre in pixels, and radii from there to the farthest corner."""
    if not np.all((centre >= 0) & (centre <= 1)):
        raise ValueError("its centre lies outside the image")
    x, y = centre * size[::-1]
    return (float(x), float(y)), TABLE_RADII * np.hypot(*np.maximum(centre, 1 - centre) * size[::-1])


def _falloff(data: bytes, size: tuple[int, int]) -> Falloff:
    numbers = np.frombuffer(data, ">f8", 7)
    gains = even_polynomial(numbers[:5], TABLE_RADII)
    if not np.all((gains > 0) & (gains < np.inf)):
        raise ValueError("its gain is not positive")
    return Falloff(*_geometry(numbers[5:], size), 1 / gains)


def _warp(number: int, data: bytes, size: tuple[int, int]) -> LensWarp:
    planes, count = int.from_bytes(data[:4]), _NUMBERS_A_PLANE[number]
    numbers = np.frombuffer(data, ">f8", planes * count + 2, 4).astype(float)
    terms, radii, tangential = numbers[:-2].reshape(planes, count), np.maximum(TABLE_RADII, 1e-9), None
    if number == _RECTILINEAR:
        ratios, tangential = polyval(radii**2, terms[:, :4].T), terms[:, 4:]
    elif number == _FISHEYE:
        ratios = polyval(np.arctan(radii) ** 2, terms.T) * np.arctan(radii) / radii
    else:
        ratios, tangential = np.array([polyval(np.clip(radii, *own[17:]), own[:15]) for own in terms]), terms[:, 15:17]
        ratios = 1 / ratios if any(data[4 + numbers.nbytes :]) else ratios
    if not (planes and np.isfinite(numbers).all() and np.all(np.diff(ratios * radii) > 0)):
        raise ValueError("it folds the image")
    return LensWarp(*_geometry(numbers[-2:], size), ratios, tangential)


def _as_recorded(falloff: Falloff, warp: LensWarp) -> Falloff:
    """A gain that follows a warp is stated for the corrected image."""
    ratios = np.interp(falloff.radii_px, warp.radii_px, warp.green_ratios)
    x, y = warp.recorded(np.array(falloff.centre[0]), np.array(falloff.centre[1]), 1)
    return replace(falloff, centre=(float(x), float(y)), radii_px=falloff.radii_px * ratios)


def lens_data(opcodes: tuple[LensOpcode, ...], size: tuple[int, int]) -> LensData:
    """Raises ValueError for an opcode that makes no sense."""
    falloffs: list[Falloff] = []
    warps: list[LensWarp] = []
    for before, opcode in zip((None, *opcodes), opcodes, strict=False):
        # The newer warp may be followed by an older one, for readers that do not know it.
        is_spare = before is not None and before.number == _RECTILINEAR_2 and before.flags & _OPTIONAL
        try:
            with np.errstate(all="ignore"):
                if opcode.number == VIGNETTING_OPCODE:
                    falloff = _falloff(bytes.fromhex(opcode.parameters), size)
                    for warp in reversed(warps):
                        falloff = _as_recorded(falloff, warp)
                    falloffs.append(falloff)
                elif not (is_spare and opcode.number != _RECTILINEAR_2):
                    warps.append(_warp(opcode.number, bytes.fromhex(opcode.parameters), size))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"the DNG's {LENS_OPCODE_NAMES[opcode.number]} opcode is damaged ({error})") from None
    return LensData("", "DNG opcodes", tuple(falloffs), tuple(warps))
