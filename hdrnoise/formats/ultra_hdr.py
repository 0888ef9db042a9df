"""Ultra HDR: an ordinary JPEG, followed by a second one that holds its gain map.

imagecodecs' encoder makes its own base picture and takes none of ours, so the two JPEGs are joined here. The gains are
described twice, in XMP for Ultra HDR 1.0 and by ISO 21496-1, since some readers know only one.
"""

import math
import struct

from hdrnoise.formats.picture_out import APP1, APP2, encode_jpeg, jfif_end, jpeg_segment
from hdrnoise.model.arrays import Array
from hdrnoise.model.picture import HEADROOM

_HEADROOM_STOPS = round(math.log2(HEADROOM), 6)
# The signature, the version that a reader needs, and the writer's.
_ISO_HEADER = b"urn:iso:std:iso:ts:21496:-1\0" + struct.pack(">HH", 0, 0)
_IN_BASE_COLOUR_SPACE = 0x40
_PRIMARY_IMAGE = 0x030000
_INDEX_HEADER_BYTES = 8


def _xmp(attributes: str, content: str = "") -> bytes:
    packet = (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description rdf:about="" xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0" '
        f"{attributes}>{content}</rdf:Description></rdf:RDF></x:xmpmeta>"
    )
    return jpeg_segment(APP1, b"http://ns.adobe.com/xap/1.0/\0" + packet.encode())


def _gain_map(boost: Array) -> bytes:
    # In the order of ISO 21496-1.
    values = {
        "HDRCapacityMin": 0,
        "HDRCapacityMax": _HEADROOM_STOPS,
        "GainMapMin": 0,
        "GainMapMax": _HEADROOM_STOPS,
        "Gamma": 1,
        "OffsetSDR": 0,
        "OffsetHDR": 0,
    }
    attributes = "".join(f'hdrgm:{name}="{value}" ' for name, value in values.items())
    fractions = b"".join(struct.pack(">II", round(value * 10**6), 10**6) for value in values.values())
    iso = jpeg_segment(APP2, _ISO_HEADER + bytes([_IN_BASE_COLOUR_SPACE]) + fractions)
    return encode_jpeg(boost, [_xmp(attributes + 'hdrgm:BaseRenditionIsHDR="False"'), iso])


def _directory(gain_map_bytes: int) -> bytes:
    items = "".join(
        f'<rdf:li rdf:parseType="Resource"><Container:Item Item:Mime="image/jpeg" {item}/></rdf:li>'
        for item in ('Item:Semantic="Primary"', f'Item:Semantic="GainMap" Item:Length="{gain_map_bytes}"')
    )
    address = "http://ns.google.com/photos/1.0/container/"
    return _xmp(
        f'xmlns:Container="{address}" xmlns:Item="{address}item/"',
        f"<Container:Directory><rdf:Seq>{items}</rdf:Seq></Container:Directory>",
    )


def _index(base_bytes: int, gain_map_bytes: int, position: int) -> bytes:
    """The Multi-Picture Format's segment, to stand at `position`. Its offsets count from its own TIFF header."""
    tags = struct.pack(">HHI4s", 0xB000, 7, 4, b"0100") + struct.pack(">HHII", 0xB001, 4, 1, 2)
    head = b"MM\0*" + struct.pack(">IH", 8, 3) + tags
    head += struct.pack(">HHIII", 0xB002, 7, 32, len(head) + 16, 0)
    images = ((_PRIMARY_IMAGE, base_bytes, 0), (0, gain_map_bytes, base_bytes - position - _INDEX_HEADER_BYTES))
    return jpeg_segment(APP2, b"MPF\0" + head + b"".join(struct.pack(">IIi4x", *image) for image in images))


def encode_ultra_hdr(codes: Array, boost: Array, metadata: list[bytes]) -> bytes:
    gain_map = _gain_map(boost)
    segments = [*metadata, _directory(len(gain_map)), jpeg_segment(APP2, _ISO_HEADER)]
    base = encode_jpeg(codes, segments)
    position = jfif_end(base) + sum(map(len, segments))
    index = _index(len(base) + len(_index(0, 0, 0)), len(gain_map), position)
    return b"".join([base[:position], index, base[position:], gain_map])
