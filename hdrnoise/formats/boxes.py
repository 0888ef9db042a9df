"""The boxes that AVIF and JPEG XL files are made of (ISO/IEC 14496-12)."""

from collections.abc import Iterator


def box(kind: bytes, content: bytes) -> bytes:
    return (len(content) + 8).to_bytes(4) + kind + content


def exif_payload(exif: bytes) -> bytes:
    """Both formats put the offset of the TIFF header first."""
    return bytes(4) + exif


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each box's type and contents."""
    at = 0
    while at + 8 <= len(data):
        size, start = int.from_bytes(data[at : at + 4]), at + 8
        if size == 1:
            size, start = int.from_bytes(data[start : start + 8]), start + 8
        end = at + size if size else len(data)
        if not start <= end <= len(data):
            raise ValueError("a part of it is missing")
        yield data[at + 4 : at + 8], data[start:end]
        at = end


def primary_properties(data: bytes) -> list[tuple[bytes, bytes]]:
    """The property boxes of a HEIF or AVIF file's main image, which may lie among thumbnails and gain maps."""
    meta = dict(boxes(dict(boxes(data))[b"meta"][4:]))
    primary, parts = int.from_bytes(meta[b"pitm"][4:]), dict(boxes(meta[b"iprp"]))
    properties, links = list(boxes(parts[b"ipco"])), parts[b"ipma"]
    id_bytes, index_bytes, at = 4 if links[0] else 2, 1 + (links[3] & 1), 8
    while at < len(links):
        item, start = int.from_bytes(links[at : at + id_bytes]), at + id_bytes + 1
        at = start + links[start - 1] * index_bytes
        if item == primary:
            # The top bit marks a property as essential, and 0 stands for none.
            words = (int.from_bytes(links[place : place + index_bytes]) for place in range(start, at, index_bytes))
            return [properties[index - 1] for word in words if (index := word % 2 ** (8 * index_bytes - 1))]
    return []
