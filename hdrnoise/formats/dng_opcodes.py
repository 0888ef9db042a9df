"""The processing steps that a DNG asks its reader to carry out (DNG 1.7, chapter 7)."""

import struct
from dataclasses import dataclass, field, replace

import numpy as np

from hdrnoise.model.arrays import Array, as_channels
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.rendering import LENS_OPCODE_NAMES, GainMap, LensOpcode

_BAD_PIXELS_CONSTANT, _BAD_PIXELS_LIST, _MAP_TABLE, _MAP_POLYNOMIAL, _GAIN_MAP = 4, 5, 7, 8, 9
_OTHER_NAMES = {
    6: "TrimBounds",
    7: "MapTable",
    8: "MapPolynomial",
    9: "GainMap",
    10: "DeltaPerRow",
    11: "DeltaPerColumn",
    12: "ScalePerRow",
    13: "ScalePerColumn",
}
_AREA = struct.Struct(">8I")


@dataclass
class Opcodes:
    """The three lists, sorted by what hdrnoise does with each step."""

    bad_value: int | None = None
    bad_areas: list[tuple[int, ...]] = field(default_factory=list)
    """Top, left, bottom, right, in the stored image."""
    curves: list[tuple[int, bytes]] = field(default_factory=list)
    gain_maps: list[GainMap] = field(default_factory=list)
    lens: list[LensOpcode] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def add_list(self, stage: int, data: bytes, cfa: Cfa) -> None:
        offset = 4
        for _ in range(int.from_bytes(data[:4], "big")):
            opcode, version, flags, size = struct.unpack_from(">4I", data, offset)
            parameters = data[offset + 16 : offset + 16 + size]
            if opcode in LENS_OPCODE_NAMES:
                self.lens.append(LensOpcode(opcode, version, flags, parameters.hex()))
            else:
                self._add(stage, opcode, parameters, cfa)
            offset += 16 + size

    def _add(self, stage: int, opcode: int, data: bytes, cfa: Cfa) -> None:
        if stage == 1 and opcode == _BAD_PIXELS_CONSTANT:
            self.bad_value = int.from_bytes(data[:4], "big")
        elif stage == 1 and opcode == _BAD_PIXELS_LIST:
            _, points, rectangles = struct.unpack_from(">3I", data)
            for row, column in np.frombuffer(data, ">u4", 2 * points, 12).reshape(-1, 2).tolist():
                self.bad_areas.append((row, column, row + 1, column + 1))
            self.bad_areas += np.frombuffer(data, ">u4", 4 * rectangles, 12 + 8 * points).reshape(-1, 4).tolist()
        elif stage == 2 and opcode in (_MAP_TABLE, _MAP_POLYNOMIAL):
            self.curves.append((opcode, data))
        elif stage > 1 and opcode == _GAIN_MAP:
            gain_map = _gain_map(data)
            self.gain_maps += _for_each_site(gain_map, cfa) if stage == 3 and cfa.is_mosaic else [gain_map]
        else:
            self.skipped.append(_OTHER_NAMES.get(opcode, f"number {opcode}"))

    def defects(self, stored: Array) -> Array | None:
        """A mask like `stored`."""
        if self.bad_value is None and not self.bad_areas:
            return None
        mask = np.zeros(stored.shape, bool) if self.bad_value is None else stored == self.bad_value
        for top, left, bottom, right in self.bad_areas:
            mask[top:bottom, left:right] = True
        return mask

    def apply_curves(self, levels: Array) -> Array:
        """Map `levels`, which run from 0 to 1, in place. Returns where each channel's 1 went."""
        image = as_channels(levels)
        tops = np.ones(image.shape[2])
        for opcode, data in self.curves:
            top, left, bottom, right, plane, planes, down, across = _AREA.unpack_from(data)
            area = image[top : bottom or None : down, left : right or None : across, plane : plane + planes]
            area[...] = _mapped(opcode, data, area)
            tops[plane : plane + planes] = _mapped(opcode, data, np.ones(1))
        return tops


def opcode_list(opcodes: tuple[LensOpcode, ...]) -> bytes:
    """As a tag holds it."""
    return struct.pack(">I", len(opcodes)) + b"".join(
        struct.pack(">4I", own.number, own.version, own.flags, len(own.parameters) // 2) + bytes.fromhex(own.parameters)
        for own in opcodes
    )


def _mapped(opcode: int, data: bytes, levels: Array) -> Array:
    """Mirrored below black, so that noise there still averages to zero."""
    count = int.from_bytes(data[_AREA.size : _AREA.size + 4], "big")
    size = np.append(np.abs(levels), 0)
    if opcode == _MAP_TABLE:
        mapped = np.interp(size * 65535, np.arange(count), np.frombuffer(data, ">u2", count, _AREA.size + 4)) / 65535
    else:
        mapped = np.polynomial.polynomial.polyval(size, np.frombuffer(data, ">f8", count + 1, _AREA.size + 4))
    at_black, mapped = mapped[-1], mapped[:-1].reshape(levels.shape)
    return np.asarray(np.where(levels < 0, 2 * at_black - mapped, mapped))


def _gain_map(data: bytes) -> GainMap:
    top, left, bottom, right, plane, planes, down, across = _AREA.unpack_from(data)
    rows, columns, step_down, step_across, first_down, first_across, depth = struct.unpack_from(
        ">2I4dI", data, _AREA.size
    )
    gains = np.frombuffer(data, ">f4", rows * columns * depth, 76).reshape(rows, columns, depth).astype(np.float32)
    if not (gains.size and np.all(np.isfinite(gains)) and down and across):
        raise ValueError("its GainMap opcode is damaged")
    spacing = (step_down or 1.0, step_across or 1.0)
    return GainMap(
        (top, left, bottom, right), (down, across), (plane, planes), (first_down, first_across), spacing, gains
    )


def _for_each_site(gain_map: GainMap, cfa: Cfa) -> list[GainMap]:
    """A map meant for the demosaiced colours, as maps for the mosaic's sites."""
    top, left, bottom, right = gain_map.area
    first, count = gain_map.channels
    return [
        replace(
            gain_map,
            area=(top + y, left + x, bottom, right),
            pitch=(cfa.period_px, cfa.period_px),
            channels=(0, 1),
            gains=gain_map.gains[..., [min(colour - first, gain_map.gains.shape[2] - 1)]],
        )
        for (y, x), colour in np.ndenumerate(cfa.shifted(top, left).sites)
        if first <= colour < first + count
    ]
