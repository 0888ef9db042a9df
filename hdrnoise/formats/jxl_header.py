"""The header of a JPEG XL image (ISO/IEC 18181-1), which the decoder does not pass on."""

from dataclasses import dataclass, replace

from hdrnoise.formats.boxes import boxes
from hdrnoise.model.colour import D65, NAMED_PRIMARIES, SRGB, Primaries

CODESTREAM_MARK, CONTAINER_MARK = b"\xff\x0a", b"\0\0\0\x0cJXL \r\n\x87\n"
_ASPECTS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_GREY, _XYB, _CUSTOM = 1, 2, 2
_ALPHA, _SPOT_COLOUR, _CFA = 0, 2, 5
_WHITES = {10: (1 / 3, 1 / 3), 11: (0.314, 0.351)}
_HEADER_BYTES = 4096


@dataclass(frozen=True)
class JxlHeader:
    size: tuple[int, int]
    orientation: int = 1
    bits: int = 8
    is_lossy: bool = True
    """Stored in JPEG XL's own colour space, XYB."""
    has_profile: bool = False
    primaries: Primaries = SRGB
    transfer: int = 13
    """As in ITU-T H.273; unused where there is a `gamma`."""
    gamma: float | None = None


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int) -> int:
        value, self._rest = self._rest & ((1 << count) - 1), self._rest >> count
        return value

    def number(self, *forms: tuple[int, int]) -> int:
        """Two bits pick one of four forms, each an offset and a number of further bits."""
        offset, count = forms[self.take(2)]
        return offset + self.take(count)

    def choice(self) -> int:
        return self.number((0, 0), (1, 0), (2, 4), (18, 6))

    def xy(self) -> tuple[float, float]:
        packed = [self.number((0, 19), (1 << 19, 19), (1 << 20, 20), (1 << 21, 21)) for _ in range(2)]
        x, y = ((-(value + 1) // 2 if value % 2 else value // 2) / 1e6 for value in packed)
        return x, y


def _size(bits: _Bits) -> tuple[int, int]:
    is_small = bits.take(1)

    def side() -> int:
        return 8 * (bits.take(5) + 1) if is_small else bits.number((1, 9), (1, 13), (1, 18), (1, 30))

    height, aspect = side(), bits.take(3)
    return height, height * _ASPECTS[aspect - 1][0] // _ASPECTS[aspect - 1][1] if aspect else side()


def _skip_preview_and_animation(bits: _Bits) -> None:
    if bits.take(1):
        _size(bits)
    if bits.take(1):
        forms = ((16, 0), (32, 0), (1, 5), (33, 9)) if bits.take(1) else ((1, 6), (65, 8), (321, 10), (1345, 12))
        bits.number(*forms)
        if not bits.take(3):
            bits.number(*forms)
    if bits.take(1):
        bits.number((100, 0), (1000, 0), (1, 10), (1, 30))
        bits.number((1, 0), (1001, 0), (1, 8), (1, 10))
        bits.number((0, 0), (0, 3), (0, 16), (0, 32))
        bits.take(1)


def _depth(bits: _Bits) -> int:
    if not bits.take(1):
        return bits.number((8, 0), (10, 0), (12, 0), (1, 6))
    depth = bits.number((32, 0), (16, 0), (24, 0), (1, 6))
    bits.take(4)
    return depth


def _skip_extra_channel(bits: _Bits) -> None:
    if bits.take(1):
        return
    kind = bits.choice()
    _depth(bits)
    bits.number((0, 0), (3, 0), (4, 0), (1, 3))
    bits.take(8 * bits.number((0, 0), (0, 4), (16, 5), (48, 10)))
    bits.take({_ALPHA: 1, _SPOT_COLOUR: 64}.get(kind, 0))
    if kind == _CFA:
        bits.number((1, 0), (0, 2), (3, 4), (19, 8))


def _with_colour(header: JxlHeader, bits: _Bits) -> JxlHeader:
    if bits.take(1):
        return header
    has_profile, space = bits.take(1), bits.choice()
    if has_profile or space == _XYB:
        return replace(header, has_profile=bool(has_profile))
    white = bits.xy() if (named := bits.choice()) == _CUSTOM else _WHITES.get(named, D65)
    primaries = SRGB
    if space != _GREY:
        named = bits.choice()
        primaries = Primaries(bits.xy(), bits.xy(), bits.xy()) if named == _CUSTOM else NAMED_PRIMARIES[named]
    header = replace(header, primaries=Primaries.from_flat(replace(primaries, white=white).flat))
    return replace(header, gamma=1e7 / bits.take(24)) if bits.take(1) else replace(header, transfer=bits.choice())


def read_jxl_header(data: bytes) -> JxlHeader:
    if data.startswith(CONTAINER_MARK):
        # A codestream in parts has each part's number in front of it.
        starts = {b"jxlc": 0, b"jxlp": 4}
        data = b"".join(body[starts[kind] : _HEADER_BYTES] for kind, body in boxes(data) if kind in starts)
    if not data.startswith(CODESTREAM_MARK):
        raise ValueError("it holds no JPEG XL image")
    bits = _Bits(data[2:_HEADER_BYTES])
    header = JxlHeader(_size(bits))
    if bits.take(1):
        return header
    if bits.take(1):
        header = replace(header, orientation=bits.take(3) + 1)
        _skip_preview_and_animation(bits)
    depth = _depth(bits)
    bits.take(1)
    for _ in range(bits.number((0, 0), (1, 0), (2, 4), (1, 12))):
        _skip_extra_channel(bits)
    return _with_colour(replace(header, bits=depth, is_lossy=bool(bits.take(1))), bits)
